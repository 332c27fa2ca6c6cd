/* The table in schema.c agrees with proto/anchor.proto, and each value lands in the field of its name. */
#include "sessions.h"

#include <anchor.pb-c.h>
#include <stdio.h>

static const ProtobufCFieldDescriptor *described(const ProtobufCMessageDescriptor *type,
                                                 const struct layout *layout, const struct field *field)
{
	const ProtobufCFieldDescriptor *found =
		protobuf_c_message_descriptor_get_field(type, (unsigned)(field - layout->fields));
	if (!found)
		fail_msg("%s lacks the field %s", type->name, field->name);
	return found;
}

static void assert_same_shape(const struct layout *layout, const ProtobufCMessageDescriptor *type,
                              size_t others)
{
	static const ProtobufCType types[] = {
		[FIELD_BOOL] = PROTOBUF_C_TYPE_BOOL,      [FIELD_16_BITS] = PROTOBUF_C_TYPE_UINT32,
		[FIELD_32_BITS] = PROTOBUF_C_TYPE_UINT32, [FIELD_64_BITS] = PROTOBUF_C_TYPE_UINT64,
		[FIELD_TEXT] = PROTOBUF_C_TYPE_UINT32,    [FIELD_BYTES] = PROTOBUF_C_TYPE_BYTES,
		[FIELD_IP] = PROTOBUF_C_TYPE_BYTES,       [FIELD_PART] = PROTOBUF_C_TYPE_MESSAGE,
		[FIELD_LIST] = PROTOBUF_C_TYPE_MESSAGE,
	};
	size_t count = others;
	assert_in_range(layout->field_count, 1, UINT8_MAX + 1); /* a body has one byte for a number */
	EACH_FIELD(layout, field) {
		if (field->kind == FIELD_UNUSED)
			continue;
		count++;
		const ProtobufCFieldDescriptor *other = described(type, layout, field);
		bool is_enum = other->type == PROTOBUF_C_TYPE_ENUM;
		assert_string_equal(field->name, other->name);
		assert_int_equal(types[field->kind], is_enum ? PROTOBUF_C_TYPE_UINT32 : other->type);
		assert_int_equal(field->kind == FIELD_LIST, other->label == PROTOBUF_C_LABEL_REPEATED);
		if (is_enum)
			assert_int_equal(field->most + 1,
			                 ((const ProtobufCEnumDescriptor *)other->descriptor)->n_values);
		else if (other->type == PROTOBUF_C_TYPE_MESSAGE)
			assert_same_shape(field->part, other->descriptor, 0);
	}
	assert_int_equal(count, type->n_fields);
}

static void the_layouts_have_the_schemas_fields(void **state)
{
	(void)state;
	assert_same_shape(&session_layout, &eatf__session__descriptor, 0);
	assert_same_shape(&envelope_layout, &eatf__anchor__descriptor, 3); /* format, texts and session */
}

/* The words of a header that stand outside its comments, each followed by a blank. */
static void put_words_of(struct text *words, const char *header)
{
	static char bytes[1 << 16];
	FILE *file = fopen(string_of(JOIN(PROJECT_ROOT "/", header)), "r");
	assert_non_null(file);
	struct span rest = { bytes, fread(bytes, 1, sizeof(bytes), file) };
	fclose(file);
	for (; rest.size; rest = span_skip(rest, 1)) {
		if (span_starts(rest, SPAN("/*")))
			rest = span_skip(rest, span_find(rest, SPAN("*/")) + 1);
		else if (ascii_is_letter(rest.at[0]) || ascii_is_digit(rest.at[0]) ||
		         strchr("_{}", rest.at[0]))
			text_add_char(words, rest.at[0]);
		else if (words->size && words->at[words->size - 1] != ' ')
			text_add_char(words, ' ');
	}
}

static void assert_declared(struct span words, const ProtobufCEnumDescriptor *type)
{
	struct text plain = { .arena = arena }, numbered = { .arena = arena };
	for (unsigned i = 0; i < type->n_values; i++) {
		assert_int_equal(type->values[i].value, i);
		PUT(&plain, type->values[i].name, " ");
		PUT(&numbered, type->values[i].name, " ", i, " ");
	}
	if (!span_contains(words, JOIN("{ ", text_span(&plain), "}")) &&
	    !span_contains(words, JOIN("{ ", text_span(&numbered), "}")))
		fail_msg("no enum of the node has just the values of %s, in their order", type->name);
}

static void assert_enums_declared(struct span words, const ProtobufCMessageDescriptor *type)
{
	for (const ProtobufCFieldDescriptor *field = type->fields; field < type->fields + type->n_fields;
	     field++)
		if (field->type == PROTOBUF_C_TYPE_MESSAGE)
			assert_enums_declared(words, field->descriptor);
		else if (field->type == PROTOBUF_C_TYPE_ENUM)
			assert_declared(words, field->descriptor);
}

/* C cannot list an enum's values, so this reads the headers. */
static void the_nodes_enums_have_the_schemas_values(void **state)
{
	(void)state;
	static const char *const headers[] = { "eatf-node/session/session.h", "eatf-node/session/history.h",
		                               "eatf-node/sip/message.h", "eatf-node/sip/hop.h",
		                               "common/address.h" };
	struct text words = { .arena = arena };
	for (size_t i = 0; i < COUNT_OF(headers); i++)
		put_words_of(&words, headers[i]);
	assert_enums_declared(text_span(&words), &eatf__anchor__descriptor);
}

static struct span span_of_data(const ProtobufCBinaryData *data)
{
	return (struct span){ (const char *)data->data, data->len };
}

static void assert_same_values(const struct layout *layout, const char *whole,
                               const ProtobufCMessage *message, const Eatf__Anchor *anchor);

static void assert_same_value(const struct field *field, const char *whole, const void *value,
                              const Eatf__Anchor *anchor)
{
	const char *place = whole + field->offset;
	if (field->kind == FIELD_TEXT) {
		uint32_t text = *(const uint32_t *)value;
		assert_true(span_equal(field_span_in(field, whole),
		                       text ? span_of_data(&anchor->texts[text - 1]) : NO_SPAN));
	} else if (field->kind == FIELD_BYTES) {
		assert_true(span_equal(field_span_in(field, whole), span_of_data(value)));
	} else if (field->kind == FIELD_IP) {
		assert_true(span_starts(
			JOIN(span_of_data(value), ((struct span){ (char[IPV6_SIZE]){ 0 }, IPV6_SIZE })),
			(struct span){ place, IPV6_SIZE }));
	} else if (field->kind == FIELD_PART) {
		const ProtobufCMessage *part = *(const ProtobufCMessage *const *)value;
		if (part)
			assert_same_values(field->part, place, part, anchor);
	} else if (field->kind == FIELD_LIST) {
		const ProtobufCMessage *const *items = *(const ProtobufCMessage *const *const *)value;
		for (size_t i = 0; i < field_count_in(field, whole); i++)
			assert_same_values(field->part, place + i * field->part->size, items[i], anchor);
	} else {
		assert_int_equal(field_number_in(field, whole), field->kind == FIELD_64_BITS
		                                                        ? *(const uint64_t *)value
		                                                        : *(const uint32_t *)value);
	}
}

static void assert_same_values(const struct layout *layout, const char *whole,
                               const ProtobufCMessage *message, const Eatf__Anchor *anchor)
{
	assert_int_equal(message->n_unknown_fields, 0);
	EACH_FIELD(layout, field)
		if (field->kind != FIELD_UNUSED)
			assert_same_value(field, whole,
			                  (const char *)message +
			                          described(message->descriptor, layout, field)->offset,
			                  anchor);
}

static void protobuf_c_reads_the_same_values_and_writes_the_same_bytes(void **state)
{
	(void)state;
	for (int round = 0; round < 200; round++, arena_reset(arena)) {
		struct envelope envelope;
		draw_fields(&envelope_layout, (char *)&envelope);
		struct span record = pack_record(&envelope, drawn_session());
		Eatf__Anchor *anchor = eatf__anchor__unpack(NULL, record.size, (const uint8_t *)record.at);
		assert_non_null(anchor);
		assert_int_equal(anchor->format, RECORD_FORMAT);
		assert_same_values(&envelope_layout, (const char *)&envelope, &anchor->base, anchor);
		assert_same_values(&session_layout, (const char *)&written, &anchor->session->base, anchor);

		assert_int_equal(eatf__anchor__get_packed_size(anchor), record.size);
		uint8_t *bytes = arena_alloc(arena, record.size);
		eatf__anchor__pack(anchor, bytes);
		assert_memory_equal(bytes, record.at, record.size);
		eatf__anchor__free_unpacked(anchor, NULL);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(the_layouts_have_the_schemas_fields),
		TEST(the_nodes_enums_have_the_schemas_values),
		TEST(protobuf_c_reads_the_same_values_and_writes_the_same_bytes),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
