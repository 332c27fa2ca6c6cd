/* Rule A7. */
#include "lab/lab.h"

#define WANTS_TIMER "Supported: timer\r\nSession-Expires: 90\r\n"
#define REFRESHER(side) "Require: timer\r\nSession-Expires: 90;refresher=" side "\r\n"

static void timed_call(const char *answer)
{
	check_header(placed_call(.headers = WANTS_TIMER), "Session-Expires", "90");
	check_holds(picks_up(handset, .headers = answer), answer);
}

static void refreshes(struct party *from, struct party *to)
{
	sends(from, "UPDATE", .body = "",
	      .headers = "Supported: timer\r\nSession-Expires: 90;refresher=uac\r\n");
	check_header(receives(to, "UPDATE"), "Session-Expires", "90;refresher=uac");
	answers(to, "UPDATE", 200, .headers = REFRESHER("uac"));
	receives(from, "200 UPDATE");
}

/* The PSAP has got a transfer's re-INVITE. */
static struct message *accepts_with(const char *headers)
{
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200, .headers = headers);
	receives(psap, "ACK");
	struct message *ok = receives(msc, "200 INVITE");
	acks(msc);
	return ok;
}

static void is_refreshed_by_the_node(struct party *party)
{
	struct message *refresh = awaits(party, NULL, SECONDS(46));
	check(is_request(refresh, "UPDATE") || is_request(refresh, "INVITE"));
	check_holds(refresh, "Session-Expires: 90");
	answers(party, refresh->method, 200, .headers = REFRESHER("uac"));
	if (is_method(refresh, "INVITE"))
		receives(party, "ACK");
}

SCENARIO(a7_refreshes_pass_end_to_end_and_keep_the_call)
{
	timed_call(REFRESHER("uac"));
	for (int i = 0; i < 8; i++) {
		after(SECONDS(45));
		refreshes(handset, psap);
	}
}

SCENARIO(a7_a_call_whose_timer_runs_out_is_ended)
{
	timed_call(REFRESHER("uac"));
	quiet_for(SECONDS(59));
	awaits(psap, "BYE", SECONDS(31));
	receives(handset, "BYE");
}

SCENARIO(a7_a_refresh_without_a_timer_turns_it_off)
{
	timed_call(REFRESHER("uac"));
	exchanges(handset, psap, "INVITE");
	quiet_for(SECONDS(200));
}

SCENARIO(a7_a_leg_is_not_audited_before_its_ack)
{
	answered_call();
	after(AUDIT_INTERVAL - 1);
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	receives(msc, "200 INVITE");
	awaits(psap, "OPTIONS", T1);
	answers(psap, "OPTIONS", 200);
	quiet_for(T1);
	acks(msc);
}

SCENARIO(a7_a_422_to_the_caller_passes)
{
	placed_call(.headers = WANTS_TIMER);
	answers(psap, "INVITE", 422, .headers = "Min-SE: 600\r\n");
	check_header(receives(handset, "422 INVITE"), "Min-SE", "600");
}

SCENARIO(a7_the_node_refreshes_for_an_msc_without_timers)
{
	timed_call(REFRESHER("uac"));
	invites(msc);
	struct message *ok = accepts_with(REFRESHER("uac"));
	check(!strstr(header(ok, "Require"), "timer") && !header_count(ok, "Session-Expires"));
	old_leg_is_released(handset);
	for (int i = 0; i < 4; i++)
		is_refreshed_by_the_node(psap);
	check(now() > SECONDS(120));
	hangs_up(msc, psap);
}

SCENARIO(a7_a_psap_that_refreshes_goes_on_after_a_transfer)
{
	timed_call(REFRESHER("uas"));
	invites(msc);
	accepts_with(REFRESHER("uas"));
	old_leg_is_released(handset);
	for (int i = 0; i < 4; i++) {
		after(SECONDS(45));
		exchanges(psap, msc, "UPDATE", .body = "",
		          .headers = "Supported: timer\r\nSession-Expires: 90;refresher=uac\r\n");
	}
}

SCENARIO(a7_an_msc_with_timers_negotiates_its_own)
{
	timed_call(REFRESHER("uac"));
	invites(msc, .headers = WANTS_TIMER);
	check_header(accepts_with(REFRESHER("uac")), "Session-Expires", "90;refresher=uac");
	old_leg_is_released(handset);
	for (int i = 0; i < 3; i++) {
		after(SECONDS(36));
		refreshes(msc, psap);
	}
}

SCENARIO(a7_a_422_to_a_transfer_is_handled_by_the_node)
{
	answered_call();
	invites(msc, .headers = WANTS_TIMER);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 422, .headers = "Min-SE: 600\r\n");
	struct message *retry = accepts_transfer(psap, msc).request;
	check_holds(retry, "Session-Expires: 600");
	check_header(retry, "Min-SE", "600");
}

/* A status of 0 is silence. */
static void is_audited(int by_handset, int by_psap)
{
	awaits(handset, "OPTIONS", AUDIT_INTERVAL + SIP_TIMEOUT);
	receives(psap, "OPTIONS");
	if (by_psap)
		answers(psap, "OPTIONS", by_psap);
	if (by_handset)
		answers(handset, "OPTIONS", by_handset);
}

SCENARIO(a7_a_call_without_a_timer_is_audited_on_both_legs)
{
	answered_call();
	quiet_for(AUDIT_INTERVAL - 1);
	is_audited(200, 200);
	is_audited(405, 501);
	hangs_up(handset, psap);
}

SCENARIO(a7_a_481_to_the_audit_ends_the_call)
{
	answered_call();
	is_audited(481, 200);
	is_released(psap);
	may_receive(handset, "BYE");
}

SCENARIO(a7_three_silences_in_a_row_end_the_call)
{
	settings.call.audit_interval = SECONDS(40);
	answered_call();
	static const int statuses[] = { 0, 0, 200, 0, 408, 0 };
	for (size_t i = 0; i < COUNT_OF(statuses); i++)
		is_audited(statuses[i], 200);
	after(SIP_TIMEOUT);
	is_released(psap);
	may_receive(handset, "BYE");
}

SCENARIO(a7_the_audit_can_be_turned_off)
{
	settings.call.audit_interval = 0;
	answered_call();
	quiet_for(2 * AUDIT_INTERVAL);
}
