/* RFC 3261, 17.2, and RFC 6026, 7.1. */
#include "rig.h"

static struct sip_return path;

/* Whether the request is passed to the user. */
static bool comes_on(enum sip_transport transport, const char *method, const char *branch)
{
	struct text text = { .arena = &rig.arena };
	PUT(&text, method, " sip:node SIP/2.0\r\nVia: SIP/2.0/", sip_transport_name(transport),
	    " " FIRST ";branch=", branch,
	    "\r\nFrom: <sip:a@example.net>;tag=a\r\nTo: <sip:b@example.net>\r\nCall-ID: call\r\nCSeq: 1 ",
	    method, "\r\nContent-Length: 0\r\n\r\n");
	struct sip_hop source = hop_at(transport, FIRST);
	struct sip_message request;
	assert_true(sip_parse_from(&rig.arena, text_span(&text), &source, &request));
	if (request.method != SIP_ACK)
		path = sip_return_of(&rig.arena, &request);
	return transactions_receive(rig.set, &request);
}

static bool comes(const char *method)
{
	return comes_on(SIP_UDP, method, "z9hG4bK1");
}

static void answer(int status)
{
	struct sip_response response = { .status = status, .tag = SPAN("b") };
	transactions_respond(rig.set, path.key, &path.hop, status,
	                     sip_compose_response(&rig.arena, &path, &response));
}

static void an_unanswered_invite_gets_100_after_200_ms(void **state)
{
	(void)state;
	assert_true(comes("INVITE"));
	run_until(100);
	assert_false(comes("INVITE"));
	run_until(500);
	assert_false(comes("INVITE"));
	assert_sent("100@200 100@500");
}

static void the_100_can_be_brought_forward_and_never_put_off(void **state)
{
	(void)state;
	comes("INVITE");
	transactions_send_trying_in(rig.set, path.key, 50);
	transactions_send_trying_in(rig.set, path.key, 150);
	run_until(100);
	transactions_send_trying_in(rig.set, path.key, 10);
	run_until(500);
	assert_sent("100@50");
}

static void a_repeated_invite_gets_the_last_provisional_response(void **state)
{
	(void)state;
	comes("INVITE");
	answer(180);
	answer(183);
	run_until(1000);
	assert_false(comes("INVITE"));
	assert_sent("180@0 183@0 183@1000");
}

static void a_failure_is_repeated_until_timer_h(void **state)
{
	(void)state;
	comes("INVITE");
	answer(486);
	run_until(64 * T1);
	assert_sent("486@0 486@500 486@1500 486@3500 486@7500 486@11500 486@15500 486@19500 486@23500 "
	            "486@27500 486@31500");
	assert_int_equal(transactions_count(rig.set), 0);
	assert_int_equal(metrics_sum(rig.metrics, "eatf_sip_timeouts_total", "ack"), 1);
}

static void the_ack_of_a_failure_stops_it_and_is_absorbed(void **state)
{
	(void)state;
	comes("INVITE");
	answer(486);
	run_until(600);
	assert_false(comes("ACK"));
	assert_false(comes("ACK"));
	assert_false(comes("INVITE"));
	run_until(600 + 10 * T1);
	assert_sent("486@0 486@500");
	assert_int_equal(transactions_count(rig.set), 0);
}

static void a_failure_is_not_repeated_over_tcp(void **state)
{
	(void)state;
	comes_on(SIP_TCP, "INVITE", "z9hG4bK1");
	answer(486);
	run_until(5000);
	assert_false(comes_on(SIP_TCP, "ACK", "z9hG4bK1"));
	assert_sent("486@0");
}

static void an_accepted_invite_absorbs_repeats_and_passes_its_ack(void **state)
{
	(void)state;
	comes("INVITE");
	answer(200);
	run_until(64 * T1 - 1);
	assert_false(comes("INVITE"));
	assert_true(comes("ACK"));
	assert_true(comes_on(SIP_UDP, "ACK", "z9hG4bK2"));
	answer(200);
	answer(487);
	assert_sent("200@0 200@31999");
}

static void a_request_gets_one_final_response(void **state)
{
	(void)state;
	comes("INVITE");
	answer(487);
	answer(200);
	answer(180);
	comes("BYE");
	answer(200);
	answer(200);
	assert_sent("487@0 200@0");
}

static void lingering_transactions_end_together(void **state)
{
	(void)state;
	run_until(10);
	comes("INVITE");
	answer(200);
	run_until(11);
	comes("BYE");
	answer(200);
	run_until(timers_next(&rig.timers));
	assert_int_equal(transactions_count(rig.set), 0);
}

static void a_repeated_request_gets_its_answer_until_timer_j(void **state)
{
	(void)state;
	assert_true(comes("BYE"));
	run_until(500);
	assert_false(comes("BYE"));
	answer(200);
	run_until(500 + 64 * T1 - 1);
	assert_false(comes("BYE"));
	run_until(500 + 64 * T1 + T1 / 4);
	assert_true(comes("BYE"));
	assert_sent("200@500 200@32499");
}

static void a_cancel_and_another_branch_are_transactions_of_their_own(void **state)
{
	(void)state;
	assert_true(comes("INVITE"));
	assert_true(comes("CANCEL"));
	assert_true(comes_on(SIP_UDP, "INVITE", "z9hG4bK2"));
	assert_int_equal(transactions_count(rig.set), 3);
}

static void a_forgotten_request_counts_as_new(void **state)
{
	(void)state;
	comes("INVITE");
	transactions_forget(rig.set, path.key);
	assert_false(transactions_find(rig.set, path.key, NULL, NULL));
	run_until(500);
	assert_true(comes("INVITE"));
	assert_sent("");
}

static void another_nodes_request_can_be_claimed(void **state)
{
	(void)state;
	comes("INVITE");
	transactions_forget(rig.set, path.key);
	transactions_bind(rig.set, path.key, SIP_INVITE, &path.hop, SPAN("session"));
	struct span owner;
	assert_true(transactions_find(rig.set, path.key, &owner, NULL));
	assert_true(span_equal(owner, SPAN("session")));
	assert_false(comes("INVITE"));
	answer(480);
	run_until(500);
	assert_sent("480@0 480@500");
	assert_true(span_equal(last_sent()->packet.owner, SPAN("session")));
}

static void a_request_without_a_transaction_is_still_answered(void **state)
{
	(void)state;
	allocations_fail(1);
	assert_true(comes("BYE"));
	assert_true(allocations_have_failed());
	answer(200);
	assert_sent("200@0");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(an_unanswered_invite_gets_100_after_200_ms),
		TEST(the_100_can_be_brought_forward_and_never_put_off),
		TEST(a_repeated_invite_gets_the_last_provisional_response),
		TEST(a_failure_is_repeated_until_timer_h),
		TEST(the_ack_of_a_failure_stops_it_and_is_absorbed),
		TEST(a_failure_is_not_repeated_over_tcp),
		TEST(an_accepted_invite_absorbs_repeats_and_passes_its_ack),
		TEST(a_request_gets_one_final_response),
		TEST(a_repeated_request_gets_its_answer_until_timer_j),
		TEST(a_cancel_and_another_branch_are_transactions_of_their_own),
		TEST(lingering_transactions_end_together),
		TEST(a_forgotten_request_counts_as_new),
		TEST(another_nodes_request_can_be_claimed),
		TEST(a_request_without_a_transaction_is_still_answered),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
