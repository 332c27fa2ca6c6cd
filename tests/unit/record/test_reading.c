/* Records that are damaged, or that another release wrote. */
#include "sessions.h"

#include "allocations.h"

#include <anchor.pb-c.h>

static struct session reread;

static enum record_result result_of(struct span record)
{
	struct envelope envelope;
	return record_read(arena, arena_copy(arena, record), &envelope, &reread);
}

static struct span sound_record(void)
{
	return pack_record(&usual_envelope, sound_session());
}

#define assert_refused(change)                                                                      \
	do {                                                                                        \
		struct session *session = sound_session();                                          \
		(change);                                                                           \
		assert_int_equal(result_of(pack_record(&usual_envelope, session)), RECORD_CORRUPT); \
	} while (0)

static void values_out_of_range_are_refused(void **state)
{
	(void)state;
	assert_int_equal(result_of(sound_record()), RECORD_READ);
	assert_refused(session->state = SESSION_ENDING + 1);
	assert_refused(session->started_utc = UINT64_MAX);
	assert_refused(session->legs[1].role = LEG_NO_ROLE + 1);
	assert_refused(session->legs[1].origin.address.family = FAMILY_IPV6 + 1);
	assert_refused(session->legs[0].repeat.response.status = 700);
	assert_refused(session->legs[0].repeat.response.status = -1);
	assert_refused(session->incoming[0].path.hop.transport = SIP_ANY_TRANSPORT + 1);
}

static void references_to_nothing_are_refused(void **state)
{
	(void)state;
	assert_refused(session->incoming[0].leg = 4);
	assert_refused(session->outgoing[0].leg = 0);
	assert_refused(session->legs[0].repeat.incoming = 4);
	assert_refused(session->legs[0].repeat.incoming = 0);
	assert_refused(session->incoming[0].state = INCOMING_DONE);
	assert_refused(session->legs[session->leg_count++] = session->legs[0]);
	assert_refused(session->serial = 3);
}

static void roles_that_do_not_suit_the_state_are_refused(void **state)
{
	(void)state;
	assert_refused(session->legs[0].role = LEG_REMOTE);
	assert_refused(session->legs[1].role = LEG_NO_ROLE);
	assert_refused((session->state = SESSION_ALERTING, session->legs[1].role = LEG_NO_ROLE));
	assert_refused((session->state = SESSION_ENDING, session->held_answer.status = 200));
	assert_refused(session->legs[0].party = 3);
	assert_refused(session->outgoing[0].state = OUTGOING_SENT);
	assert_refused(session->legs[0].role = LEG_CANDIDATE);
	assert_refused(session->transfer.state = TRANSFER_OFFERED);
}

static void texts_that_would_break_a_message_are_refused(void **state)
{
	(void)state;
	assert_refused(session->legs[0].call_id = SPAN("first\r\nSubject: more"));
	assert_refused(session->identity = SPAN("Privacy: id"));
	assert_refused(session->bye_headers = SPAN("Reason: SIP\r\n\r\nbody\r\n"));
	assert_refused(session->incoming[0].path.head = SPAN("To: <tel:112>\r\n"));
	assert_refused(session->legs[0].media.sent = repeated("a", 4 * SIP_MESSAGE_MOST + 1));
}

static void an_id_of_another_shape_is_refused(void **state)
{
	(void)state;
	static const char *const ids[] = { "", "0123456789abcdef0123456", "0123456789abcdef0123456G" };
	for (size_t i = 0; i < COUNT_OF(ids); i++) {
		struct envelope envelope = usual_envelope;
		envelope.id = span_of(ids[i]);
		assert_int_equal(result_of(pack_record(&envelope, sound_session())), RECORD_CORRUPT);
	}
}

static void a_record_cut_short_anywhere_is_refused(void **state)
{
	(void)state;
	struct span record = sound_record();
	for (size_t size = 0; size < record.size; size++)
		assert_int_equal(result_of(span_head(record, size)), RECORD_CORRUPT);
}

/* A field of bytes, with a number under 16 and a size under 16,384. */
static struct span sized(size_t number, struct span bytes)
{
	bool is_long = bytes.size > 0x7f;
	const char head[] = { (char)(number << 3 | 2), (char)(bytes.size | is_long << 7),
		              (char)(bytes.size >> 7) };
	return JOIN(((struct span){ head, 2 + is_long }), bytes);
}

static struct span packed(const ProtobufCMessage *message)
{
	uint8_t *bytes = arena_alloc(arena, protobuf_c_message_get_packed_size(message));
	return (struct span){ (char *)bytes, protobuf_c_message_pack(message, bytes) };
}

/* The sound record, with further fields at the end of its session. */
static struct span with_session_fields(struct span fields)
{
	struct span record = sound_record();
	Eatf__Anchor *anchor = eatf__anchor__unpack(NULL, record.size, (const uint8_t *)record.at);
	Eatf__Anchor rest = *anchor;
	rest.session = NULL;
	struct span head = packed(&rest.base), session = packed(&anchor->session->base);
	eatf__anchor__free_unpacked(anchor, NULL);
	session = sized(9, JOIN(session, fields));
	return JOIN(head, session);
}

static void malformed_fields_are_refused(void **state)
{
	(void)state;
	const struct span fields[] = {
		SPAN("\x40\x04"),                 /* `uri` is the fourth of three texts */
		SPAN("\x10\x84\x80\x80\x80\x10"), /* `serial` has 33 bits */
		SPAN("\x12\x01\x04"),             /* `serial` is bytes */
		SPAN("\x20\x01"),                 /* `legs` is a number */
		SPAN("\x22\x7f"),                 /* a leg is longer than what is left */
		SPAN("\x00\x01"),                 /* field 0 */
		SPAN("\xfb\x07"),                 /* a group */
		SPAN("\x10\x80\x80\x80\x80\x80\x80\x80\x80\x80\x80\x01"),
	};
	assert_int_equal(result_of(with_session_fields(SPAN("\x40\x03"))), RECORD_READ);
	for (size_t i = 0; i < COUNT_OF(fields); i++)
		assert_int_equal(result_of(with_session_fields(fields[i])), RECORD_CORRUPT);
}

static void a_list_may_fill_its_room_and_no_more(void **state)
{
	(void)state;
	static const char event[] = "\x3a\x02\x08\x01";
	assert_int_equal(result_of(with_session_fields(repeated(event, EVENTS_MOST - 1))), RECORD_READ);
	assert_int_equal(reread.event_count, EVENTS_MOST);
	assert_int_equal(result_of(with_session_fields(repeated(event, EVENTS_MOST))), RECORD_CORRUPT);
}

/* Each of these sessions has one leg, and protobuf-c copies all the legs so far to add it. */
static void damage_cannot_take_much_memory(void **state)
{
	(void)state;
	struct span record = sound_record(), more = repeated("\x4a\x04\x22\x02\x08\x01", 100000);
	record = JOIN(record, more);
	size_t before = allocations_live();
	assert_int_equal(result_of(record), RECORD_CORRUPT);
	assert_in_range(allocations_live() - before, 0, 40);
}

static void another_format_is_told_from_damage(void **state)
{
	(void)state;
	assert_int_equal(result_of(JOIN(sound_record(), "\x08\x02")), RECORD_UNKNOWN_FORMAT);
	assert_int_equal(result_of(SPAN("\x08\x02 whatever format 2 is")), RECORD_UNKNOWN_FORMAT);
	assert_int_equal(result_of(span_skip(sound_record(), 2)), RECORD_CORRUPT);
}

static void fields_of_a_later_release_are_skipped(void **state)
{
	(void)state;
	/* Field 100, in each of the four wire types. */
	struct span later = SPAN("\xa0\x06\x81\x01"
	                         "\xa1\x06--------"
	                         "\xa2\x06\x02\x08\x63"
	                         "\xa5\x06----");
	struct span keys = sized(9, later);
	struct span session_fields = JOIN(later, keys);
	struct span record = with_session_fields(session_fields);
	assert_int_equal(result_of(JOIN(later, record, later)), RECORD_READ);
	assert_span(record_pack_body(arena, &reread), record_pack_body(arena, sound_session()));
}

static void an_event_of_a_later_release_is_dropped(void **state)
{
	(void)state;
	struct session *session = sound_session();
	session->events[session->event_count++] = (struct session_event){ .kind = (enum event_kind)99 };
	session->events[session->event_count++] = (struct session_event){ .kind = EVENT_ANSWERED };
	assert_int_equal(result_of(pack_record(&usual_envelope, session)), RECORD_READ);
	assert_int_equal(reread.event_count, 2);
	assert_int_equal(reread.events[1].kind, EVENT_ANSWERED);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(values_out_of_range_are_refused),
		TEST(references_to_nothing_are_refused),
		TEST(roles_that_do_not_suit_the_state_are_refused),
		TEST(texts_that_would_break_a_message_are_refused),
		TEST(an_id_of_another_shape_is_refused),
		TEST(a_record_cut_short_anywhere_is_refused),
		TEST(malformed_fields_are_refused),
		TEST(a_list_may_fill_its_room_and_no_more),
		TEST(damage_cannot_take_much_memory),
		TEST(another_format_is_told_from_damage),
		TEST(fields_of_a_later_release_are_skipped),
		TEST(an_event_of_a_later_release_is_dropped),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
