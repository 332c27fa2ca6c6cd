/* Rules E1 to E5. */
#include "lab/lab.h"

#define BOTH_TAGS ALERTING_TAG PRE_ALERTING_TAG

static void early_call(void)
{
	add_tags(handset, BOTH_TAGS);
	add_tags(msc, BOTH_TAGS);
	placed_call();
}

static void ringing_call(void)
{
	early_call();
	progresses(psap, handset, 180);
}

static void rings_without_an_answer(void)
{
	early_call();
	answers(psap, "INVITE", 180);
	receives(handset, "180 INVITE");
}

/* Up to the MSC's 183, which it gives. */
static struct message *accepts_update(struct party *callee)
{
	check_speech_at(receives(callee, "UPDATE"), msc);
	answers(callee, "UPDATE", 200);
	return check_speech_at(receives(msc, "183 INVITE"), callee);
}

static void msc_pracks(void)
{
	pracks(msc);
	receives(msc, "200 PRACK");
}

static struct message *msc_is_informed(void)
{
	msc_pracks();
	struct message *info = receives(msc, "INFO");
	answers(msc, "INFO", 200);
	return info;
}

static struct message *transfers_early(void)
{
	invites(msc);
	accepts_update(psap);
	return msc_is_informed();
}

static struct message *msc_gets_the_answer(struct party *callee)
{
	struct message *ok = receives(msc, "200 INVITE");
	acks(msc);
	receives(callee, "ACK");
	return ok;
}

static const char *const declarations[] = { BOTH_TAGS, ALERTING_TAG, PRE_ALERTING_TAG, "" };

static void check_confirmed(const struct message *response, const char *tags)
{
	const char *caps = header(response, "Feature-Caps");
	check(!strstr(caps, ALERTING_TAG) == !strstr(tags, ALERTING_TAG));
	check(!strstr(caps, PRE_ALERTING_TAG) == !strstr(tags, PRE_ALERTING_TAG));
}

SCENARIO_EACH(e1_the_declared_tags_are_confirmed, declarations)
{
	add_tags(handset, row);
	placed_call();
	check_confirmed(progresses(psap, handset, 183), row);
	check_confirmed(progresses(psap, handset, 180), row);
	check_confirmed(picks_up(handset), row);
}

static const struct {
	int status;
	const char *handset, *msc;
} lacks[] = {
	{ 180, PRE_ALERTING_TAG, BOTH_TAGS },
	{ 180, BOTH_TAGS, PRE_ALERTING_TAG },
	{ 183, ALERTING_TAG, BOTH_TAGS },
	{ 183, BOTH_TAGS, ALERTING_TAG },
};

SCENARIO_EACH(e2_both_ends_need_the_tag_of_the_phase, lacks)
{
	add_tags(handset, row.handset);
	add_tags(msc, row.msc);
	placed_call();
	progresses(psap, handset, row.status);
	invites(msc);
	receives(msc, "480 INVITE");
	picks_up(handset);
	transfers(msc);
}

SCENARIO(e3_an_alerting_call_is_transferred)
{
	ringing_call();
	invites(msc);
	struct message *progress = accepts_update(psap);
	check(is_reliable(progress));
	check_header(progress, "Recv-Info", "g.3gpp.state-and-event");
	quiet_for(100);

	struct message *info = msc_is_informed();
	check_header(info, "Info-Package", "g.3gpp.state-and-event");
	check_header(info, "Content-Disposition", "Info-Package");
	check_header(info, "Content-Type", "application/vnd.3gpp.state-and-event-info+xml");
	check_holds(info, "<state-info>early</state-info>");
	check_holds(info, "<direction>initiator</direction>");

	after(SOURCE_RELEASE_DELAY);
	receives(handset, "480 INVITE");
	answers(psap, "INVITE", 200);
	msc_gets_the_answer(psap);
	hangs_up(msc, psap);
}

SCENARIO(e3_a_pre_alerting_call_is_transferred_whatever_its_direction)
{
	handset->direction = psap->direction = "inactive";
	early_call();
	progresses(psap, handset, 183);
	check_holds(transfers_early(), "<state-info>pre-alerting</state-info>");
	answers(psap, "INVITE", 180);
	receives(msc, "180 INVITE");
}

SCENARIO(e3_the_update_of_an_ecall_stops_info_requests)
{
	add_tags(handset, BOTH_TAGS);
	add_tags(msc, BOTH_TAGS);
	placed_call(.uri = "urn:service:sos.ecall.manual");
	progresses(psap, handset, 180);
	invites(msc);
	struct message *update = receives(psap, "UPDATE");
	check(header_count(update, "Recv-Info") == 1);
	check_header(update, "Recv-Info", "");
}

SCENARIO(e3_a_refused_update_leaves_the_call_with_the_handset)
{
	ringing_call();
	invites(msc);
	receives(psap, "UPDATE");
	answers(psap, "UPDATE", 488);
	receives(msc, "488 INVITE");
	picks_up(handset);
}

SCENARIO(e3_each_fork_is_updated_under_its_own_tag)
{
	ringing_call();
	struct party *fork = fork_of(psap, "fork");
	progresses(fork, handset, 183);
	invites(msc);
	struct message *first = accepts_update(psap);
	msc_is_informed();
	struct message *second = accepts_update(fork);
	check(!same(first->to_tag, second->to_tag));
	msc_pracks();
	if (may_receive(msc, "INFO"))
		answers(msc, "INFO", 200);
	exchanges(msc, fork, "UPDATE");

	answers(fork, "INVITE", 200);
	check_equal(msc_gets_the_answer(fork)->to_tag, second->to_tag);
	receives(handset, "480 INVITE");
	hangs_up(msc, fork);
}

SCENARIO(e4_an_answer_to_the_old_offer_does_not_reach_the_msc)
{
	ringing_call();
	const char *old_answer = psap->invite->response->sdp;
	psap->formats = "97 AMR/8000/1";
	transfers_early();
	answers(psap, "INVITE", 183, .body = old_answer);
	check(!strstr(receives(msc, "183 INVITE")->sdp, "telephone-event"));
	answers(psap, "INVITE", 200, .body = old_answer);
	check(!strstr(msc_gets_the_answer(psap)->sdp, "telephone-event"));
	receives(handset, "480 INVITE");
}

SCENARIO(e4_the_2xx_waits_for_the_prack)
{
	ringing_call();
	invites(msc);
	accepts_update(psap);
	answers(psap, "INVITE", 200);
	receives(handset, "480 INVITE");
	may_receive(psap, "ACK");
	quiet_for(100);
	msc_pracks();
	may_receive(msc, "INFO");
	receives(msc, "200 INVITE");
	acks(msc);
	may_receive(psap, "ACK");
	hangs_up(psap, msc);
}

SCENARIO(e4_prack_and_update_pass_between_msc_and_psap)
{
	early_call();
	progresses(psap, handset, 183);
	transfers_early();
	progresses(psap, msc, 180);
	check_speech_at(exchanges(msc, psap, "UPDATE").request, msc);
	check_speech_at(exchanges(psap, msc, "UPDATE").response, msc);
}

SCENARIO(e4_a_cancel_from_the_handset_ends_its_leg_alone)
{
	ringing_call();
	transfers_early();
	cancels(handset);
	receives(handset, "487 INVITE");
	quiet_for(2 * SOURCE_RELEASE_DELAY);
	answers(psap, "INVITE", 200);
	msc_gets_the_answer(psap);
}

SCENARIO(e4_a_cancel_from_the_msc_ends_the_call)
{
	ringing_call();
	transfers_early();
	after(SOURCE_RELEASE_DELAY);
	receives(handset, "480 INVITE");
	cancels(msc);
	receives(msc, "487 INVITE");
	receives(psap, "CANCEL");
}

SCENARIO(e4_the_handset_takes_a_ringing_call_back)
{
	ringing_call();
	transfers_early();
	check_speech_at(exchanges(handset, psap, "UPDATE", .headers = HANDOVER_CANCELLED).request, handset);
	receives(msc, "487 INVITE");
	quiet_for(2 * SOURCE_RELEASE_DELAY);
	picks_up(handset);
	hangs_up(handset, psap);
}

SCENARIO(e4_a_ringing_call_is_transferred_after_its_bearer_has_gone)
{
	ringing_call();
	cancels(handset, .headers = BEARER_LOST);
	receives(handset, "487 INVITE");
	transfers_early();
	quiet_for(2 * TRANSFER_WAIT);
	answers(psap, "INVITE", 200);
	msc_gets_the_answer(psap);
}

SCENARIO(e5_the_transfer_waits_for_a_reliable_answer)
{
	rings_without_an_answer();
	invites(msc);
	quiet_for(SECONDS(1));
	answers(psap, "INVITE", 183, .is_reliable = true);
	may_receive(handset, "183 INVITE");
	receives(psap, "PRACK");
	answers(psap, "PRACK", 200);
	accepts_update(psap);
	msc_is_informed();
}

SCENARIO(e5_the_node_acknowledges_a_response_that_the_handset_has_not)
{
	early_call();
	answers(psap, "INVITE", 180, .is_reliable = true);
	receives(handset, "180 INVITE");
	invites(msc);
	receives(psap, "PRACK");
	answers(psap, "PRACK", 200);
	accepts_update(psap);
	msc_is_informed();
}

SCENARIO(e5_an_answer_that_the_node_has_given_is_not_given_again)
{
	add_tags(handset, BOTH_TAGS);
	add_tags(msc, BOTH_TAGS);
	placed_call(.body = "");
	invites(msc);
	answers(psap, "INVITE", 183, .is_reliable = true);
	struct message *offer = receives(handset, "183 INVITE");
	check(*receives(psap, "PRACK")->sdp);
	answers(psap, "PRACK", 200);
	receives(psap, "UPDATE");
	answers(psap, "UPDATE", 488);
	receives(msc, "488 INVITE");

	answers(psap, "INVITE", 180, .is_reliable = true);
	check(!is_reliable(receives(handset, "180 INVITE")));
	pracks(handset, .to = offer);
	check(!*receives(psap, "PRACK")->sdp);
	answers(psap, "PRACK", 200);
	receives(handset, "200 PRACK");
	check_speech_at(receives(psap, "UPDATE"), handset);
}

static void goes_on_after_the_2xx(void)
{
	receives(psap, "ACK");
	accepts_transfer(psap, msc);
	awaits(handset, "480 INVITE", SOURCE_RELEASE_DELAY);
	hangs_up(msc, psap);
}

SCENARIO(e5_the_transfer_waits_for_the_2xx)
{
	rings_without_an_answer();
	invites(msc);
	quiet_for(SECONDS(1));
	answers(psap, "INVITE", 200);
	goes_on_after_the_2xx();
}

static const int unsupported[] = { 405, 501 };

SCENARIO_EACH(e5_a_psap_without_update_is_moved_after_its_2xx, unsupported)
{
	ringing_call();
	invites(msc);
	receives(psap, "UPDATE");
	answers(psap, "UPDATE", row);
	quiet_for(SECONDS(1));
	answers(psap, "INVITE", 200);
	goes_on_after_the_2xx();
}

static const int crossed[] = { 200, 491 };

SCENARIO_EACH(e5_an_update_that_a_2xx_crosses_is_followed_by_a_reinvite, crossed)
{
	ringing_call();
	invites(msc);
	receives(psap, "UPDATE");
	answers(psap, "INVITE", 200);
	answers(psap, "UPDATE", row);
	awaits(psap, "INVITE", 300)->is_read = false;
	goes_on_after_the_2xx();
}

SCENARIO(e5_a_failure_goes_to_both_access_legs)
{
	rings_without_an_answer();
	invites(msc);
	answers(psap, "INVITE", 486);
	receives(handset, "486 INVITE");
	receives(msc, "486 INVITE");
}

SCENARIO(e5_a_failure_after_the_transfer_goes_to_both_too)
{
	ringing_call();
	transfers_early();
	answers(psap, "INVITE", 486);
	receives(handset, "486 INVITE");
	receives(msc, "486 INVITE");
}
