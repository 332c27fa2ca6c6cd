/* Rules T7 and T8: all that can cross a transfer. */
#include "lab/lab.h"

static struct message *pending_transfer(void)
{
	answered_call();
	invites(msc);
	return receives(psap, "INVITE");
}

static void media_returns_to_the_handset(void)
{
	check_speech_at(receives(psap, "INVITE"), handset);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
}

static void call_is_as_it_was(void)
{
	quiet_for(2 * SOURCE_RELEASE_DELAY);
	exchanges(psap, handset, "INVITE");
	transfers(msc);
}

static const int refusals[] = { 488, 500, 403, 603 };

SCENARIO_EACH(t7_a_refusal_reaches_the_msc_and_the_call_stays, refusals)
{
	pending_transfer();
	answers(psap, "INVITE", row);
	receives(msc, format("%d INVITE", row));
	call_is_as_it_was();
}

SCENARIO(t7_a_481_ends_the_call)
{
	pending_transfer();
	answers(psap, "INVITE", 481);
	receives(msc, "481 INVITE");
	is_released(handset);
	may_receive(psap, "BYE");
}

SCENARIO(t7_silence_gives_the_msc_504)
{
	pending_transfer();
	after(TRANSFER_TIMEOUT);
	receives(msc, "504 INVITE");
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 487);
	call_is_as_it_was();
}

SCENARIO(t7_an_answer_after_the_504_is_undone)
{
	pending_transfer();
	after(TRANSFER_TIMEOUT);
	receives(msc, "504 INVITE");
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	media_returns_to_the_handset();
	call_is_as_it_was();
}

static const struct {
	int status;
	const char *headers;
} delays[] = { { 491, NULL }, { 500, "Retry-After: 7\r\n" } };

static void retry_comes(void)
{
	after(100);
	awaits(psap, "INVITE", 200)->is_read = false;
}

SCENARIO_EACH(t7_a_busy_psap_is_tried_again_soon, delays)
{
	pending_transfer();
	answers(psap, "INVITE", row.status, .headers = row.headers);
	retry_comes();
	accepts_transfer(psap, msc);
}

SCENARIO(t7_a_node_on_its_own_fails_the_transfer_after_five_more_tries)
{
	settings.has_store = false;
	pending_transfer();
	for (int i = 0; i < 5; i++) {
		answers(psap, "INVITE", 491);
		retry_comes();
		receives(psap, "INVITE");
	}
	answers(psap, "INVITE", 491);
	check(receives(msc, NULL)->status >= 400);
	call_is_as_it_was();
}

SCENARIO(t7_a_cluster_tries_for_as_long_as_the_timeout_allows)
{
	settings.has_store = true;
	settings.call.transfer_timeout = SECONDS(3);
	pending_transfer();
	for (answers(psap, "INVITE", 491); now() < SECONDS(2) + T1; answers(psap, "INVITE", 491)) {
		retry_comes();
		receives(psap, "INVITE");
	}
	retry_comes();
	accepts_transfer(psap, msc);
}

SCENARIO(t7_an_offer_of_the_psap_in_the_pause_does_not_stop_the_transfer)
{
	pending_transfer();
	sends(psap, "INVITE");
	receives(psap, "491 INVITE");
	answers(psap, "INVITE", 491);
	sends(psap, "INVITE");
	receives(psap, "491 INVITE");
	retry_comes();
	accepts_transfer(psap, msc);
}

SCENARIO(t7_the_msc_cancels_in_time)
{
	pending_transfer();
	cancels(msc);
	receives(msc, "487 INVITE");
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 487);
	call_is_as_it_was();
}

SCENARIO(t7_the_msc_cancels_too_late)
{
	pending_transfer();
	cancels(msc);
	receives(msc, "487 INVITE");
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	media_returns_to_the_handset();
	call_is_as_it_was();
}

SCENARIO(t7_the_handset_is_told_if_the_psap_has_moved_meanwhile)
{
	pending_transfer();
	cancels(msc);
	receives(msc, "487 INVITE");
	receives(psap, "CANCEL");
	psap->media_address = "203.0.113.200";
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	media_returns_to_the_handset();
	check_speech_at(receives(handset, "INVITE"), psap);
	answers(handset, "INVITE", 200);
	receives(handset, "ACK");
	call_is_as_it_was();
}

SCENARIO(t7_the_psap_hangs_up_and_its_late_answer_is_481)
{
	pending_transfer();
	hangs_up(psap, handset);
	may_receive(psap, "CANCEL");
	answers(psap, "INVITE", 481);
	check(receives(msc, NULL)->status >= 400);
	check(metric(node_a, "eatf_sessions", NULL) == 0);
}

static const char *const offer_methods[] = { "INVITE", "UPDATE" };

SCENARIO_EACH(t8_an_offer_that_the_handset_has_not_answered_gets_491, offer_methods)
{
	answered_call();
	sends(psap, row);
	receives(handset, row);
	invites(msc);
	receives(psap, format("491 %s", row));
	accepts_transfer(psap, msc);
	may_receive(handset, "CANCEL");
	answers(handset, row, 481);
	may_receive(handset, "BYE");
	exchanges(psap, msc, row);
}

SCENARIO(t8_a_timeout_on_the_old_leg_never_reaches_the_psap)
{
	answered_call();
	handset->is_silent = true;
	sends(psap, "INFO");
	receives(handset, "INFO");
	transfers(msc);
	awaits(handset, "BYE", SOURCE_RELEASE_DELAY);
	int status = awaits(psap, NULL, SIP_TIMEOUT)->status;
	check(status && status != 408 && status != 481);
	quiet_for(2 * SIP_TIMEOUT);
	hangs_up(psap, msc);
}

SCENARIO(t8_the_node_acknowledges_for_the_handset)
{
	struct message *invite = placed_call();
	answers(psap, "INVITE", 200);
	receives(handset, "200 INVITE");
	invites(msc);
	check(receives(psap, "ACK")->cseq == invite->cseq);
	accepts_transfer(psap, msc);
	awaits(handset, "BYE", SIP_TIMEOUT + SOURCE_RELEASE_DELAY);
	quiet_for(SIP_TIMEOUT);
	hangs_up(msc, psap);
}

SCENARIO(t8_the_nodes_ack_answers_an_offer_in_the_2xx)
{
	answered_call();
	sends(handset, "INVITE", .body = "");
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(handset, "200 INVITE");
	invites(msc);
	check(*receives(psap, "ACK")->sdp);
	accepts_transfer(psap, msc);
	acks(handset);
	old_leg_is_released(handset);
}

static const int outcomes[] = { 200, 488 };

SCENARIO_EACH(t8_a_transfer_waits_for_an_offer_that_the_psap_has_to_answer, outcomes)
{
	answered_call();
	sends(handset, "INVITE");
	receives(psap, "INVITE");
	invites(msc);
	quiet_for(SECONDS(1));
	answers(psap, "INVITE", row);
	receives(handset, format("%d INVITE", row));
	if (row == 200)
		receives(psap, "ACK");
	accepts_transfer(psap, msc);
}

SCENARIO(t8_a_transfer_waits_for_the_psaps_ack)
{
	answered_call();
	sends(psap, "INVITE", .body = "");
	receives(handset, "INVITE");
	answers(handset, "INVITE", 200);
	receives(psap, "200 INVITE");
	invites(msc);
	quiet_for(100);
	acks(psap);
	receives(handset, "ACK");
	accepts_transfer(psap, msc);
}

static const int busy_answers[] = { 0, 10 };

SCENARIO_EACH(t8_a_transfer_waits_only_briefly_for_an_ack_without_an_answer, busy_answers)
{
	answered_call();
	sends(psap, "INVITE");
	receives(handset, "INVITE");
	answers(handset, "INVITE", 200);
	struct message *ok = receives(psap, "200 INVITE");
	invites(msc);
	quiet_for(T1 - 1);
	for (int i = 0; i < row; i++) {
		awaits(psap, "INVITE", T1);
		answers(psap, "INVITE", 491);
	}
	awaits(psap, "INVITE", T1)->is_read = false;
	accepts_transfer(psap, msc);
	check(ok->copies);
	acks(psap, .to = ok);
	receives(handset, "ACK");
}

SCENARIO(t8_an_offer_of_the_handset_does_not_disturb_a_pending_transfer)
{
	pending_transfer()->is_read = false;
	sends(handset, "INVITE");
	check(receives(handset, NULL)->status >= 400);
	accepts_transfer(psap, msc);
}

SCENARIO(t8_a_second_transfer_replaces_a_pending_one)
{
	pending_transfer();
	struct party *second = new_party(MSC, "second msc");
	invites(second);
	receives(msc, "487 INVITE");
	may_receive(psap, "CANCEL");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	accepts_transfer(psap, second);
	old_leg_is_released(handset);
	hangs_up(psap, second);
}

SCENARIO(t8_a_second_transfer_replaces_a_complete_one)
{
	answered_call();
	transfers(msc);
	after(SECONDS(1));
	struct party *second = new_party(MSC, "second msc");
	transfers(second);
	awaits(handset, "BYE", SOURCE_RELEASE_DELAY);
	awaits(msc, "BYE", SOURCE_RELEASE_DELAY);
	hangs_up(psap, second);
}

SCENARIO(t8_the_same_invite_on_a_second_branch_gets_482)
{
	pending_transfer()->is_read = false;
	invites(msc, .again = true);
	receives(msc, "482 INVITE");
	accepts_transfer(psap, msc);
	invites(msc, .again = true);
	receives(msc, "482 INVITE");
	old_leg_is_released(handset);
}

SCENARIO(t8_a_second_branch_that_follows_a_305_to_the_owner_takes_the_place_of_the_first)
{
	pending_transfer();
	struct message *first = msc->invite;
	struct message *second = sends_text(
		msc, replaced(replaced(first->text.at, first->branch, "z9hG4bK-second"), first->uri,
	                      format("sip:" E_STN_SR "@%s;eatf=owner", node_a->address)));
	cancels(msc, .to = first);
	check(receives(msc, "487 INVITE")->request == first);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	check(receives(msc, "200 INVITE")->request == second);
	acks(msc);
	old_leg_is_released(handset);
}

SCENARIO(t8_an_msc_that_has_gone_on_after_a_late_cancel_can_hang_up)
{
	pending_transfer();
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	receives(msc, "200 INVITE");
	cancels(msc, .to = msc->invite);
	acks(msc);
	exchanges(msc, psap, "INFO");
	hangs_up(msc, psap);
	is_released(handset);
}

SCENARIO(t7_the_old_media_is_offered_for_as_long_as_a_lost_ack_may_take)
{
	pending_transfer();
	cancels(msc);
	receives(msc, "487 INVITE");
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	for (int i = 0; i < 20; i++) {
		awaits(psap, "INVITE", 300);
		answers(psap, "INVITE", 500, .headers = "Retry-After: 1\r\n");
	}
	awaits(psap, "INVITE", 300)->is_read = false;
	media_returns_to_the_handset();
}

static void msc_denies_its_leg(void)
{
	answered_call();
	transfers(msc);
	sends(psap, "INVITE");
	receives(msc, "INVITE");
	answers(msc, "INVITE", 481);
	check_refusal(psap, "500 INVITE", "changing access");
	media_returns_to_the_handset();
}

SCENARIO(t6_a_481_of_the_msc_gives_the_call_back_to_the_retained_leg)
{
	msc_denies_its_leg();
	quiet_for(2 * SOURCE_RELEASE_DELAY);
	hangs_up(handset, psap);
}

SCENARIO(t6_a_bye_that_follows_its_own_481_still_ends_the_call)
{
	msc_denies_its_leg();
	hangs_up(msc, psap);
	is_released(handset);
}

SCENARIO(t6_a_481_that_may_have_overtaken_the_200_ends_nothing)
{
	pending_transfer();
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	const struct message *ok = receives(msc, "200 INVITE");
	sends(psap, "UPDATE", .body = "");
	receives(msc, "UPDATE");
	answers(msc, "UPDATE", 481);
	receives(psap, "500 UPDATE");
	quiet_for(T1);
	check(ok->copies);
	acks(msc);
	old_leg_is_released(handset);
}

SCENARIO(t8_a_second_branch_gets_the_200_that_awaits_its_ack)
{
	struct message *first = (pending_transfer(), msc->invite);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	struct message *ok = receives(msc, "200 INVITE");
	cancels(msc, .to = first);

	struct message *second = invites(msc, .again = true);
	check(second->response && second->response->status == 200);
	check_equal(second->response->to_tag, ok->to_tag);
	while (may_receive(msc, "200 INVITE"))
		acks(msc);
	hangs_up(msc, psap);
	is_released(handset);
}

SCENARIO(t8_a_second_branch_after_the_cancel_of_the_first_is_a_new_attempt)
{
	pending_transfer();
	cancels(msc);
	receives(msc, "487 INVITE");
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 487);
	transfers(msc, .again = true);
	old_leg_is_released(handset);
}

SCENARIO(t8_a_late_copy_of_an_earlier_transfer_gets_482)
{
	answered_call();
	transfers(msc);
	old_leg_is_released(handset);
	struct party *second = new_party(MSC, "second msc");
	transfers(second);
	old_leg_is_released(msc);
	invites(msc, .again = true);
	receives(msc, "482 INVITE");
	hangs_up(psap, second);
}

SCENARIO(t8_the_same_invite_gets_the_same_failure)
{
	pending_transfer();
	answers(psap, "INVITE", 603);
	receives(msc, "603 INVITE");
	invites(msc, .again = true);
	receives(msc, "603 INVITE");
}

SCENARIO(t8_a_480_for_lack_of_the_call_is_not_remembered)
{
	invites(msc);
	receives(msc, "480 INVITE");
	answered_call();
	transfers(msc, .again = true);
}
