#include "messages.h"
#include "sip/framing.h"

static void assert_frame(struct span bytes, enum sip_frame_kind kind, size_t size)
{
	struct sip_frame frame = sip_frame(&(struct sip_framer){ 0 }, bytes);
	assert_int_equal(frame.kind, kind);
	assert_int_equal(frame.size, size);
}

static void the_first_frame_is_found(void **state)
{
	(void)state;
	static const struct {
		const char *frame, *rest;
		enum sip_frame_kind kind;
	} rows[] = {
		{ HEAD NO_BODY, HEAD, SIP_FRAME_MESSAGE },
		{ HEAD "L :\r\n 04\r\n\r\n\r\n\r\n", "\r\n", SIP_FRAME_MESSAGE },
		{ "BYE sip:h SIP/2.0\nl: 1\n\nx", "y", SIP_FRAME_MESSAGE },
		{ HEAD "A: x\r\n l: 9\r\nX-Content-Length: 9\r\n" NO_BODY, "", SIP_FRAME_MESSAGE },
		{ "", HEAD "l: 2\r\n\r\nx", SIP_FRAME_PARTIAL },
		{ "", HEAD "l: 0\r\n\r", SIP_FRAME_PARTIAL },
		{ "\r\n\r\n", HEAD, SIP_FRAME_PING },
		{ "\r\n", HEAD, SIP_FRAME_BLANK },
		{ HEAD "\r\n", "l: 0\r\n\r\n", SIP_FRAME_BROKEN },
		{ HEAD "l: -1\r\n\r\n", "", SIP_FRAME_BROKEN },
		{ HEAD "l: 1\r\n" NO_BODY, "x", SIP_FRAME_BROKEN },
		{ HEAD "l: 18446744073709551617\r\n\r\n", "x", SIP_FRAME_TOO_LARGE },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++)
		assert_frame(JOIN(rows[i].frame, rows[i].rest), rows[i].kind, strlen(rows[i].frame));
}

static void a_frame_is_limited(void **state)
{
	(void)state;
	size_t head = strlen(HEAD "l: 65000\r\n\r\n"), room = SIP_MESSAGE_MOST - head;
	assert_frame(JOIN(HEAD "l: ", room, "\r\n\r\n", repeated("x", room)), SIP_FRAME_MESSAGE,
	             SIP_MESSAGE_MOST);
	assert_frame(JOIN(HEAD "l: ", room + 1, "\r\n\r\n"), SIP_FRAME_TOO_LARGE, head);
	assert_frame(repeated("x", SIP_MESSAGE_MOST - 1), SIP_FRAME_PARTIAL, 0);
	assert_frame(repeated("x", SIP_MESSAGE_MOST), SIP_FRAME_TOO_LARGE, SIP_MESSAGE_MOST);
}

static void a_ping_may_come_in_halves(void **state)
{
	(void)state;
	struct sip_framer framer = { 0 };
	assert_int_equal(sip_frame(&framer, SPAN("\r\n")).kind, SIP_FRAME_BLANK);
	assert_int_equal(sip_frame(&framer, SPAN("\r\n")).kind, SIP_FRAME_PING);
	assert_int_equal(sip_frame(&framer, SPAN("\r\n")).kind, SIP_FRAME_BLANK);
	assert_int_equal(sip_frame(&framer, SPAN(HEAD NO_BODY)).kind, SIP_FRAME_MESSAGE);
	assert_int_equal(sip_frame(&framer, SPAN("\r\n")).kind, SIP_FRAME_BLANK);
}

static void messages_are_found_however_they_arrive(void **state)
{
	(void)state;
	static const char *const bodies[] = { "", "\r\n", "\r\n\r\n", HEAD NO_BODY, "x" };
	struct sip_framer framer = { 0 };
	for (size_t round = 0; round < 1000; round++) {
		const char *body = DRAW(bodies);
		struct span message = JOIN(HEAD "l: ", strlen(body), "\r\n\r\n", body);
		struct span stream = JOIN(message, HEAD);
		size_t arrived = 0, step = 1 + draw_below(40);
		for (; arrived < message.size; arrived += 1 + draw_below(step))
			assert_int_equal(sip_frame(&framer, span_head(stream, arrived)).kind,
			                 SIP_FRAME_PARTIAL);
		assert_int_equal(sip_frame(&framer, span_head(stream, arrived)).size, message.size);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(the_first_frame_is_found),
		TEST(a_frame_is_limited),
		TEST(a_ping_may_come_in_halves),
		TEST(messages_are_found_however_they_arrive),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
