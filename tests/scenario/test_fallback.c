/* Rules T10 and T11: the cancelled handover, and the bearer that goes first. */
#include "lab/lab.h"

#define NORMAL_UNSPECIFIED "Reason: Q.850;cause=31\r\n"

static struct message *handset_returns(void)
{
	struct exchange back = exchanges(handset, psap, "INVITE", .headers = HANDOVER_CANCELLED);
	check_speech_at(back.response, psap);
	return check_speech_at(back.request, handset);
}

static void leaves(struct party *party, const char *reason)
{
	sends(party, "BYE", .headers = reason);
	receives(party, "200 BYE");
}

SCENARIO(t10_the_handset_takes_the_call_back)
{
	handset->kinds = psap->kinds = "audio, text";
	answered_call();
	transfers(msc);
	check_equal(media_lines(handset_returns()), "audio 4000, text 5000");
	is_released(msc);
	quiet_for(2 * SOURCE_RELEASE_DELAY);
	exchanges(psap, handset, "INVITE");
	transfers(msc);
}

SCENARIO(t10_a_return_waits_for_a_pending_transfer)
{
	answered_call();
	invites(msc);
	sends(handset, "INVITE", .headers = HANDOVER_CANCELLED);
	accepts_transfer(psap, msc);
	accepts_transfer(psap, handset);
	is_released(msc);
	quiet_for(2 * SOURCE_RELEASE_DELAY);
	hangs_up(psap, handset);
}

SCENARIO(t10_a_return_that_waited_for_a_failed_transfer_passes)
{
	answered_call();
	invites(msc);
	sends(handset, "INVITE", .headers = HANDOVER_CANCELLED);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 488);
	receives(msc, "488 INVITE");
	check_speech_at(receives(psap, "INVITE"), handset);
	picks_up(handset);
}

SCENARIO(t10_a_return_without_an_offer_leaves_an_open_invite_its_answer)
{
	answered_call();
	sends(psap, "INVITE", .body = "");
	receives(handset, "INVITE");
	invites(msc);
	receives(psap, "491 INVITE");
	receives(handset, "CANCEL");
	accepts_transfer(psap, msc);

	sends(handset, "UPDATE", .body = "", .headers = HANDOVER_CANCELLED);
	check_speech_at(receives(psap, "INVITE"), handset);
	answers(handset, "INVITE", 200);
	check(*receives(handset, "ACK")->sdp);
}

static void transfer_crosses(const char *method)
{
	answered_call();
	sends(psap, method);
	receives(handset, method);
	invites(msc);
	receives(psap, format("491 %s", method));
	accepts_transfer(psap, msc);
}

SCENARIO(t10_a_return_that_asks_for_an_offer_gets_491_while_one_is_open)
{
	transfer_crosses("UPDATE");
	sends(handset, "INVITE", .body = "", .headers = HANDOVER_CANCELLED);
	receives(handset, "491 INVITE");
	answers(handset, "UPDATE", 200);
	handset_returns();
	is_released(msc);
}

SCENARIO(t10_an_offer_that_the_handset_has_missed_does_not_stop_its_return)
{
	transfer_crosses("UPDATE");
	handset_returns();
	is_released(msc);
}

SCENARIO(t10_a_return_passes_when_the_transfer_is_cancelled_between_two_tries)
{
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 491);
	sends(handset, "INVITE", .headers = HANDOVER_CANCELLED);
	cancels(msc);
	receives(msc, "487 INVITE");
	check_speech_at(receives(psap, "INVITE"), handset);
	picks_up(handset);
}

SCENARIO(t10_a_refused_return_leaves_the_call_with_the_msc)
{
	answered_call();
	transfers(msc);
	sends(handset, "INVITE", .headers = HANDOVER_CANCELLED);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 488);
	receives(handset, "488 INVITE");
	exchanges(psap, msc, "INFO");
	awaits(handset, "BYE", SOURCE_RELEASE_DELAY);
}

SCENARIO(t10_the_msc_lets_go_before_the_handset_returns)
{
	answered_call();
	transfers(msc);
	leaves(msc, NORMAL_UNSPECIFIED);
	quiet_for(SOURCE_RELEASE_DELAY - 1);
	handset_returns();
	quiet_for(2 * SOURCE_RELEASE_DELAY);
	hangs_up(psap, handset);
}

SCENARIO(t10_the_msc_lets_go_while_the_return_is_pending)
{
	answered_call();
	transfers(msc);
	sends(handset, "INVITE", .headers = HANDOVER_CANCELLED);
	leaves(msc, NULL);
	accepts_transfer(psap, handset);
	quiet_for(2 * SOURCE_RELEASE_DELAY);
	hangs_up(psap, handset);
}

SCENARIO(t10_without_a_return_the_call_ends_with_the_delay)
{
	answered_call();
	transfers(msc);
	after(SECONDS(3));
	leaves(msc, NORMAL_UNSPECIFIED);
	after(SOURCE_RELEASE_DELAY - SECONDS(3));
	is_released(psap);
	is_released(handset);
}

SCENARIO(t10_cause_31_ends_the_call_once_the_old_leg_is_gone)
{
	answered_call();
	transfers(msc);
	old_leg_is_released(handset);
	exchanges(msc, psap, "BYE", .headers = NORMAL_UNSPECIFIED);
}

SCENARIO(t10_an_ecall_gets_its_recv_info_back)
{
	answered_call(.uri = "urn:service:sos.ecall.manual",
	              .headers = "Recv-Info: EmergencyCallData.eCall.MSD\r\n");
	transfers(msc);
	check_header(handset_returns(), "Recv-Info", "EmergencyCallData.eCall.MSD");
	is_released(msc);
}

static const char *const losses[] = {
	BEARER_LOST,
	"Reason: FAILURE_CAUSE;cause=1\r\n",
	"Reason: Q.850;cause=41, sip ; text=\"lost\" ; cause=503\r\n",
};

SCENARIO_EACH(t11_a_transfer_succeeds_after_the_bearer_has_gone, losses)
{
	answered_call();
	leaves(handset, row);
	quiet_for(TRANSFER_WAIT - 1);
	transfers(msc);
	quiet_for(2 * TRANSFER_WAIT);
	hangs_up(msc, psap);
}

SCENARIO(t11_without_a_transfer_the_psap_gets_the_bye)
{
	answered_call();
	leaves(handset, BEARER_LOST);
	after(TRANSFER_WAIT);
	check_holds(is_released(psap), BEARER_LOST);
	invites(msc);
	receives(msc, "480 INVITE");
}

SCENARIO(t11_a_transfer_that_began_in_time_may_finish_later)
{
	answered_call();
	leaves(handset, BEARER_LOST);
	after(TRANSFER_WAIT - 1);
	invites(msc);
	struct message *update = receives(psap, "INVITE");
	quiet_for(SECONDS(2));
	update->is_read = false;
	accepts_transfer(psap, msc);
}

SCENARIO(t11_a_request_of_the_psap_does_not_end_the_wait)
{
	answered_call();
	leaves(handset, BEARER_LOST);
	sends(psap, "INVITE");
	int status = receives(psap, NULL)->status;
	check(status >= 400 && status != 408 && status != 481);
	transfers(msc);
}

SCENARIO(t11_the_psap_may_hang_up_meanwhile)
{
	answered_call();
	leaves(handset, BEARER_LOST);
	sends(psap, "BYE");
	receives(psap, "200 BYE");
	check(metric(node_a, "eatf_sessions", NULL) == 0);
}

SCENARIO(t11_any_bye_during_a_transfer_leaves_it_to_finish)
{
	answered_call();
	invites(msc);
	leaves(handset, NULL);
	accepts_transfer(psap, msc);
	quiet_for(2 * TRANSFER_WAIT);
}

SCENARIO(t11_the_call_ends_if_that_transfer_fails)
{
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	leaves(handset, NULL);
	answers(psap, "INVITE", 488);
	receives(msc, "488 INVITE");
	awaits(psap, "BYE", TRANSFER_WAIT);
}

SCENARIO(t11_a_cancel_for_a_lost_bearer_is_held_back)
{
	placed_call();
	progresses(psap, handset, 180);
	cancels(handset, .headers = BEARER_LOST);
	receives(handset, "487 INVITE");
	after(TRANSFER_WAIT);
	receives(psap, "CANCEL");
}

SCENARIO(t11_a_call_that_is_answered_meanwhile_can_be_transferred)
{
	placed_call();
	cancels(handset, .headers = BEARER_LOST);
	receives(handset, "487 INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	transfers(msc);
	quiet_for(2 * TRANSFER_WAIT);
}

SCENARIO(t11_a_caller_who_hangs_up_during_a_transfer_that_fails_is_not_given_an_older_leg)
{
	answered_call();
	transfers(msc);
	struct party *next = new_party(MSC, "next msc");
	invites(next);
	receives(psap, "INVITE");
	leaves(msc, NULL);
	is_released(handset);
	answers(psap, "INVITE", 488);
	receives(next, "488 INVITE");
	after(TRANSFER_WAIT);
	is_released(psap);
}
