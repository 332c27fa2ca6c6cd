#include "allocations.h"
#include "messages.h"

static void assert_flaw(struct span text, int status, const char *why)
{
	struct sip_message message;
	bool can_be_answered = sip_parse(arena, text, &message);
	assert_text(span_of(message.flaw), why);
	assert_true(can_be_answered);
	assert_int_equal(message.flaw_status, status);
}

static void a_request_is_read(void **state)
{
	(void)state;
	struct sip_message message =
		parsed(SPAN("\r\n" HEAD "Max-Forwards: 012\r\nContent-Length: 3\r\n\r\na\0bSURPLUS"));
	assert_int_equal(message.method, SIP_INVITE);
	assert_text(message.uri, "urn:service:sos");
	assert_text(message.via.sent_by, "192.0.2.2:5070");
	assert_int_equal(message.via.port, 5070);
	assert_text(message.via.branch, "z9hG4bKa");
	assert_text(message.from.address, "<sip:ue@ims.example>");
	assert_text(message.from.tag, "a");
	assert_text(message.to.tag, "");
	assert_int_equal(message.cseq, 7);
	assert_int_equal(message.max_forwards, 12);
	assert_span(message.body, SPAN("a\0b"));
	assert_false(span_contains(message.text, SPAN("SURPLUS")));
}

static void a_response_has_the_method_of_its_cseq(void **state)
{
	(void)state;
	struct sip_message message = parsed(SPAN("SIP/2.0 486 Busy  \xc3\xa4\r\n" VIA DIALOG "\r\nrest"));
	assert_int_equal(message.status, 486);
	assert_text(message.phrase, "Busy  \xc3\xa4");
	assert_int_equal(message.method, SIP_INVITE);
	assert_text(message.body, "rest");
	assert_text(parsed(SPAN("SIP/2.0 100\r\n" VIA DIALOG "\r\n")).phrase, "");
}

static void compact_folded_and_loose_forms_are_read(void **state)
{
	(void)state;
	struct sip_message message = parsed(
		SPAN("BYE  sip:ue@h  SIP/2.0 \n"
	             "V : SIP / 2.0 /\r\n\ttcp  [2001:db8::1] : 5062 ; BRANCH = b ; rport , SIP/2.0/UDP h\n"
	             "f:\"a;tag=no\\\"\" <sip:u@h;tag=no>\r\n ; TAG = 1 ;x=y\r\n"
	             "t: sip:v@h;tag=2\r\nI: c\r\ncseq: 09\r\n  BYE\r\nL:0\r\n\r\n"));
	assert_int_equal(message.via.transport, SIP_TCP);
	assert_text(message.via.host, "2001:db8::1");
	assert_int_equal(message.via.port, 5062);
	assert_text(message.via.branch, "b");
	assert_true(message.via.rport);
	assert_text(message.from.address, "\"a;tag=no\\\"\" <sip:u@h;tag=no>;x=y");
	assert_text(message.from.tag, "1");
	assert_text(message.to.tag, "2");
	assert_int_equal(message.cseq, 9);
}

static void each_kind_of_header_is_known_by_its_name(void **state)
{
	(void)state;
	struct span names =
		SPAN("x-other call-id contact content-disposition content-length content-type cseq "
	             "eatf-node eatf-session feature-caps from geolocation geolocation-routing max-forwards "
	             "min-se "
	             "p-access-network-info p-asserted-identity p-charging-vector privacy rack "
	             "reason "
	             "record-route recv-info require resource-priority retry-after route rseq "
	             "session-expires supported "
	             "to via warning");
	for (enum sip_header_kind kind = SIP_OTHER_HEADER; kind <= SIP_WARNING; kind++) {
		struct span name = span_cut_word(&names);
		assert_text(sip_line_value(JOIN(name, ": v\r\n"), kind), "v");
		assert_text(sip_line_value(JOIN(name, "s: v\r\n"), SIP_OTHER_HEADER), "v");
	}
	struct sip_message message = invite_with("c: type\r\nk: timer\r\nm: <sip:a>\r\nx: 90\r\n");
	assert_text(sip_header(&message, SIP_CONTENT_TYPE), "type");
	assert_text(sip_header(&message, SIP_SUPPORTED), "timer");
	assert_text(sip_header(&message, SIP_CONTACT), "<sip:a>");
	assert_text(sip_header(&message, SIP_SESSION_EXPIRES), "90");
}

static void a_request_uri_keeps_its_bytes(void **state)
{
	(void)state;
	static const char *const rows[][2] = {
		{ "urn:service:SOS.Fire", "urn:service:SOS.Fire" },
		{ "sip:%2B1%32@h;x=%41", "sip:%2B1%32@h;x=%41" },
		{ "sip:112%@h", "sip:112%@h" },
		{ "sip:*31#112@under_score", "sip:*31#112@under_score" },
		{ "new.scheme:sos", "new.scheme:sos" },
		{ "tel: +12375553333", "tel:+12375553333" },
		{ "<sip:112@h>", "sip:112@h" },
		{ "sip:a?b@h?Route=%3Csip:x%3E", "sip:a?b@h" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++)
		assert_text(parsed(JOIN("INVITE ", rows[i][0], " SIP/2.0\r\n" VIA DIALOG "\r\n")).uri,
		            rows[i][1]);
}

/* Rules A2 and A3. */
static void headers_that_routing_does_not_need_pass_as_they_came(void **state)
{
	(void)state;
	static const char *const rows[] = {
		"Date: yesterday\r\n",
		"Contact: <sip:ue@h>;+sip.instance=<urn:gsma:imei:35209900-176148-0>\r\n",
		"Contact: \"<<;,\r\n",
		"P-Asserted-Identity: <sip:%2B1%32@h\r\n",
		"Session-Expires: soon\r\n",
		"Max-Forwards: many\r\nMax-Forwards: 300\r\n",
		"Recv-Info:\r\n",
		"x-ODD  :\ta,\r\n\t b \r\n",
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct sip_message message = invite_with(rows[i]);
		sip_header_set needed = invite_with("").present;
		assert_text(sip_lines(arena, &message, ~needed), rows[i]);
		assert_int_equal(message.max_forwards, 70);
	}
}

static void no_header_can_smuggle_a_line(void **state)
{
	(void)state;
	struct sip_message message =
		invite_with("A: 1\rVia: x\r\nB: 2\nno colon\r\nD: 3\r\n \r\nbad name: 4\r\n");
	assert_text(sip_lines(arena, &message, HEADER(SIP_OTHER_HEADER)), "A: 1 Via: x\r\nB: 2\r\nD: 3\r\n");
	assert_text(parsed(SPAN("SIP/2.0 200 a\rVia: x\r\n" VIA DIALOG "\r\n")).phrase, "a Via: x");
}

static void a_header_may_be_repeated_if_it_says_the_same(void **state)
{
	(void)state;
	assert_text(invite_with(DIALOG "l: 0\r\nl: 0\r\n").from.tag, "a");
}

static void a_flawed_request_says_why(void **state)
{
	(void)state;
	static const char *const rows[][2] = {
		{ "INVITE 112 SIP/2.0\r\n" VIA DIALOG, "bad Request-URI" },
		{ "INVITE SIP/2.0\r\n" VIA DIALOG, "bad Request-URI" },
		{ "INVITE sip:2001:db8::1 SIP/2.0\r\n" VIA DIALOG, "bad Request-URI" },
		{ "INVITE sip:h:65536 SIP/2.0\r\n" VIA DIALOG, "bad Request-URI" },
		{ "INVITE urn:\x1b SIP/2.0\r\n" VIA DIALOG, "bad Request-URI" },
		{ INVITE "Via: SIP/2.0/UDP h;;branch=b\r\n" DIALOG, "bad Via" },
		{ INVITE "Via: SIP/2.0/UDP h;branch=<\r\n" DIALOG, "bad Via" },
		{ INVITE VIA TO CALL_ID CSEQ, "bad or missing From" },
		{ HEAD "From: <sip:other@h>;tag=b\r\n", "bad or missing From" },
		{ INVITE VIA FROM "To: <sip:h\r\n" CALL_ID CSEQ, "bad or missing To" },
		{ INVITE VIA FROM TO "Call-ID:\r\n" CSEQ, "bad or missing Call-ID" },
		{ INVITE VIA FROM TO CALL_ID "CSeq: 4294967296 INVITE\r\n", "bad or missing CSeq" },
		{ INVITE VIA FROM TO CALL_ID "CSeq: 1\r\n", "bad or missing CSeq" },
		{ INVITE VIA FROM TO CALL_ID "CSeq: 1 invite\r\n", "CSeq names another method" },
		{ HEAD "Route: <sip:a;lr>, <sip:b;lr\r\n", "bad Route" },
		{ HEAD "Content-Length: -1\r\n", "bad Content-Length" },
		{ HEAD "l: 0\r\nl: 1\r\n", "bad Content-Length" },
		{ HEAD "l: 1\r\n", "body shorter than Content-Length" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++)
		assert_flaw(JOIN(rows[i][0], "\r\n"), 400, rows[i][1]);
	assert_flaw(SPAN(HEAD "Conta"), 400, "headers cut short");
	assert_flaw(SPAN("INVITE sip:h SIP/3.0\r\n" VIA DIALOG "\r\n"), 505, "unknown SIP version");
	assert_flaw(SPAN("OPTIONS im:a@h SIP/2.0\r\n" VIA FROM TO CALL_ID "CSeq: 1 OPTIONS\r\n\r\n"), 416,
	            "unknown URI scheme");
}

static void what_cannot_be_answered_is_given_up(void **state)
{
	(void)state;
	static const char *const rows[][2] = {
		{ "", "bad start line" },
		{ "GET / HTTP/1.1\r\n" VIA DIALOG, "bad start line" },
		{ "SIP/2.0 99 Low\r\n" VIA DIALOG, "bad start line" },
		{ "SIP/2.0 700 High\r\n" VIA DIALOG, "bad start line" },
		{ INVITE DIALOG, "bad or missing Via" },
		{ INVITE "Via: SIP/2.0/UDP\r\n" DIALOG, "bad or missing Via" },
		{ INVITE "Via: SIP/</UDP h\r\n" DIALOG, "bad or missing Via" },
		{ "SIP/2.0 200 OK\r\n" VIA FROM TO CSEQ, "bad or missing Call-ID" },
		{ "ACK sip:h SIP/2.0\r\n" VIA DIALOG, "CSeq names another method" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct sip_message message;
		assert_false(sip_parse(arena, JOIN(rows[i][0], "\r\n"), &message));
		assert_string_equal(message.flaw, rows[i][1]);
	}
}

static void a_stream_needs_a_content_length(void **state)
{
	(void)state;
	struct sip_message message;
	assert_true(sip_parse_from(arena, SPAN(HEAD "\r\n"), &(struct sip_hop){ .transport = SIP_TCP },
	                           &message));
	assert_int_equal(message.flaw_status, 400);
	assert_true(sip_parse_from(arena, SPAN(HEAD "\r\n"), &(struct sip_hop){ .transport = SIP_UDP },
	                           &message));
	assert_int_equal(message.flaw_status, 0);
}

static void size_is_limited(void **state)
{
	(void)state;
	struct span fits = JOIN(HEAD "\r\n", repeated("x", SIP_MESSAGE_MOST - strlen(HEAD "\r\n")));
	parsed(fits);
	assert_flaw(JOIN(fits, "x"), 513, "message too large");
	assert_flaw(SPAN(HEAD "l: 99999999999999999999999\r\n\r\n"), 513, "message too large");
	assert_flaw(span_head(JOIN(HEAD "A: ", repeated("x", SIP_MESSAGE_MOST)), SIP_MESSAGE_MOST), 513,
	            "message too large");
}

static void header_values_are_limited(void **state)
{
	(void)state;
	size_t room = SIP_HEADER_VALUES_MOST - HEAD_VALUES;
	parsed(JOIN(HEAD, repeated("A: 1\r\n", room), "\r\n"));
	parsed(JOIN(HEAD "Supported: ", repeated("A,", room), "\r\n\r\n"));
	assert_flaw(JOIN(HEAD, repeated("A: 1\r\n", room + 1), "\r\n"), 400, "too many header values");
	assert_flaw(JOIN(HEAD "Supported: ", repeated("A,", room + 1), "\r\n\r\n"), 400,
	            "too many header values");

	struct sip_message message;
	assert_true(sip_parse(arena, JOIN(INVITE, repeated("A:\r\n", 9000), VIA DIALOG "\r\n"), &message));
	assert_int_equal(message.flaw_status, 400);
	assert_text(message.call_id, "c");
}

static void without_memory_nothing_is_parsed(void **state)
{
	(void)state;
	struct sip_message message;
	allocations_fail(1);
	assert_false(sip_parse(arena, SPAN(HEAD NO_BODY), &message));
	assert_string_equal(message.flaw, "out of memory");
}

static void odd_identifiers_are_as_any_other(void **state)
{
	(void)state;
	struct span tag = repeated("t.!%*_+`'~", 9), call_id = SPAN("a:b<[\"c]@[2001:db8::1],(d)");
	struct sip_message message = parsed(
		JOIN(INVITE VIA "From: <tel:112>;tag=", tag, "\r\n" TO "i: ", call_id, "\r\n" CSEQ "\r\n"));
	assert_span(message.from.tag, tag);
	assert_span(message.call_id, call_id);
}

/* sofia-sip's own reader of methods refuses these. */
static void any_token_is_a_method(void **state)
{
	(void)state;
	static const char *const methods[] = { "PING", "COMET", "IN", "A", "x+y%`" };
	for (size_t i = 0; i < COUNT_OF(methods); i++) {
		struct span text = JOIN(methods[i], " sip:h SIP/2.0\r\n" VIA FROM TO CALL_ID "CSeq: 1 ",
		                        methods[i], "\r\n\r\n");
		assert_text(parsed(text).method_name, methods[i]);
	}
}

/* Rule A3. Given these as they are, sofia-sip would refuse the whole header, or read on into another value.
 */
static void an_odd_parameter_hides_no_other(void **state)
{
	(void)state;
	const struct span odd[] = {
		SPAN("x="),
		SPAN("=y"),
		SPAN("x=a=b"),
		SPAN("x=two words"),
		SPAN("x=<a;b>"),
		SPAN("x=a@b"),
		SPAN("x=(a"),
		SPAN("x=\xc3\xa4"),
		SPAN("x=a\0b"),
		SPAN("x=\"open"),
		JOIN("x", repeated(";y", 5000)),
	};
	for (size_t i = 0; i < COUNT_OF(odd); i++) {
		struct span via = JOIN("Via: SIP/2.0/UDP h;", odd[i], ";branch=b;\r\n");
		struct span from = JOIN("From: J\xc3\xb6rg, <sip:%@h>;", odd[i], ";tag=t\r\n");
		struct span reason = JOIN("Reason: SIP;", odd[i], ";cause=487\r\n");
		struct sip_message message = parsed(JOIN(INVITE, via, from, reason, TO CALL_ID CSEQ "\r\n"));
		assert_text(message.via.branch, "b");
		assert_text(message.from.tag, "t");
		assert_span(message.from.address, JOIN("J\xc3\xb6rg, <sip:%@h>;", odd[i]));
		assert_true(sip_has_reason(&message, "SIP", 487));
	}
}

static void values_are_read_over_all_lines(void **state)
{
	(void)state;
	struct sip_message message =
		invite_with("Record-Route: <sip:a,a;lr>,\"b,\" <sip:b>\r\nRequire: timer\r\n"
	                    "Record-Route:\r\nRecord-Route: <sip:c>\r\nRequire: x, 100REL\r\nx: "
	                    "90;refresher=uac\r\nRSeq: 4294967296\r\n");
	assert_text(sip_list(arena, &message, SIP_RECORD_ROUTE), "<sip:a,a;lr>,\"b,\" <sip:b>, <sip:c>");
	struct sip_values values = { .message = &message, .kind = SIP_RECORD_ROUTE };
	static const char *const routes[] = { "<sip:a,a;lr>", "\"b,\" <sip:b>", "<sip:c>", "", "" };
	for (size_t i = 0; i < COUNT_OF(routes); i++)
		assert_text(sip_next_value(&values), routes[i]);
	assert_true(sip_has_token(&message, SIP_REQUIRE, "100rel"));
	assert_false(sip_has_token(&message, SIP_REQUIRE, "100"));
	assert_int_equal(sip_number(&message, SIP_SESSION_EXPIRES), 90);
	assert_int_equal(sip_number(&message, SIP_RSEQ), 0);
}

static void of_a_reason_only_protocol_and_cause_count(void **state)
{
	(void)state;
	struct sip_message message = invite_with("Reason: q.850 ; text=\"x, SIP;cause=503\" ; Cause = 031\r\n"
	                                         "Reason: FAILURE_CAUSE;cause=2, SIP;cause=4870\r\n");
	assert_true(sip_has_reason(&message, "Q.850", 31));
	assert_true(sip_has_reason(&message, "FAILURE_CAUSE", 0));
	assert_false(sip_has_reason(&message, "SIP", 31));
	assert_false(sip_has_reason(&message, "SIP", 487));
	assert_false(sip_has_reason(&message, "SIP", 503));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_request_is_read),
		TEST(a_response_has_the_method_of_its_cseq),
		TEST(compact_folded_and_loose_forms_are_read),
		TEST(each_kind_of_header_is_known_by_its_name),
		TEST(a_request_uri_keeps_its_bytes),
		TEST(headers_that_routing_does_not_need_pass_as_they_came),
		TEST(no_header_can_smuggle_a_line),
		TEST(a_header_may_be_repeated_if_it_says_the_same),
		TEST(a_flawed_request_says_why),
		TEST(what_cannot_be_answered_is_given_up),
		TEST(a_stream_needs_a_content_length),
		TEST(size_is_limited),
		TEST(header_values_are_limited),
		TEST(without_memory_nothing_is_parsed),
		TEST(odd_identifiers_are_as_any_other),
		TEST(any_token_is_a_method),
		TEST(an_odd_parameter_hides_no_other),
		TEST(values_are_read_over_all_lines),
		TEST(of_a_reason_only_protocol_and_cause_count),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
