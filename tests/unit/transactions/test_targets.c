/* RFC 3263, 4.3, and rule A9. */
#include "rig.h"

#define LARGE 1300
#define OTHER_BRANCH SPAN("z9hG4bKtest-other-0")

static void send_large(const char *method, struct span branch)
{
	struct sip_dispatch dispatch = { .branch = branch, .next_hops = SPAN(BOTH), .owner = SPAN("call") };
	start(method, LARGE, dispatch);
}

static void send_another(struct address preferred)
{
	struct sip_dispatch dispatch = { .branch = OTHER_BRANCH,
		                         .next_hops = SPAN(BOTH),
		                         .preferred = preferred };
	start("BYE", 0, dispatch);
	respond(last_sent(), 200);
}

static void resolve_to_both(void)
{
	struct sip_hop hops[] = { hop_at(SIP_UDP, FIRST), hop_at(SIP_TCP, SECOND) };
	transactions_resolved(rig.set, rig.name_ticket, hops, COUNT_OF(hops));
}

static void only_a_request_of_over_1300_bytes_goes_by_tcp(void **state)
{
	(void)state;
	start("ACK", 100, (struct sip_dispatch){ .next_hops = SPAN(BOTH) });
	size_t head_size = last_sent()->packet.bytes.size - 100 + 1; /* Content-Length gains a digit */
	start("ACK", 1300 - head_size, (struct sip_dispatch){ .next_hops = SPAN(BOTH) });
	assert_int_equal(last_sent()->packet.bytes.size, 1300);
	assert_aimed(last_sent(), SIP_UDP, FIRST);
	start("ACK", 1301 - head_size, (struct sip_dispatch){ .next_hops = SPAN(BOTH) });
	assert_aimed(last_sent(), SIP_TCP, FIRST);
	assert_int_equal(last_sent()->packet.connect_timeout, 100);
}

static void a_hop_without_tcp_gets_udp_for_a_minute(void **state)
{
	(void)state;
	send_large("INVITE", NO_SPAN);
	transactions_send_failed(rig.set, last_sent()->packet.ticket);
	assert_aimed(last_sent(), SIP_UDP, FIRST);
	assert_holds(last_sent(), "Via: SIP/2.0/UDP node:5060;branch=" BRANCH "\r\n");
	run_until(500);
	respond(last_sent(), 200);
	assert_sent("INVITE@0 INVITE@0 INVITE@500");

	run_until(MINUTES(1) - 1);
	send_large("ACK", NO_SPAN);
	assert_aimed(last_sent(), SIP_UDP, FIRST);
	run_until(MINUTES(1));
	send_large("ACK", NO_SPAN);
	assert_aimed(last_sent(), SIP_TCP, FIRST);
	transactions_send_failed(rig.set, last_sent()->packet.ticket);
	assert_aimed(last_sent(), SIP_UDP, FIRST);
}

static void the_cancel_and_the_ack_follow_their_invite(void **state)
{
	(void)state;
	send_large("INVITE", NO_SPAN);
	respond(&rig.sent[0], 180);
	transactions_cancel(rig.set, SPAN(BRANCH), NO_SPAN);
	respond(&rig.sent[0], 487);
	assert_sent("INVITE@0 CANCEL@0 ACK@0");
	assert_aimed(&rig.sent[1], SIP_TCP, FIRST);
	assert_aimed(&rig.sent[2], SIP_TCP, FIRST);
}

static void a_small_request_does_not_overtake_a_large_one(void **state)
{
	(void)state;
	send_large("INFO", NO_SPAN);
	start("BYE", 0,
	      (struct sip_dispatch){
		      .branch = OTHER_BRANCH, .next_hops = SPAN(BOTH), .owner = SPAN("call") });
	assert_aimed(last_sent(), SIP_TCP, FIRST);
	respond(last_sent(), 200);
	send_another((struct address){ 0 });
	assert_aimed(last_sent(), SIP_UDP, FIRST);
}

static void a_503_is_acknowledged_and_the_next_target_tried(void **state)
{
	(void)state;
	send_to("INVITE", BOTH);
	assert_false(respond(&rig.sent[0], 503));
	assert_sent("INVITE@0 ACK@0 INVITE@0");
	assert_aimed(&rig.sent[1], SIP_UDP, FIRST);
	assert_aimed(&rig.sent[2], SIP_UDP, SECOND);
	assert_holds(&rig.sent[2], ";branch=z9hG4bKtest-1\r\n");
	assert_false(respond(&rig.sent[0], 503));
	assert_true(respond(&rig.sent[2], 503));
	assert_int_equal(metrics_sum(rig.metrics, "eatf_sip_failovers_total", NULL), 1);
}

static void another_failure_tries_no_further(void **state)
{
	(void)state;
	send_to("INVITE", BOTH);
	assert_true(respond(&rig.sent[0], 500));
	assert_sent("INVITE@0 ACK@0");
}

static void silence_moves_on_and_the_whole_fails_once(void **state)
{
	(void)state;
	send_to("INVITE", BOTH);
	run_until(4 * T1 + 500);
	assert_sent("INVITE@0 INVITE@500 INVITE@1500 INVITE@2000 INVITE@2500");
	assert_aimed(last_sent(), SIP_UDP, SECOND);
	run_until(64 * T1);
	assert_int_equal(rig.failure, 408);
	run_until(MINUTES(5));
	assert_int_equal(rig.failure_count, 1);
}

static void a_transport_error_moves_on(void **state)
{
	(void)state;
	send_to("BYE", BOTH);
	transactions_send_failed(rig.set, last_sent()->packet.ticket);
	assert_aimed(last_sent(), SIP_UDP, SECOND);
	transactions_send_failed(rig.set, last_sent()->packet.ticket);
	run_until(0);
	assert_int_equal(rig.failure, 503);
}

static void a_target_that_failed_goes_last_for_a_minute(void **state)
{
	(void)state;
	send_to("BYE", BOTH);
	transactions_send_failed(rig.set, last_sent()->packet.ticket);
	respond(last_sent(), 200);
	transactions_update_gauges(rig.set);
	assert_int_equal(metrics_sum(rig.metrics, "eatf_next_hop_up", FIRST), 0);
	assert_int_equal(metrics_sum(rig.metrics, "eatf_next_hop_up", SECOND), 1);

	run_until(MINUTES(1) - 1);
	send_another((struct address){ 0 });
	assert_aimed(last_sent(), SIP_UDP, SECOND);
	run_until(MINUTES(1));
	send_another((struct address){ 0 });
	assert_aimed(last_sent(), SIP_UDP, FIRST);
}

static void a_dialog_stays_with_a_target_that_refuses_new_calls(void **state)
{
	(void)state;
	send_another(hop_at(SIP_UDP, SECOND).address);
	assert_aimed(last_sent(), SIP_UDP, SECOND);
	send_to("INVITE", BOTH);
	respond(last_sent(), 503);
	send_another(hop_at(SIP_UDP, FIRST).address);
	assert_aimed(last_sent(), SIP_UDP, FIRST);
}

static void a_slow_target_that_rings_first_gets_the_call_back(void **state)
{
	(void)state;
	send_to("INVITE", BOTH);
	run_until(4 * T1);
	const struct sent *second = last_sent();
	assert_true(respond(&rig.sent[0], 180));
	assert_false(respond(second, 100));
	assert_aimed(last_sent(), SIP_UDP, SECOND);
	assert_int_equal(last_sent()->message.method, SIP_CANCEL);
	assert_false(respond(second, 482));
	assert_true(respond(&rig.sent[0], 486));
}

static void a_slow_target_that_rings_second_is_cancelled(void **state)
{
	(void)state;
	send_to("INVITE", BOTH);
	run_until(4 * T1);
	assert_true(respond(last_sent(), 180));
	assert_false(respond(&rig.sent[0], 180));
	assert_aimed(last_sent(), SIP_UDP, FIRST);
	assert_int_equal(last_sent()->message.method, SIP_CANCEL);
	assert_true(respond(&rig.sent[0], 200));
}

static void each_attempt_gets_its_own_route(void **state)
{
	(void)state;
	start("INVITE", 0, (struct sip_dispatch){ .next_hops = SPAN(BOTH), .adds_route = true });
	respond(&rig.sent[0], 503);
	assert_holds(&rig.sent[0], "Route: <sip:" FIRST ";lr>\r\nMax-Forwards");
	assert_holds(&rig.sent[1], "Route: <sip:" FIRST ";lr>\r\n");
	assert_holds(&rig.sent[2], "test-1\r\nRoute: <sip:" SECOND ";lr>\r\nMax-Forwards");
}

static void the_targets_of_a_name_are_tried_in_order(void **state)
{
	(void)state;
	send_to("BYE", "sip:ecscf.example.net;lr");
	assert_true(span_equal(rig.name, SPAN("ecscf.example.net")));
	assert_sent("");
	resolve_to_both();
	assert_aimed(last_sent(), SIP_UDP, FIRST);
	respond(last_sent(), 503);
	assert_aimed(last_sent(), SIP_TCP, SECOND);
}

static void the_record_route_follows_each_target(void **state)
{
	(void)state;
	rig.own_headers = SPAN("Record-Route: <sip:node;lr;mark>\r\n");
	send_to("INVITE", "<sip:ims.test>");
	struct sip_hop hops[] = { hop_at(SIP_TCP, FIRST), hop_at(SIP_UDP, SECOND) };
	transactions_resolved(rig.set, rig.name_ticket, hops, COUNT_OF(hops));
	assert_holds(last_sent(), "\r\nRecord-Route: <sip:node;transport=tcp;lr;mark>\r\n");
	respond(last_sent(), 503);
	assert_aimed(last_sent(), SIP_UDP, SECOND);
	assert_holds(last_sent(), "\r\nRecord-Route: <sip:node;lr;mark>\r\n");
}

static void the_size_of_an_invite_does_not_change_its_record_route(void **state)
{
	(void)state;
	rig.own_headers = SPAN("Record-Route: <sip:node;lr>\r\n");
	send_large("INVITE", NO_SPAN);
	assert_aimed(last_sent(), SIP_TCP, FIRST);
	assert_holds(last_sent(), rig.own_headers.at);
}

static void the_record_route_of_another_stays(void **state)
{
	(void)state;
	rig.own_headers = SPAN("Record-Route: <sip:node2;lr>\r\nRecord-Route: <sip:node;lr>\r\n");
	send_to("INVITE", "<sip:" FIRST ";transport=tcp>");
	assert_holds(last_sent(), rig.own_headers.at);
}

static void a_transport_that_the_node_lacks_is_replaced_by_one_as_secure(void **state)
{
	(void)state;
	send_to("ACK", "<sip:192.0.2.1;transport=sctp>");
	assert_aimed(last_sent(), SIP_UDP, FIRST);
	const char *secure[] = { "sip:192.0.2.1;transport=TLS-SCTP", "sip:192.0.2.1;transport=wss",
		                 "sips:192.0.2.1;transport=sctp" };
	for (size_t i = 0; i < COUNT_OF(secure); i++) {
		start("ACK", 0, (struct sip_dispatch){ .next_hops = span_of(secure[i]) });
		assert_aimed(&rig.sent[i + 1], SIP_TLS, "192.0.2.1:5061");
	}
}

static void a_name_that_does_not_resolve_is_passed_over(void **state)
{
	(void)state;
	send_to("BYE", "<sip:gone.example.net>, <sip:" SECOND ">");
	transactions_resolved(rig.set, rig.name_ticket, NULL, 0);
	assert_aimed(last_sent(), SIP_UDP, SECOND);
}

static void an_invite_that_is_cancelled_while_it_resolves_is_never_sent(void **state)
{
	(void)state;
	send_to("INVITE", "sip:ecscf.example.net");
	transactions_cancel(rig.set, SPAN(BRANCH), NO_SPAN);
	resolve_to_both();
	run_until(0);
	assert_sent("");
	assert_int_equal(rig.failure_count, 1);
}

/* A request that was taken has one outcome, whichever allocation fails. */
static void no_failed_allocation_loses_a_request(void **state)
{
	(void)state;
	size_t nth = 0;
	do {
		assert_int_equal(rig_close(state) + rig_open(state), 0);
		allocations_fail(++nth);
		if (!send_to("INVITE", BOTH))
			continue;
		size_t outcomes = rig.sent_count && respond(last_sent(), 503);
		run_until(MINUTES(2));
		assert_int_equal(outcomes + rig.failure_count, 1);
	} while (allocations_have_failed());
	allocations_fail(0);
	assert_true(nth > 5);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(only_a_request_of_over_1300_bytes_goes_by_tcp),
		TEST(a_hop_without_tcp_gets_udp_for_a_minute),
		TEST(the_cancel_and_the_ack_follow_their_invite),
		TEST(a_small_request_does_not_overtake_a_large_one),
		TEST(a_503_is_acknowledged_and_the_next_target_tried),
		TEST(another_failure_tries_no_further),
		TEST(silence_moves_on_and_the_whole_fails_once),
		TEST(a_transport_error_moves_on),
		TEST(a_target_that_failed_goes_last_for_a_minute),
		TEST(a_dialog_stays_with_a_target_that_refuses_new_calls),
		TEST(a_slow_target_that_rings_first_gets_the_call_back),
		TEST(a_slow_target_that_rings_second_is_cancelled),
		TEST(each_attempt_gets_its_own_route),
		TEST(the_targets_of_a_name_are_tried_in_order),
		TEST(the_record_route_follows_each_target),
		TEST(the_size_of_an_invite_does_not_change_its_record_route),
		TEST(the_record_route_of_another_stays),
		TEST(a_transport_that_the_node_lacks_is_replaced_by_one_as_secure),
		TEST(a_name_that_does_not_resolve_is_passed_over),
		TEST(an_invite_that_is_cancelled_while_it_resolves_is_never_sent),
		TEST(no_failed_allocation_loses_a_request),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
