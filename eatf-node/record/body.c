#include "record/body.h"

enum {
	BUCKET_BITS = 7,
	/* A bool grows most: it takes a second byte for its number, and a third if it ends a part. */
	GROWTH_MOST = 4,
};

struct known_text {
	struct span text;
	uint32_t next; /* in its bucket */
};

/* The distinct texts of a session, in the order in which they are met. Places count from 1. */
struct texts {
	struct known_text *known;
	uint32_t count;
	size_t size;
	uint32_t buckets[1 << BUCKET_BITS];
};

/* Hashes only the size and the last bytes, which few texts of a call share. */
static size_t bucket_of(struct span text)
{
	uint64_t end = 0;
	if (text.size >= sizeof(end))
		memcpy(&end, text.at + text.size - sizeof(end), sizeof(end));
	return (end + text.size) * UINT64_C(0x9e3779b97f4a7c15) >> (64 - BUCKET_BITS);
}

static uint32_t place_of(struct texts *texts, struct span text)
{
	uint32_t *bucket = &texts->buckets[bucket_of(text)];
	for (uint32_t place = *bucket; place; place = texts->known[place].next) {
		struct span known = texts->known[place].text;
		if (known.size == text.size && (known.at == text.at || !memcmp(known.at, text.at, text.size)))
			return place;
	}
	texts->known[++texts->count] = (struct known_text){ text, *bucket };
	texts->size += text.size;
	return *bucket = texts->count;
}

/* Most parts are empty, and this finds that faster than a walk through their fields. */
static bool is_zeroed(const char *part, size_t size)
{
	return !*part && !memcmp(part, part + 1, size - 1);
}

static char *put(char *at, const void *value, size_t size)
{
	memcpy(at, value, size);
	return at + size;
}

static char *put_field(char *at, size_t number)
{
	*at = (char)number;
	return at + 1;
}

static char *put_small(char *at, size_t number)
{
	return put(at, &(uint16_t){ (uint16_t)number }, sizeof(uint16_t));
}

/* Forced inline, so that each size is a constant. This runs for every field at every step. */
static ALWAYS_INLINE char *put_unless_zero(char *at, size_t number, const void *value, size_t size)
{
	static const char zeros[IPV6_SIZE];
	return memcmp(value, zeros, size) != 0 ? put(put_field(at, number), value, size) : at;
}

static char *put_part(char *at, const struct layout *layout, const char *whole, struct texts *texts);

static char *put_inner_part(char *at, size_t number, const struct layout *layout, const char *part,
                            struct texts *texts)
{
	if (is_zeroed(part, layout->size))
		return at;
	char *start = put_field(at, number), *end = put_part(start, layout, part, texts);
	/* A part that has only its padding set comes to its closing zero. */
	return end == start + 1 ? at : end;
}

static char *put_list(char *at, size_t number, const struct field *list, const char *whole,
                      struct texts *texts)
{
	size_t count = field_count_in(list, whole);
	if (count)
		at = put_small(put_field(at, number), count);
	for (size_t i = 0; i < count; i++)
		at = put_part(at, list->part, whole + list->offset + i * list->part->size, texts);
	return at;
}

static char *put_part(char *at, const struct layout *layout, const char *whole, struct texts *texts)
{
	const struct field *field = layout->fields + 1;
	for (size_t number = 1, count = layout->field_count; number < count; number++, field++) {
		const char *place = whole + field->offset;
		switch ((enum field_kind)field->kind) {
		case FIELD_BOOL:
			at = put_unless_zero(at, number, place, sizeof(bool));
			break;
		case FIELD_16_BITS:
			at = put_unless_zero(at, number, place, sizeof(uint16_t));
			break;
		case FIELD_32_BITS:
			at = put_unless_zero(at, number, place, sizeof(uint32_t));
			break;
		case FIELD_64_BITS:
			at = put_unless_zero(at, number, place, sizeof(uint64_t));
			break;
		case FIELD_IP:
			at = put_unless_zero(at, number, place, IPV6_SIZE);
			break;
		case FIELD_TEXT:
			if (field_span_in(field, whole).size)
				at = put_small(put_field(at, number),
				               place_of(texts, field_span_in(field, whole)));
			break;
		case FIELD_PART:
			at = put_inner_part(at, number, field->part, place, texts);
			break;
		case FIELD_LIST:
			at = put_list(at, number, field, whole, texts);
			break;
		case FIELD_UNUSED:
		case FIELD_BYTES: /* only the envelope has such fields */
			break;
		}
	}
	return put_field(at, 0);
}

static size_t size_in_use(const struct session *session)
{
	return offsetof(struct session, legs) + session->leg_count * sizeof(session->legs[0]) +
	       session->incoming_count * sizeof(session->incoming[0]) +
	       session->outgoing_count * sizeof(session->outgoing[0]) +
	       session->event_count * sizeof(session->events[0]);
}

struct span record_pack_body(struct arena *arena, const struct session *session)
{
	size_t size = size_in_use(session);
	struct texts texts = { .known = arena_alloc(arena,
		                                    size / sizeof(struct span) * sizeof(*texts.known)) };
	char *fields = arena_alloc(arena, GROWTH_MOST * size);
	if (!texts.known || !fields)
		return NO_SPAN;
	size_t fields_size =
		(size_t)(put_part(fields, &session_layout, (const char *)session, &texts) - fields);

	size = sizeof(uint16_t) + texts.count * sizeof(uint32_t) + texts.size + fields_size;
	char *start = arena_alloc(arena, size);
	if (!start)
		return NO_SPAN;
	char *at = put_small(start, texts.count);
	for (uint32_t place = 1; place <= texts.count; place++) {
		struct span text = texts.known[place].text;
		at = put(at, &(uint32_t){ (uint32_t)text.size }, sizeof(uint32_t));
		at = put(at, text.at, text.size);
	}
	put(at, fields, fields_size);
	return (struct span){ start, size };
}

static void take_part(const char **at, const struct layout *layout, char *whole, const struct span *texts)
{
	for (size_t number; (number = body_take_field(at));) {
		const struct field *field = &layout->fields[number];
		char *place = whole + field->offset;
		if (field->kind == FIELD_TEXT) {
			*(struct span *)(void *)place = texts[body_take_small(at) - 1];
		} else if (field->kind == FIELD_IP) {
			body_take(at, place, IPV6_SIZE);
		} else if (field->kind == FIELD_PART) {
			take_part(at, field->part, place, texts);
		} else if (field->kind == FIELD_LIST) {
			size_t count = body_take_small(at);
			memcpy(whole + field->count_offset, &count, sizeof(count));
			memset(place, 0, count * field->part->size);
			for (size_t i = 0; i < count; i++)
				take_part(at, field->part, place + i * field->part->size, texts);
		} else {
			field_set_number(field, whole, body_take_number(at, field));
		}
	}
}

bool record_unpack_body(struct arena *arena, struct span id, struct span body, struct session *session)
{
	session_clear(session);
	session->id = id;
	if (!body.size)
		return true;
	const char *at = body.at;
	size_t count = body_take_small(&at);
	struct span *texts = arena_alloc(arena, count * sizeof(*texts));
	if (!texts)
		return false;
	for (size_t i = 0; i < count; i++)
		texts[i] = body_take_text(&at);
	take_part(&at, &session_layout, (char *)session, texts);
	return true;
}
