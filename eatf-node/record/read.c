/* Has protobuf-c read a record, and fills a session from its messages, field number by field number. */
#include "record/check.h"
#include "record/schema.h"

#include <anchor.pb-c.h>

enum {
	/*
	 * protobuf-c makes hundreds of bytes of an empty message's two, so a damaged record could take all
	 * memory. A sound one needs its own size, and a few times that of a session.
	 */
	ALLOWANCE_BEYOND_RECORD = 1 << 20,
	ALLOCATION_OVERHEAD = 16,
	/* The format is the first field of any record, and takes this much until there are 128 of them. */
	FORMAT_SIZE = 2,
};

struct allowance {
	struct arena *arena;
	size_t left;
};

static void *allocate(void *context, size_t size)
{
	struct allowance *allowance = context;
	if (size + ALLOCATION_OVERHEAD > allowance->left)
		return NULL;
	allowance->left -= size + ALLOCATION_OVERHEAD;
	return arena_alloc(allowance->arena, size);
}

static void leave_to_arena(void *context, void *memory)
{
	(void)context, (void)memory;
}

static const Eatf__Anchor *unpack(struct arena *arena, struct span bytes)
{
	struct allowance allowance = { arena, bytes.size + ALLOWANCE_BEYOND_RECORD };
	ProtobufCAllocator allocator = { allocate, leave_to_arena, &allowance };
	return bytes.size ? eatf__anchor__unpack(&allocator, bytes.size, (const uint8_t *)bytes.at) : NULL;
}

static struct span span_of_data(const ProtobufCBinaryData *data)
{
	return (struct span){ (const char *)data->data, data->len };
}

static bool take_message(const struct layout *layout, char *whole, const ProtobufCMessage *message,
                         const Eatf__Anchor *anchor);

static bool take_list(const struct field *list, char *whole, const ProtobufCMessage *const *items,
                      size_t count, const Eatf__Anchor *anchor)
{
	if (count > list->room)
		return false;
	memcpy(whole + list->count_offset, &count, sizeof(count));
	memset(whole + list->offset, 0, count * list->part->size);
	for (size_t i = 0; i < count; i++)
		if (!take_message(list->part, whole + list->offset + i * list->part->size, items[i], anchor))
			return false;
	return true;
}

static bool take_text(struct span *text, uint32_t place, const Eatf__Anchor *anchor)
{
	if (place && place <= anchor->n_texts)
		*text = span_of_data(&anchor->texts[place - 1]);
	return place <= anchor->n_texts;
}

static bool take_ip(char *ip, struct span bytes)
{
	if (bytes.size != IPV4_SIZE && bytes.size != IPV6_SIZE)
		return !bytes.size;
	memcpy(ip, bytes.at, bytes.size);
	return true;
}

static bool take_field(const struct field *field, char *whole, const ProtobufCFieldDescriptor *described,
                       const char *message, const Eatf__Anchor *anchor)
{
	const void *member = message + described->offset;
	void *place = whole + field->offset;
	switch (field->kind) {
	case FIELD_TEXT:
		return take_text(place, *(const uint32_t *)member, anchor);
	case FIELD_BYTES:
		*(struct span *)place = span_of_data(member);
		return true;
	case FIELD_IP:
		return take_ip(place, span_of_data(member));
	case FIELD_PART: {
		const ProtobufCMessage *part = *(const ProtobufCMessage *const *)member;
		return !part || take_message(field->part, place, part, anchor);
	}
	case FIELD_LIST:
		return take_list(field, whole, *(const ProtobufCMessage *const *const *)member,
		                 *(const size_t *)(const void *)(message + described->quantifier_offset),
		                 anchor);
	default: {
		uint64_t number =
			field->kind == FIELD_64_BITS ? *(const uint64_t *)member : *(const uint32_t *)member;
		field_set_number(field, whole, number);
		return field_number_in(field, whole) == number;
	}
	}
}

/* `whole` starts zeroed. The fields of a later release are among protobuf-c's unknown ones, and stay there.
 */
static bool take_message(const struct layout *layout, char *whole, const ProtobufCMessage *message,
                         const Eatf__Anchor *anchor)
{
	const ProtobufCMessageDescriptor *type = message->descriptor;
	for (size_t i = 0; i < type->n_fields; i++) {
		const struct field *field = layout_field(layout, type->fields[i].id);
		if (field && !take_field(field, whole, &type->fields[i], (const char *)message, anchor))
			return false;
	}
	return true;
}

enum record_result record_read(struct arena *arena, struct span record, struct envelope *envelope,
                               struct session *session)
{
	*envelope = (struct envelope){ 0 };
	const Eatf__Anchor *anchor = unpack(arena, record);
	/* Another format need not be readable past its number. */
	const Eatf__Anchor *start = anchor ? anchor : unpack(arena, span_head(record, FORMAT_SIZE));
	if (arena->failed)
		return RECORD_NO_MEMORY;
	if (start && start->format && start->format != RECORD_FORMAT)
		return RECORD_UNKNOWN_FORMAT;
	/* protobuf-c silently cuts a number that is too wide, and lets a repeated field win. The size shows
	 * both. */
	if (!anchor || !anchor->format || !anchor->session ||
	    eatf__anchor__get_packed_size(anchor) != record.size)
		return RECORD_CORRUPT;

	session_clear(session);
	if (!take_message(&envelope_layout, (char *)envelope, &anchor->base, anchor) ||
	    !take_message(&session_layout, (char *)session, &anchor->session->base, anchor))
		return RECORD_CORRUPT;
	session->id = envelope->id;
	record_drop_unknown_events(session);
	return record_envelope_is_sound(envelope) && record_session_is_sound(session) ? RECORD_READ
	                                                                              : RECORD_CORRUPT;
}
