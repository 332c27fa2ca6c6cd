#include "common/text.h"
#include "record/check.h"
#include "record/schema.h"
#include "record/wire.h"

enum {
	/* Far more than a session has fields. */
	TEXTS_MOST = 1 << 16
};

struct texts {
	const struct span *items;
	size_t count;
};

static bool take_number(const struct field *field, void *place, uint64_t value, const struct texts *texts)
{
	switch (field->kind) {
	case FIELD_BOOL:
		*(bool *)place = value;
		return true;
	case FIELD_16_BITS:
		*(uint16_t *)place = (uint16_t)value;
		return value <= UINT16_MAX;
	case FIELD_32_BITS:
		*(uint32_t *)place = (uint32_t)value;
		return value <= UINT32_MAX;
	case FIELD_64_BITS:
		*(uint64_t *)place = value;
		return true;
	case FIELD_TEXT:
		*(struct span *)place = value && value <= texts->count ? texts->items[value - 1] : NO_SPAN;
		return value <= texts->count;
	default:
		return false;
	}
}

static bool take_fields(const struct layout *layout, char *whole, struct span rest,
                        const struct texts *texts);

static bool take_item(const struct field *list, char *whole, struct span bytes, const struct texts *texts)
{
	size_t *count = (void *)(whole + list->count_offset);
	if (*count == list->room)
		return false;
	char *item = whole + list->offset + (*count)++ * list->part->size;
	memset(item, 0, list->part->size);
	return take_fields(list->part, item, bytes, texts);
}

static bool take_ip(char *place, struct span bytes)
{
	if (bytes.size != 0 && bytes.size != IPV4_SIZE && bytes.size != IPV6_SIZE)
		return false;
	memset(place, 0, IPV6_SIZE);
	memcpy(place, bytes.at, bytes.size);
	return true;
}

static bool take_bytes(const struct field *field, char *whole, struct span bytes, const struct texts *texts)
{
	void *place = whole + field->offset;
	switch (field->kind) {
	case FIELD_BYTES:
		*(struct span *)place = bytes;
		return true;
	case FIELD_IP:
		return take_ip(place, bytes);
	case FIELD_PART:
		return take_fields(field->part, place, bytes, texts);
	case FIELD_LIST:
		return take_item(field, whole, bytes, texts);
	default:
		return false;
	}
}

/* Fields that the layout lacks are those of another release, and are skipped. */
static bool take_fields(const struct layout *layout, char *whole, struct span rest, const struct texts *texts)
{
	while (rest.size) {
		struct wire_field found;
		if (!wire_cut_field(&rest, &found))
			return false;
		if (found.number >= layout->field_count || layout->fields[found.number].kind == FIELD_UNUSED)
			continue;
		const struct field *field = &layout->fields[found.number];
		bool fits =
			found.type == WIRE_VARINT
				? take_number(field, whole + field->offset, found.value, texts)
				: found.type == WIRE_SIZED && take_bytes(field, whole, found.bytes, texts);
		if (!fits)
			return false;
	}
	return true;
}

/* What a record has at its top, apart from the envelope. */
struct outline {
	uint64_t format;
	struct texts texts;
	struct span session;
};

static enum record_result read_outline(struct arena *arena, struct span rest, struct outline *outline)
{
	struct text spans = { .arena = arena };
	size_t count = 0;
	*outline = (struct outline){ 0 };
	while (rest.size) {
		struct wire_field found;
		if (!wire_cut_field(&rest, &found))
			return RECORD_CORRUPT;
		if (found.number == ANCHOR_FORMAT) {
			outline->format = found.value;
		} else if (found.number == ANCHOR_SESSION) {
			outline->session = found.bytes;
		} else if (found.number == ANCHOR_TEXTS) {
			if (found.type != WIRE_SIZED || ++count > TEXTS_MOST)
				return RECORD_CORRUPT;
			text_add(&spans, (struct span){ (const char *)&found.bytes, sizeof(found.bytes) });
		}
	}
	outline->texts = (struct texts){ (const void *)spans.at, count };
	return spans.size == count * sizeof(struct span) ? RECORD_READ : RECORD_NO_MEMORY;
}

static bool take_session(const struct outline *outline, struct span id, struct session *session)
{
	session_clear(session);
	session->id = id;
	return take_fields(&session_layout, (char *)session, outline->session, &outline->texts);
}

bool record_unpack_body(struct arena *arena, struct span id, struct span body, struct session *session)
{
	struct outline outline;
	return read_outline(arena, body, &outline) == RECORD_READ && take_session(&outline, id, session);
}

enum record_result record_read(struct arena *arena, struct span record, struct envelope *envelope,
                               struct session *session)
{
	*envelope = (struct envelope){ 0 };
	struct outline outline;
	enum record_result result = read_outline(arena, record, &outline);
	if (outline.format && outline.format != RECORD_FORMAT)
		return RECORD_UNKNOWN_FORMAT;
	if (result != RECORD_READ)
		return result;

	if (!outline.format || !outline.session.size ||
	    !take_fields(&envelope_layout, (char *)envelope, record, &outline.texts) ||
	    !take_session(&outline, envelope->id, session))
		return RECORD_CORRUPT;
	record_drop_unknown_events(session);
	return record_envelope_is_sound(envelope) && record_session_is_sound(session) ? RECORD_READ
	                                                                              : RECORD_CORRUPT;
}
