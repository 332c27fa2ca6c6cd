/* Rule T12: a transfer with preconditions (RFC 3312). */
#include "lab/cluster.h"

#define UNMET "a=curr:qos local none"
#define MET "a=curr:qos local sendrecv"

static void call_with_preconditions(void)
{
	handset->qos = psap->qos = "sendrecv";
	msc->qos = "none";
	answered_call();
}

/* The PSAP has got the re-INVITE, and answers it early. */
static struct message *gets_early_answer(struct party *party)
{
	check_holds(check_speech_at(receives(psap, "INVITE"), party), UNMET);
	struct message *progress = check_speech_at(progresses(psap, party, 183), psap);
	check(strstr(header(progress, "Require"), "precondition"));
	return progress;
}

static void bearer_comes_up(struct party *party)
{
	party->qos = "sendrecv";
	check_holds(exchanges(party, psap, "UPDATE").request, MET);
}

static struct message *psap_accepts(struct party *party)
{
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	struct message *ok = receives(party, "200 INVITE");
	acks(party);
	return ok;
}

static void psap_gets_the_handset_back(void)
{
	check_speech_at(receives(psap, "INVITE"), handset);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
}

SCENARIO(t12_met_preconditions_come_with_their_option_tags)
{
	call_with_preconditions();
	msc->qos = "sendrecv";
	struct exchange transfer = transfers(msc);
	check_holds(transfer.request, MET);
	check(strstr(header(transfer.request, "Supported"), "precondition"));
	check_header(transfer.response, "Require", "precondition");
}

SCENARIO(t12_an_offer_without_preconditions_has_no_such_tags)
{
	answered_call();
	struct exchange transfer = transfers(msc);
	check_header(transfer.request, "Supported", "timer");
	check(!header_count(transfer.response, "Require"));
}

SCENARIO(t12_the_transfer_waits_for_the_mscs_bearer)
{
	call_with_preconditions();
	invites(msc);
	gets_early_answer(msc);
	quiet_for(SECONDS(1));
	bearer_comes_up(msc);
	check_speech_at(exchanges(psap, msc, "UPDATE").response, msc);
	check(!*psap_accepts(msc)->sdp);
	old_leg_is_released(handset);
	hangs_up(msc, psap);
}

SCENARIO_LONG(t12_the_late_200_of_an_update_leaves_the_session_timer_on)
{
	call_with_preconditions();
	invites(msc);
	gets_early_answer(msc);
	msc->qos = "sendrecv";
	sends(msc, "UPDATE");
	receives(psap, "UPDATE");
	answers(psap, "INVITE", 200, .headers = "Session-Expires: 90;refresher=uac\r\n");
	receives(psap, "ACK");
	receives(msc, "200 INVITE");
	acks(msc);
	answers(psap, "UPDATE", 200);
	receives(msc, "200 UPDATE");
	old_leg_is_released(handset);
	awaits(psap, "UPDATE", SECONDS(45));
}

SCENARIO(t12_the_prack_may_say_that_the_bearer_is_up)
{
	call_with_preconditions();
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 183, .is_reliable = true);
	receives(msc, "183 INVITE");
	msc->qos = "sendrecv";
	pracks(msc, .body = sdp(msc));
	check_holds(receives(psap, "PRACK"), MET);
	answers(psap, "PRACK", 200);
	check_speech_at(receives(msc, "200 PRACK"), psap);
	psap_accepts(msc);
}

SCENARIO(t12_the_handset_cannot_offer_meanwhile)
{
	call_with_preconditions();
	invites(msc);
	gets_early_answer(msc);
	sends(handset, "UPDATE");
	receives(handset, "491 UPDATE");
	bearer_comes_up(msc);
	psap_accepts(msc);
}

SCENARIO(t12_an_update_that_crosses_the_psaps_is_held_and_not_refused)
{
	call_with_preconditions();
	invites(msc);
	gets_early_answer(msc);
	msc->qos = "sendrecv";
	sends(msc, "UPDATE");
	receives(psap, "UPDATE");
	answers(psap, "UPDATE", 491);
	check_holds(awaits(psap, "UPDATE", 300), MET);
	answers(psap, "UPDATE", 200);
	receives(msc, "200 UPDATE");
	psap_accepts(msc);
}

SCENARIO(t12_a_failure_after_the_early_answer_gives_the_media_back)
{
	call_with_preconditions();
	invites(msc);
	gets_early_answer(msc);
	answers(psap, "INVITE", 580);
	receives(msc, "580 INVITE");
	psap_gets_the_handset_back();
	hangs_up(handset, psap);
}

SCENARIO_LONG(t12_a_bearer_that_never_comes_leaves_the_call_with_the_handset)
{
	call_with_preconditions();
	invites(msc);
	gets_early_answer(msc);
	awaits(msc, "504 INVITE", TRANSFER_TIMEOUT);
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 487);
	psap_gets_the_handset_back();
}

SCENARIO(t12_a_487_may_have_overtaken_the_early_answer)
{
	call_with_preconditions();
	invites(msc);
	receives(psap, "INVITE");
	cancels(msc);
	receives(msc, "487 INVITE");
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 487);
	psap_gets_the_handset_back();
}

SCENARIO(t12_a_psap_that_lacks_the_extension_is_asked_without_requiring_it)
{
	answered_call();
	msc->qos = "none";
	invites(msc, .headers = "Require: precondition\r\n");
	check_header(receives(psap, "INVITE"), "Require", "precondition");
	answers(psap, "INVITE", 420, .headers = "Unsupported: precondition\r\n");
	check(!header_count(accepts_transfer(psap, msc).request, "Require"));
}

SCENARIO(t12_the_handset_returns_with_unmet_preconditions)
{
	call_with_preconditions();
	msc->qos = "sendrecv";
	transfers(msc);
	handset->qos = "none";
	sends(handset, "INVITE", .headers = HANDOVER_CANCELLED);
	gets_early_answer(handset);
	bearer_comes_up(handset);
	psap_accepts(handset);
	is_released(msc);
}

SCENARIO(t12_a_ringing_call_is_transferred_with_unmet_preconditions)
{
	handset->qos = psap->qos = "sendrecv";
	msc->qos = "none";
	add_tags(handset, ALERTING_TAG);
	add_tags(msc, ALERTING_TAG);
	placed_call();
	progresses(psap, handset, 180);
	invites(msc);
	check_holds(receives(psap, "UPDATE"), UNMET);
	answers(psap, "UPDATE", 200);
	check(strstr(header(receives(msc, "183 INVITE"), "Require"), "precondition"));
	pracks(msc);
	receives(msc, "200 PRACK");
	receives(msc, "INFO");
	answers(msc, "INFO", 200);
	bearer_comes_up(msc);
	answers(psap, "INVITE", 200);
	receives(handset, "480 INVITE");
	receives(msc, "200 INVITE");
	acks(msc);
	receives(psap, "ACK");
}

/* The handset has left LTE, so the bearer that its re-INVITE waits for will never come. */
SCENARIO(t12_a_transfer_cancels_a_reinvite_that_waits_for_the_old_legs_preconditions)
{
	call_with_preconditions();
	handset->qos = "none";
	sends(handset, "INVITE");
	check_holds(receives(psap, "INVITE"), UNMET);
	progresses(psap, handset, 183);
	invites(msc);
	receives(handset, "491 INVITE");
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 487);
	gets_early_answer(msc);
	bearer_comes_up(msc);
	psap_accepts(msc);
}

SCENARIO_LONG(t12_a_successor_cancels_a_reinvite_that_waits_for_preconditions)
{
	handset->qos = psap->qos = "sendrecv";
	msc->qos = "none";
	call_in_cluster(3);
	invites(msc);
	struct message *first = receives(psap, "INVITE");
	progresses(psap, msc, 183);
	node_dies(node_a);
	check_equal(awaits(psap, "CANCEL", SECONDS(3))->branch, first->branch);
	struct message *second = receives(psap, "INVITE");
	answers(psap, "INVITE", 487, .to = first);
	all_turn_to(second->node);

	msc->qos = "sendrecv";
	sends(msc, "UPDATE");
	answers(psap, "INVITE", 183, .to = second, .is_reliable = true);
	check_holds(receives(psap, "UPDATE"), "a=curr:qos local sendrecv");
	receives(psap, "PRACK");
	answers(psap, "PRACK", 200);
	answers(psap, "UPDATE", 200);
	receives(msc, "200 UPDATE");
	answers(psap, "INVITE", 200, .to = second);
	receives(msc, "200 INVITE");
	acks(msc);
	while (may_receive(psap, "ACK") || may_receive(handset, "ACK"))
		continue;
}
