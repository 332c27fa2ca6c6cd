/* What is packed comes back, and the layouts leave no member out. */
#include "sessions.h"

#include "allocations.h"

static struct session reread;

static void assert_same(const struct layout *layout, const char *a, const char *b)
{
	EACH_FIELD(layout, field) {
		const char *in_a = a + field->offset, *in_b = b + field->offset;
		if (field->kind == FIELD_TEXT) {
			assert_true(span_equal(field_span_in(field, a), field_span_in(field, b)));
		} else if (field->kind == FIELD_IP) {
			assert_memory_equal(in_a, in_b, IPV6_SIZE);
		} else if (field->kind == FIELD_PART) {
			assert_same(field->part, in_a, in_b);
		} else if (field->kind == FIELD_LIST) {
			assert_int_equal(field_count_in(field, a), field_count_in(field, b));
			for (size_t i = 0; i < field_count_in(field, a); i++)
				assert_same(field->part, in_a + i * field->part->size,
				            in_b + i * field->part->size);
		} else if (field->kind != FIELD_UNUSED) {
			assert_int_equal(field_number_in(field, a), field_number_in(field, b));
		}
	}
}

static void any_session_comes_back_as_it_was(void **state)
{
	(void)state;
	for (int round = 0; round < 300; round++, arena_reset(arena)) {
		struct span body = record_pack_body(arena, drawn_session());
		memset(&reread, 0xa5, sizeof(reread));
		assert_true(record_unpack_body(arena, ID, body, &reread));
		assert_span(reread.id, ID);
		assert_same(&session_layout, (const char *)&written, (const char *)&reread);
		assert_true(span_equal(record_pack_body(arena, &reread), body));
	}
}

#if __has_builtin(__builtin_clear_padding)
static void blank_fields(const struct layout *layout, char *whole)
{
	static const size_t sizes[] = {
		[FIELD_BOOL] = sizeof(bool),
		[FIELD_16_BITS] = 2,
		[FIELD_32_BITS] = 4,
		[FIELD_64_BITS] = 8,
		[FIELD_TEXT] = sizeof(struct span),
		[FIELD_BYTES] = sizeof(struct span),
		[FIELD_IP] = IPV6_SIZE,
	};
	EACH_FIELD(layout, field) {
		if (field->kind == FIELD_PART) {
			blank_fields(field->part, whole + field->offset);
		} else if (field->kind == FIELD_LIST) {
			memset(whole + field->count_offset, 0, sizeof(size_t));
			for (size_t i = 0; i < field->room; i++)
				blank_fields(field->part, whole + field->offset + i * field->part->size);
		} else {
			memset(whole + field->offset, 0, sizes[field->kind]);
		}
	}
}

static void assert_blank(const char *name, const char *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		if (bytes[i])
			fail_msg("record/schema.c lacks the member at offset %zu of struct %s", i, name);
}

/* Given a whole session, GCC 12 misses the padding in its long arrays. */
#define CLEAR_PADDING_OF_EACH(array)                 \
	for (size_t i = 0; i < COUNT_OF(array); i++) \
	__builtin_clear_padding(&(array)[i])

/* Each byte that is not padding starts as 0xff, and must be one that a layout names. */
static void every_member_is_in_the_record(void **state)
{
	(void)state;
	memset(&written, 0xff, sizeof(written));
	__builtin_clear_padding(&written);
	CLEAR_PADDING_OF_EACH(written.legs);
	CLEAR_PADDING_OF_EACH(written.incoming);
	CLEAR_PADDING_OF_EACH(written.outgoing);
	CLEAR_PADDING_OF_EACH(written.events);
	written.id = NO_SPAN; /* the envelope has it */
	blank_fields(&session_layout, (char *)&written);
	assert_blank("leg", (const char *)written.legs, sizeof(written.legs[0]));
	assert_blank("incoming", (const char *)written.incoming, sizeof(written.incoming[0]));
	assert_blank("outgoing", (const char *)written.outgoing, sizeof(written.outgoing[0]));
	assert_blank("session", (const char *)&written, sizeof(written));

	struct envelope envelope;
	memset(&envelope, 0xff, sizeof(envelope));
	__builtin_clear_padding(&envelope);
	blank_fields(&envelope_layout, (char *)&envelope);
	assert_blank("envelope", (const char *)&envelope, sizeof(envelope));
}
#else
static void every_member_is_in_the_record(void **state)
{
	(void)state;
	skip(); /* only GCC can tell padding from members */
}
#endif

static void a_text_is_stored_once_wherever_it_lies(void **state)
{
	(void)state;
	struct session *session = sound_session();
	session->legs[0].media.sent = repeated("a=x\r\n", 200);
	size_t size = pack_record(&usual_envelope, session).size,
	       body_size = record_pack_body(arena, session).size;

	session->legs[0].media.last_sent = session->legs[0].media.sent;
	session->legs[0].media.received = repeated("a=x\r\n", 200);
	assert_int_equal(pack_record(&usual_envelope, session).size, size + 2 + 2);
	assert_int_equal(record_pack_body(arena, session).size, body_size + 3 + 3);
}

static void reading_copies_no_text(void **state)
{
	(void)state;
	struct span body = record_pack_body(arena, sound_session());
	assert_true(record_unpack_body(arena, ID, body, &reread));
	assert_ptr_equal(reread.legs[1].call_id.at, body.at + span_find(body, SPAN("second")));
}

static void the_envelope_comes_back(void **state)
{
	(void)state;
	struct envelope envelope;
	assert_int_equal(
		record_read(arena, pack_record(&usual_envelope, sound_session()), &envelope, &reread),
		RECORD_READ);
	assert_span(envelope.id, ID);
	assert_span(reread.id, ID);
	assert_int_equal(envelope.epoch, 2);
	assert_int_equal(envelope.revision, 7);
	assert_text(envelope.owner_address, "192.0.2.11:5060");
	assert_text(envelope.owner_boot, "boot");
	assert_int_equal(envelope.clock, 90000);
}

static void want_of_memory_is_not_corruption(void **state)
{
	(void)state;
	struct span record = pack_record(&usual_envelope, sound_session());
	struct arena empty = { 0 };
	struct envelope envelope;

	allocations_fail(1);
	assert_int_equal(record_read(&empty, record, &envelope, &reread), RECORD_NO_MEMORY);
	arena_free(&empty);
	allocations_fail(1);
	assert_int_equal(record_pack_body(&empty, &written).size, 0);
	assert_true(empty.failed);
	arena_free(&empty);
	struct span body = record_pack_body(arena, sound_session());
	allocations_fail(1);
	assert_int_equal(record_of_body(&empty, &usual_envelope, body).size, 0);
	arena_free(&empty);
	allocations_fail(0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(any_session_comes_back_as_it_was),
		TEST(every_member_is_in_the_record),
		TEST(a_text_is_stored_once_wherever_it_lies),
		TEST(reading_copies_no_text),
		TEST(the_envelope_comes_back),
		TEST(want_of_memory_is_not_corruption),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
