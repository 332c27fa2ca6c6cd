/* RFC 3261, 17.1 and 9.1, and RFC 6026, 7.2. */
#include "rig.h"

static void an_invite_is_repeated_until_timer_b(void **state)
{
	(void)state;
	send_to("INVITE", "sip:" FIRST);
	run_until(64 * T1 - 1);
	assert_int_equal(rig.failure_count, 0);
	run_until(MINUTES(5));
	assert_sent("INVITE@0 INVITE@500 INVITE@1500 INVITE@3500 INVITE@7500 INVITE@15500 INVITE@31500");
	assert_int_equal(rig.failure, 408);
	assert_int_equal(rig.failure_count, 1);
}

static void another_request_is_repeated_until_timer_f(void **state)
{
	(void)state;
	send_to("BYE", "sip:" FIRST);
	run_until(64 * T1);
	assert_sent("BYE@0 BYE@500 BYE@1500 BYE@3500 BYE@7500 BYE@11500 BYE@15500 BYE@19500 BYE@23500 "
	            "BYE@27500 BYE@31500");
	assert_int_equal(rig.failure, 408);
}

static void a_provisional_response_slows_the_repeats_to_t2(void **state)
{
	(void)state;
	send_to("INFO", "sip:" FIRST);
	assert_true(respond(last_sent(), 100));
	run_until(9000);
	assert_true(respond(last_sent(), 200));
	run_until(MINUTES(1));
	assert_sent("INFO@0 INFO@500 INFO@4500 INFO@8500");
	assert_int_equal(rig.failure_count, 0);
}

static void nothing_is_repeated_over_tcp(void **state)
{
	(void)state;
	send_to("BYE", "sip:" FIRST ";transport=tcp");
	run_until(64 * T1);
	assert_sent("BYE@0");
	assert_holds(last_sent(), "Via: SIP/2.0/TCP node:5070;branch=" BRANCH "\r\n");
	assert_int_equal(rig.failure, 408);
}

static void each_copy_of_a_failure_gets_the_ack(void **state)
{
	(void)state;
	send_to("INVITE", "sip:" FIRST);
	assert_true(respond(&rig.sent[0], 486));
	run_until(64 * T1 - 1);
	assert_false(respond(&rig.sent[0], 486));
	assert_sent("INVITE@0 ACK@0 ACK@31999");
	assert_holds(last_sent(), ";branch=" BRANCH "\r\n");
	assert_holds(last_sent(), "To: <sip:psap@example.net>;tag=b\r\nCSeq: 7 ACK\r\n");
}

static void each_2xx_reaches_the_user(void **state)
{
	(void)state;
	send_to("INVITE", "sip:" FIRST);
	assert_true(respond(&rig.sent[0], 200));
	run_until(MINUTES(1));
	assert_true(respond(&rig.sent[0], 200));
	assert_sent("INVITE@0");
	assert_int_equal(rig.failure_count, 0);
}

static void a_2xx_after_a_failure_reaches_the_user(void **state)
{
	(void)state;
	send_to("INVITE", "sip:" FIRST);
	respond(&rig.sent[0], 486);
	assert_true(respond(&rig.sent[0], 200));
}

static void an_ack_is_sent_once_each_time(void **state)
{
	(void)state;
	send_to("ACK", "sip:" FIRST);
	send_to("ACK", "sip:" FIRST);
	run_until(MINUTES(1));
	assert_sent("ACK@0 ACK@0");
	assert_int_equal(rig.failure_count, 0);
}

static void a_branch_in_use_is_not_sent_again(void **state)
{
	(void)state;
	send_to("BYE", "sip:" FIRST);
	send_to("BYE", "sip:" FIRST);
	assert_sent("BYE@0");
}

static void a_cancel_waits_for_a_provisional_response(void **state)
{
	(void)state;
	send_to("INVITE", "sip:" FIRST);
	transactions_cancel(rig.set, SPAN(BRANCH), SPAN("Reason: SIP;cause=200\r\n"));
	run_until(600);
	respond(&rig.sent[0], 100);
	assert_holds(last_sent(), "Reason: SIP;cause=200\r\n");
	assert_holds(last_sent(), ";branch=" BRANCH "\r\n");
	run_until(1100);
	assert_false(respond(last_sent(), 200));
	assert_true(respond(&rig.sent[0], 487));
	run_until(MINUTES(1));
	assert_sent("INVITE@0 INVITE@500 CANCEL@600 CANCEL@1100 ACK@1100");
	assert_int_equal(rig.failure_count, 0);
}

static void a_cancelled_invite_fails_without_its_487(void **state)
{
	(void)state;
	send_to("INVITE", "sip:" FIRST);
	respond(&rig.sent[0], 180);
	transactions_cancel(rig.set, SPAN(BRANCH), NO_SPAN);
	respond(last_sent(), 200);
	respond(&rig.sent[0], 180);
	run_until(64 * T1);
	assert_sent("INVITE@0 CANCEL@0");
	assert_int_equal(rig.failure, 408);
}

static void an_invite_that_rings_too_long_is_cancelled(void **state)
{
	(void)state;
	send_to("INVITE", "sip:" FIRST);
	respond(&rig.sent[0], 180);
	run_until(MINUTES(10));
	respond(&rig.sent[0], 180);
	run_until(MINUTES(25));
	assert_sent("INVITE@0 CANCEL@1500000");
	assert_int_equal(rig.failure, 408);
}

static void an_invite_that_rings_after_its_timeout_is_cancelled(void **state)
{
	(void)state;
	start("INVITE", 0, (struct sip_dispatch){ .next_hops = SPAN("sip:" FIRST), .patience = 400 });
	run_until(1000);
	assert_int_equal(rig.failure, 408);
	assert_false(respond(&rig.sent[0], 180));
	assert_false(respond(&rig.sent[0], 487));
	assert_sent("INVITE@0 CANCEL@1000 ACK@1000");
}

static void an_abandoned_invite_only_acknowledges(void **state)
{
	(void)state;
	send_to("INVITE", "sip:" FIRST);
	transactions_abandon(rig.set, SPAN(BRANCH));
	run_until(5000);
	respond(&rig.sent[0], 487);
	run_until(MINUTES(5));
	assert_sent("INVITE@0 ACK@5000");
	assert_int_equal(rig.failure_count, 0);
}

static void an_inherited_invite_is_not_sent_and_keeps_its_via(void **state)
{
	(void)state;
	start("INVITE", 0, (struct sip_dispatch){ .next_hops = SPAN("sip:" FIRST), .start = SIP_START_SENT });
	run_until(MINUTES(2));
	transactions_cancel(rig.set, SPAN(BRANCH), NO_SPAN);
	assert_sent("CANCEL@120000");
	assert_holds(last_sent(), "Via: SIP/2.0/UDP earlier:5060;branch=" BRANCH "\r\n");
}

static void a_failure_is_never_reported_from_within_the_call(void **state)
{
	(void)state;
	send_to("BYE", "tel:112");
	assert_int_equal(rig.failure_count, 0);
	run_until(0);
	assert_int_equal(rig.failure, 503);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(an_invite_is_repeated_until_timer_b),
		TEST(another_request_is_repeated_until_timer_f),
		TEST(a_provisional_response_slows_the_repeats_to_t2),
		TEST(nothing_is_repeated_over_tcp),
		TEST(each_copy_of_a_failure_gets_the_ack),
		TEST(each_2xx_reaches_the_user),
		TEST(a_2xx_after_a_failure_reaches_the_user),
		TEST(an_ack_is_sent_once_each_time),
		TEST(a_branch_in_use_is_not_sent_again),
		TEST(a_cancel_waits_for_a_provisional_response),
		TEST(a_cancelled_invite_fails_without_its_487),
		TEST(an_invite_that_rings_too_long_is_cancelled),
		TEST(an_invite_that_rings_after_its_timeout_is_cancelled),
		TEST(an_abandoned_invite_only_acknowledges),
		TEST(an_inherited_invite_is_not_sent_and_keeps_its_via),
		TEST(a_failure_is_never_reported_from_within_the_call),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
