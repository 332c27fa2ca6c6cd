/* Rules T13 and A7: failures after which the PSAP's state is not known, or that are worth another try. */
#include "lab/lab.h"

static void gets_media_of(struct party *party)
{
	check_speech_at(awaits(psap, "INVITE", SECONDS(1)), party);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
}

static const int timeouts[] = { 408, 504 };

SCENARIO_EACH(t13_a_proxys_timeout_gives_the_media_back, timeouts)
{
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", row);
	receives(msc, format("%d INVITE", row));
	gets_media_of(handset);
}

/* The failure was a proxy's. */
static void accepts_after_all(struct party *party, struct message *invite, const char *body)
{
	struct message *failure = invite->response;
	const char *text = replaced(failure->text.at, format("SIP/2.0 %d", failure->status), "SIP/2.0 200");
	text = replaced(text, "Content-Length: 0\r\n",
	                format("Content-Type: application/sdp\r\nContent-Length: %zu\r\n", strlen(body)));
	responds_with_text(party, invite, format("%s%s", text, body));
}

SCENARIO(t13_a_2xx_after_a_failure_gives_the_media_back)
{
	answered_call();
	invites(msc);
	struct message *update = receives(psap, "INVITE");
	answers(psap, "INVITE", 503);
	receives(msc, "500 INVITE");
	quiet_for(T1);
	accepts_after_all(psap, update, sdp_answering(psap, update));
	receives(psap, "ACK");
	gets_media_of(handset);
}

SCENARIO(t13_a_late_2xx_with_an_offer_gets_an_answer)
{
	answered_call();
	sends(handset, "INVITE", .body = "");
	struct message *invite = receives(psap, "INVITE");
	answers(psap, "INVITE", 500);
	receives(handset, "500 INVITE");
	accepts_after_all(psap, invite, sdp(psap));
	check_speech_at(receives(psap, "ACK"), handset);
	gets_media_of(handset);
}

SCENARIO(t13_a_timeout_of_the_callers_offer_gives_the_psap_the_agreed_media)
{
	answered_call();
	const char *agreed = handset->media_address;
	handset->media_address = "203.0.113.99";
	sends(handset, "UPDATE");
	receives(psap, "UPDATE");
	answers(psap, "UPDATE", 408);
	receives(handset, "408 UPDATE");
	handset->media_address = agreed;
	gets_media_of(handset);
}

SCENARIO(t13_the_offer_that_gives_the_media_back_is_tried_again)
{
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 408);
	receives(msc, "408 INVITE");
	receives(psap, "INVITE");
	answers(psap, "INVITE", 503);
	gets_media_of(handset);
}

static void hold_is_answered_early(void)
{
	answered_call();
	handset->direction = "sendonly";
	psap->direction = "recvonly";
	sends(handset, "INVITE");
	receives(psap, "INVITE");
	progresses(psap, handset, 183);
}

SCENARIO(t13_a_reinvite_that_fails_after_its_answer_is_rolled_back)
{
	hold_is_answered_early();
	answers(psap, "INVITE", 488);
	receives(handset, "488 INVITE");
	psap->direction = "sendrecv";
	transfers(msc);
}

SCENARIO(t13_a_reinvite_that_succeeds_after_its_answer_is_not_rolled_back)
{
	hold_is_answered_early();
	picks_up(handset);
	quiet_for(SIP_TIMEOUT);
	invites(msc);
	receives(msc, "480 INVITE");
}

#define TIMER(seconds) "Require: timer\r\nSession-Expires: " seconds ";refresher=uac\r\n"

/* The MSC has no timers, so the node refreshes. */
static void node_is_refresher(const char *psap_headers)
{
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200, .headers = psap_headers);
	receives(psap, "ACK");
	receives(msc, "200 INVITE");
	acks(msc);
	old_leg_is_released(handset);
}

SCENARIO_LONG(a7_a_refresh_that_fails_is_tried_again)
{
	static const int temporary[] = { 408, 480, 500, 503, 504 };
	node_is_refresher(TIMER("90"));
	awaits(psap, "UPDATE", SECONDS(45));
	for (size_t i = 0; i < COUNT_OF(temporary); i++) {
		answers(psap, "UPDATE", temporary[i]);
		awaits(psap, "UPDATE", SECONDS(6));
	}
	answers(psap, "UPDATE", 200, .headers = TIMER("90"));
	quiet_for(SECONDS(44));
	awaits(psap, "UPDATE", SECONDS(1));
	answers(psap, "UPDATE", 200);
}

SCENARIO_LONG(a7_refreshes_are_tried_until_the_timer_ends_and_the_call_stays)
{
	node_is_refresher(TIMER("90"));
	awaits(psap, "UPDATE", SECONDS(45));
	for (answers(psap, "UPDATE", 503, .headers = "Retry-After: 300\r\n"); now() < SECONDS(89);
	     answers(psap, "UPDATE", 503))
		awaits(psap, "UPDATE", SECONDS(6));
	quiet_for(SECONDS(100));
}

SCENARIO_LONG(a7_min_se_is_kept_for_later_refreshes)
{
	node_is_refresher(TIMER("90"));
	awaits(psap, "UPDATE", SECONDS(45));
	answers(psap, "UPDATE", 422, .headers = "Min-SE: 120\r\n");
	receives(psap, "UPDATE");
	answers(psap, "UPDATE", 503, .headers = "Retry-After: 2\r\n");
	struct message *again = awaits(psap, "UPDATE", SECONDS(2));
	check_header(again, "Min-SE", "120");
	check_header(again, "Session-Expires", "120;refresher=uac");
	answers(psap, "UPDATE", 200, .headers = TIMER("120"));
	check_header(awaits(psap, "UPDATE", SECONDS(60)), "Min-SE", "120");
	answers(psap, "UPDATE", 200);
}

SCENARIO_LONG(a7_a_psap_that_does_not_allow_update_is_refreshed_by_invite)
{
	node_is_refresher(TIMER("90") "Allow: INVITE, ACK, BYE\r\nAllow: CANCEL\r\n");
	check_speech_at(awaits(psap, "INVITE", SECONDS(45)), msc);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
}

static void is_audited(int by_handset, int by_psap)
{
	awaits(handset, "OPTIONS", AUDIT_INTERVAL);
	receives(psap, "OPTIONS");
	answers(psap, "OPTIONS", by_psap);
	answers(handset, "OPTIONS", by_handset);
}

static const int unreachable[] = { 404, 480, 503 };

SCENARIO_EACH(a7_a_handset_that_cannot_be_reached_leaves_its_call_up_and_a_redial_wins, unreachable)
{
	settings.call.audit_interval = SECONDS(1);
	answered_call();
	for (int i = 0; i < 4; i++)
		is_audited(row, 200);
	struct party *again = new_caller("redial");
	answered_call_of(again);
	invites(msc);
	accepts_transfer(again->callee, msc);
}

SCENARIO_LONG(a7_a_call_of_which_neither_end_can_be_reached_is_ended)
{
	answered_call();
	for (int i = 0; i < 3; i++)
		is_audited(404, 503);
	is_released(psap);
	is_released(handset);
}
