#include "common/text.h"
#include "record/schema.h"
#include "record/wire.h"

enum {
	BUCKET_BITS = 7,
	/* No member takes more than this many times its own size on the wire, with its key. */
	GROWTH_MOST = 4,
	FRAME_MOST = 2 * WIRE_VARINT_MOST,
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

/*
 * It reads only a few bytes: texts of one size and one end are rare in a call, and memcmp() tells them apart.
 */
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

static struct span shortest_ip(const char *ip)
{
	static const char zeros[IPV6_SIZE];
	if (memcmp(ip + IPV4_SIZE, zeros, IPV6_SIZE - IPV4_SIZE) != 0)
		return (struct span){ ip, IPV6_SIZE };
	return (struct span){ ip, memcmp(ip, zeros, IPV4_SIZE) ? IPV4_SIZE : 0 };
}

/* A short cut, since most parts are. One that is empty but for its padding comes to nothing the long way. */
static bool is_zeroed(const char *part, size_t size)
{
	return !*part && !memcmp(part, part + 1, size - 1);
}

static char *put_fields(char *at, const struct layout *layout, const char *whole, struct texts *texts);

/* Its size stands before it, and nearly always takes one byte. */
static char *put_part(char *at, size_t number, const struct field *field, const char *part,
                      struct texts *texts)
{
	char *size_at = wire_put_key(at, number, WIRE_SIZED);
	char *end = put_fields(size_at + 1, field->part, part, texts);
	size_t size = (size_t)(end - size_at - 1);
	if (size < 0x80) {
		*size_at = (char)size;
		return size || field->kind == FIELD_LIST ? end : at;
	}
	char varint[WIRE_VARINT_MOST];
	memmove(size_at + (wire_put_varint(varint, size) - varint), size_at + 1, size);
	return wire_put_varint(size_at, size) + size;
}

static char *put_fields(char *at, const struct layout *layout, const char *whole, struct texts *texts)
{
	for (size_t number = 1; number < layout->field_count; number++) {
		const struct field *field = &layout->fields[number];
		const char *place = whole + field->offset;
		switch ((enum field_kind)field->kind) {
		case FIELD_UNUSED:
			break;
		case FIELD_32_BITS:
			at = wire_put_number(at, number, *(const uint32_t *)(const void *)place);
			break;
		case FIELD_BOOL:
		case FIELD_16_BITS:
		case FIELD_64_BITS:
			at = wire_put_number(at, number, field_number_in(field, whole));
			break;
		case FIELD_TEXT:
			if (field_span_in(field, whole).size)
				at = wire_put_number(at, number,
				                     place_of(texts, field_span_in(field, whole)));
			break;
		case FIELD_BYTES:
			at = wire_put_bytes(at, number, field_span_in(field, whole));
			break;
		case FIELD_IP:
			at = wire_put_bytes(at, number, shortest_ip(place));
			break;
		case FIELD_PART:
			if (!is_zeroed(place, field->part->size))
				at = put_part(at, number, field, place, texts);
			break;
		case FIELD_LIST:
			for (size_t i = 0; i < field_count_in(field, whole); i++)
				at = put_part(at, number, field, place + i * field->part->size, texts);
			break;
		}
	}
	return at;
}

static struct span span_between(const char *start, const char *end)
{
	return (struct span){ start, (size_t)(end - start) };
}

struct span record_pack_envelope(struct arena *arena, const struct envelope *envelope)
{
	size_t texts_size = envelope->id.size + envelope->owner_address.size + envelope->owner_boot.size;
	char *start = arena_alloc(arena, GROWTH_MOST * sizeof(*envelope) + texts_size);
	if (!start)
		return NO_SPAN;
	char *at = wire_put_number(start, ANCHOR_FORMAT, RECORD_FORMAT);
	return span_between(start,
	                    put_fields(at, &envelope_layout, (const char *)envelope, &(struct texts){ 0 }));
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
	char *scratch = arena_alloc(arena, GROWTH_MOST * size);
	if (!texts.known || !scratch)
		return NO_SPAN;
	struct span fields =
		span_between(scratch, put_fields(scratch, &session_layout, (const char *)session, &texts));

	char *start = arena_alloc(arena, texts.size + fields.size + (texts.count + (size_t)1) * FRAME_MOST);
	if (!start)
		return NO_SPAN;
	char *at = start;
	for (uint32_t place = 1; place <= texts.count; place++)
		at = wire_put_bytes(at, ANCHOR_TEXTS, texts.known[place].text);
	return span_between(start, wire_put_bytes(at, ANCHOR_SESSION, fields));
}

struct span record_of_body(struct arena *arena, const struct envelope *envelope, struct span body)
{
	struct text record = { .arena = arena };
	PUT(&record, record_pack_envelope(arena, envelope), body);
	return arena->failed ? NO_SPAN : text_span(&record);
}
