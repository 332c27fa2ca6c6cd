/* Fills protobuf-c's messages from a body, field number by field number, and has it write the record. */
#include "record/body.h"

#include <anchor.pb-c.h>

enum {
	/* What protobuf may add to a field's own bytes: a key, and a number or a size. */
	FRAME_MOST = 2 + 10
};

struct writer {
	struct arena *arena;
	const char *at;   /* in the body */
	size_t size_most; /* of the record; asking protobuf-c for it would cost as much as the writing */
};

static ProtobufCBinaryData data_of(struct writer *writer, struct span bytes)
{
	writer->size_most += FRAME_MOST + bytes.size;
	return (ProtobufCBinaryData){ bytes.size, (uint8_t *)bytes.at };
}

/* protobuf-c keeps a bool, an enum and a uint32 alike, in 32 bits. */
static void set_number(struct writer *writer, const struct field *field, void *member, uint64_t number)
{
	writer->size_most += FRAME_MOST;
	if (field->kind == FIELD_64_BITS)
		*(uint64_t *)member = number;
	else
		*(uint32_t *)member = (uint32_t)number;
}

static struct span take_ip(struct writer *writer)
{
	static const char zeros[IPV6_SIZE - IPV4_SIZE];
	const char *ip = writer->at;
	writer->at += IPV6_SIZE;
	return (struct span){ ip, memcmp(ip + IPV4_SIZE, zeros, sizeof(zeros)) ? IPV6_SIZE : IPV4_SIZE };
}

static void *take_message(struct writer *writer, const struct layout *layout,
                          const ProtobufCMessageDescriptor *type);

static void take_list(struct writer *writer, const struct field *field,
                      const ProtobufCFieldDescriptor *described, char *message)
{
	size_t count = body_take_small(&writer->at);
	void **items = arena_alloc(writer->arena, count * sizeof(*items));
	for (size_t i = 0; items && i < count && !writer->arena->failed; i++)
		items[i] = take_message(writer, field->part, described->descriptor);
	memcpy(message + described->offset, &items, sizeof(items));
	memcpy(message + described->quantifier_offset, &count, sizeof(count));
}

/* Stops where it is if the arena fails. */
static void *take_message(struct writer *writer, const struct layout *layout,
                          const ProtobufCMessageDescriptor *type)
{
	char *message = arena_alloc(writer->arena, type->sizeof_message);
	if (!message)
		return NULL;
	protobuf_c_message_init(type, message);
	writer->size_most += FRAME_MOST;

	const ProtobufCFieldDescriptor *described = type->fields;
	for (size_t number; !writer->arena->failed && (number = body_take_field(&writer->at));) {
		/* Both the body and the descriptor have their fields in the order of their numbers. */
		while (described->id != number)
			described++;
		const struct field *field = &layout->fields[number];
		void *member = message + described->offset;
		if (field->kind == FIELD_PART)
			*(void **)member = take_message(writer, field->part, described->descriptor);
		else if (field->kind == FIELD_LIST)
			take_list(writer, field, described, message);
		else if (field->kind == FIELD_IP)
			*(ProtobufCBinaryData *)member = data_of(writer, take_ip(writer));
		else
			set_number(writer, field, member, body_take_number(&writer->at, field));
	}
	return message;
}

static void set_envelope(struct writer *writer, const char *envelope, Eatf__Anchor *anchor)
{
	const ProtobufCMessageDescriptor *type = anchor->base.descriptor;
	for (size_t i = 0; i < type->n_fields; i++) {
		const struct field *field = layout_field(&envelope_layout, type->fields[i].id);
		void *member = (char *)anchor + type->fields[i].offset;
		if (field && field->kind == FIELD_BYTES)
			*(ProtobufCBinaryData *)member = data_of(writer, field_span_in(field, envelope));
		else if (field)
			set_number(writer, field, member, field_number_in(field, envelope));
	}
}

struct span record_of_body(struct arena *arena, const struct envelope *envelope, struct span body)
{
	if (!body.size)
		return NO_SPAN;
	struct writer writer = { .arena = arena, .at = body.at, .size_most = FRAME_MOST };
	Eatf__Anchor anchor = EATF__ANCHOR__INIT;
	anchor.format = RECORD_FORMAT;
	set_envelope(&writer, (const char *)envelope, &anchor);
	anchor.n_texts = body_take_small(&writer.at);
	anchor.texts = arena_alloc(arena, anchor.n_texts * sizeof(*anchor.texts));
	for (size_t i = 0; anchor.texts && i < anchor.n_texts; i++)
		anchor.texts[i] = data_of(&writer, body_take_text(&writer.at));
	anchor.session = take_message(&writer, &session_layout, &eatf__session__descriptor);

	uint8_t *bytes = arena_alloc(arena, writer.size_most);
	return arena->failed ? NO_SPAN : (struct span){ (char *)bytes, eatf__anchor__pack(&anchor, bytes) };
}

struct span record_pack(struct arena *arena, const struct envelope *envelope, const struct session *session)
{
	return record_of_body(arena, envelope, record_pack_body(arena, session));
}
