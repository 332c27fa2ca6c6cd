#include "messages.h"
#include "sip/compose.h"

#define OWN_VIA "Via: SIP/2.0/UDP 192.0.2.1:5060;branch=z9hG4bKown\r\n"

static struct sip_message received(struct span text, const char *address, enum sip_transport transport)
{
	struct sip_hop source = { .transport = transport };
	struct sip_message message;
	assert_true(address_parse(span_of(address), &source.address));
	assert_true(sip_parse_from(arena, text, &source, &message));
	return message;
}

static struct span response_to(struct sip_message request, struct sip_response response)
{
	struct sip_return path = sip_return_of(arena, &request);
	return sip_compose_response(arena, &path, &response);
}

static void a_response_repeats_its_request(void **state)
{
	(void)state;
	struct sip_message request =
		parsed(SPAN(INVITE VIA TO "A: 1\r\nv: SIP/2.0/TCP b\r\n" FROM CALL_ID CSEQ NO_BODY));
	struct sip_response response = { .status = 486,
		                         .tag = SPAN("own"),
		                         .own_headers = SPAN("B: 2\r\n"),
		                         .content = { SPAN("Recv-Info:\r\n"), SPAN("a/b"), SPAN("x\0y") } };
	assert_span(response_to(request, response),
	            SPAN("SIP/2.0 486 Busy Here\r\n" VIA "v: SIP/2.0/TCP b\r\n" FROM CALL_ID CSEQ
	                 "To: <urn:service:sos>;tag=own\r\n"
	                 "B: 2\r\nRecv-Info:\r\nContent-Type: a/b\r\nContent-Length: 3\r\n\r\nx\0y"));
}

static void a_tag_is_added_only_where_there_is_none(void **state)
{
	(void)state;
	struct sip_response refusal = { .status = 499, .tag = SPAN("own") };
	assert_text(response_to(invite_with(""), (struct sip_response){ .status = 100 }),
	            "SIP/2.0 100 Trying\r\n" VIA FROM CALL_ID CSEQ TO NO_BODY);
	assert_text(response_to(parsed(SPAN(INVITE VIA FROM "t: sip:h;tag=b;x\r\n" CALL_ID CSEQ "\r\n")),
	                        refusal),
	            "SIP/2.0 499 Request Failure\r\n" VIA FROM CALL_ID CSEQ "To: sip:h;tag=b;x\r\n" NO_BODY);
	assert_text(response_to(received(SPAN(INVITE VIA "\r\n"), "192.0.2.2:1", SIP_UDP), refusal),
	            "SIP/2.0 499 Request Failure\r\n" VIA NO_BODY);
}

/* RFC 3261, 18.2, and RFC 3581. */
static void a_response_goes_to_the_address_that_the_request_came_from(void **state)
{
	(void)state;
	static const struct {
		const char *via, *source;
		enum sip_transport transport;
		const char *stamped, *hop;
	} rows[] = {
		{ "192.0.2.2:5070", "192.0.2.2:9", SIP_UDP, "192.0.2.2:5070", "192.0.2.2:5070" },
		{ "h;received=192.0.2.66;maddr=192.0.2.66", "192.0.2.2:9", SIP_UDP,
		  "h;maddr=192.0.2.66;received=192.0.2.2", "192.0.2.2:5060" },
		{ "192.0.2.2;rport;x, SIP/2.0/UDP b", "192.0.2.2:9", SIP_UDP,
		  "192.0.2.2;x;received=192.0.2.2;rport=9, SIP/2.0/UDP b", "192.0.2.2:9" },
		{ "[2001:db8::2];rport", "[2001:db8::3]:9", SIP_TLS,
		  "[2001:db8::2];received=2001:db8::3;rport=9", "[2001:db8::3]:5061" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct sip_message request =
			received(JOIN(INVITE "Via: SIP/2.0/UDP ", rows[i].via, "\r\n" DIALOG NO_BODY),
		                 rows[i].source, rows[i].transport);
		struct sip_return path = sip_return_of(arena, &request);
		struct address_text hop = address_format(&path.hop.address);
		assert_span(sip_line_value(path.head, SIP_VIA), JOIN("SIP/2.0/UDP ", rows[i].stamped));
		assert_string_equal(hop.text, rows[i].hop);
	}
}

static const struct sip_request *bye(const char *routes)
{
	static struct sip_request request;
	request = (struct sip_request){
		.method = SPAN("BYE"),
		.target = SPAN("sip:ue@h;gr=1?Subject=x"),
		.routes = span_of(routes),
		.sent_by = SPAN("192.0.2.1:5060"),
		.branch = SPAN("z9hG4bKown"),
		.max_forwards = 69,
		.from = { SPAN("<tel:112>"), SPAN("b") },
		.to = { SPAN("<sip:ue@h>"), NO_SPAN },
		.call_id = SPAN("c"),
		.cseq = 8,
	};
	return &request;
}

/* RFC 3261, 12.2.1.1. */
static void a_request_follows_loose_and_strict_routers(void **state)
{
	(void)state;
	static const char *const rows[][4] = {
		{ "", "sip:ue@h;gr=1?Subject=x", "sip:ue@h;gr=1", "" },
		{ "<sip:a;lr=on>;x,<sip:b>", "sip:a;lr=on", "sip:ue@h;gr=1",
		  "Route: <sip:a;lr=on>;x\r\nRoute: <sip:b>\r\n" },
		{ "<sip:a>, <sip:b;lr>", "sip:a", "sip:a",
		  "Route: <sip:b;lr>\r\nRoute: <sip:ue@h;gr=1>\r\n" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		assert_text(sip_next_hop(bye(rows[i][0])), rows[i][1]);
		assert_span(sip_compose_request(arena, bye(rows[i][0])),
		            JOIN("BYE ", rows[i][2], " SIP/2.0\r\n" OWN_VIA "Max-Forwards: 69\r\n",
		                 rows[i][3],
		                 "From: <tel:112>;tag=b\r\nTo: <sip:ue@h>\r\n" CALL_ID
		                 "CSeq: 8 BYE\r\n" NO_BODY));
	}
}

static void text_from_outside_starts_no_line(void **state)
{
	(void)state;
	struct sip_request request = *bye("<sip:a;lr>;x=\r\nA:1");
	request.call_id = request.to.tag = request.content.type = SPAN("x\r\nA: 1");
	request.target = SPAN("sip:h;\r\nA:1");
	struct sip_message message = parsed(sip_compose_request(arena, &request));
	assert_false(sip_has(&message, SIP_OTHER_HEADER));
	assert_text(sip_warning(arena, 399, SPAN("node-a"), "a \"b\\\r\n\xff"),
	            "Warning: 399 node-a \"a \\\"b\\\\???\"\r\n");
}

static void cancel_and_ack_belong_to_their_invite(void **state)
{
	(void)state;
	struct sip_message invite = invite_with("Via: SIP/2.0/UDP b\r\nRoute: <sip:a;lr>\r\nRequire: x\r\n");
	struct sip_message failure =
		parsed(response_to(invite, (struct sip_response){ .status = 486, .tag = SPAN("b") }));
	struct span cancel = sip_compose_cancel(arena, &invite, SPAN("Reason: SIP;cause=200\r\n"));
	struct span ack = sip_compose_failure_ack(arena, &invite, &failure);
	struct span shared = SPAN(" urn:service:sos SIP/2.0\r\n" VIA "Max-Forwards: 70\r\n" FROM CALL_ID
	                          "Route: <sip:a;lr>\r\nTo: <urn:service:sos>");
	assert_span(cancel,
	            JOIN("CANCEL", shared, "\r\nCSeq: 7 CANCEL\r\nReason: SIP;cause=200\r\n" NO_BODY));
	assert_span(ack, JOIN("ACK", shared, ";tag=b\r\nCSeq: 7 ACK\r\n" NO_BODY));

	struct sip_message companion = parsed(cancel);
	uint64_t key = sip_transaction_key(&invite, SIP_INVITE);
	assert_int_equal(sip_transaction_key(&failure, SIP_INVITE), key);
	assert_int_equal(sip_transaction_key(&companion, SIP_INVITE), key);
	assert_int_not_equal(sip_transaction_key(&companion, SIP_CANCEL), key);
}

static void forwarding_adds_a_via_and_returning_takes_it_off(void **state)
{
	(void)state;
	struct sip_message request = received(SPAN(HEAD "odd :x\r\n\r\nbody"), "192.0.2.2:5070", SIP_UDP);
	assert_text(sip_compose_forwarded(arena, &request, SPAN("192.0.2.1:5060"), SPAN("z9hG4bKown")),
	            INVITE OWN_VIA VIA DIALOG "odd :x\r\nContent-Length: 4\r\n\r\nbody");

	static const char *const vias[] = {
		OWN_VIA VIA, "v: SIP/2.0/UDP own , SIP/2.0/UDP 192.0.2.2:5070;branch=z9hG4bKa\r\n"
	};
	for (size_t i = 0; i < COUNT_OF(vias); i++) {
		struct sip_message response = parsed(JOIN("SIP/2.0 200 Fine\r\n", vias[i], DIALOG NO_BODY));
		assert_text(sip_compose_returned(arena, &response),
		            "SIP/2.0 200 Fine\r\n" VIA DIALOG NO_BODY);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_response_repeats_its_request),
		TEST(a_tag_is_added_only_where_there_is_none),
		TEST(a_response_goes_to_the_address_that_the_request_came_from),
		TEST(a_request_follows_loose_and_strict_routers),
		TEST(text_from_outside_starts_no_line),
		TEST(cancel_and_ack_belong_to_their_invite),
		TEST(forwarding_adds_a_via_and_returning_takes_it_off),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
