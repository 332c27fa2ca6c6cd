/* Rule W4: a call that rings when its node is lost is placed again. It is anchored at node a. */
#include "lab/cluster.h"

#define WAIT_FOR_BYE SECONDS(2)
#define RINGING_AUDIT SECONDS(2)
#define LOCATION "Geolocation: <https://lis.example.net/7>\r\n"

static struct message *first;

static void call_rings(void)
{
	start_cluster(3);
	add_tags(handset, ALERTING_TAG);
	add_tags(msc, ALERTING_TAG);
	first = placed_call(.headers = LOCATION);
	answers(psap, "INVITE", 180);
	receives(handset, "180 INVITE");
	after(T1);
}

static struct message *is_placed_again(void)
{
	struct message *second = awaits(psap, "INVITE", LEASE + SECONDS(1));
	check_equal(receives(psap, "CANCEL")->branch, first->branch);
	all_turn_to(second->node);
	const char *first_tag = handset->invite->response->to_tag;
	answers(psap, "INVITE", 180, .to = second);
	check(!same(receives(handset, "180 INVITE")->to_tag, first_tag));
	return second;
}

static void caller_is_audited(int status)
{
	awaits(handset, "OPTIONS", RINGING_AUDIT + T1);
	answers(handset, "OPTIONS", status);
}

static double sessions_in_all(void)
{
	double count = 0;
	for (size_t i = 0; node_at(i); i++)
		count += node_at(i)->engine ? sessions_at(node_at(i)) : 0;
	return count;
}

static void first_attempt_is_ended(uint64_t within)
{
	check_equal(awaits(psap, "BYE", within)->call_id, first->call_id);
	answers(psap, "BYE", 200);
	may_receive(psap, "CANCEL");
}

SCENARIO_LONG(w4_a_survivor_places_the_call_again_and_ends_the_first_after_the_ack)
{
	call_rings();
	node_dies(node_a);
	struct message *second = is_placed_again();
	check_speech_at(second, handset);
	check_holds(second, LOCATION);
	check_equal(second->uri, first->uri);
	check(sessions_in_all() == 1);

	caller_is_audited(200);
	caller_is_audited(200);
	quiet_for(SECONDS(1));
	picks_up(handset);
	struct dialog *dialog = psap->dialog;
	after(WAIT_FOR_BYE);
	first_attempt_is_ended(SECONDS(1));
	psap->dialog = dialog;
	transfers(msc);
}

SCENARIO_LONG(w4_a_transfer_ends_the_first_attempt_at_once)
{
	call_rings();
	node_dies(node_a);
	is_placed_again();
	picks_up(handset);
	invites(msc);
	awaits(psap, "INVITE", T1)->is_read = false;
	accepts_transfer(psap, msc);
	first_attempt_is_ended(T1);
}

SCENARIO_LONG(w4_a_transfer_that_waited_at_the_dead_node_places_the_call_again)
{
	call_rings();
	invites(msc);
	after(COMMIT_WAIT);
	node_dies(node_a);
	check_speech_at(awaits(psap, "INVITE", LEASE + T1), msc);
	receives(psap, "CANCEL");
	is_released(psap);
	receives(handset, "480 INVITE");
}

SCENARIO_LONG(w4_a_restarted_node_finds_out_that_the_invite_has_failed)
{
	call_rings();
	node_dies(node_a);
	answers(psap, "INVITE", 486);
	node_restarts(node_a);
	caller_is_audited(200);
	caller_is_audited(200);
	awaits(psap, "OPTIONS", T1);
	answers(psap, "OPTIONS", 481);
	caller_is_audited(200);
	caller_is_audited(200);
	check_speech_at(awaits(psap, "INVITE", T1), handset);
	receives(psap, "CANCEL");
	picks_up(handset);
}

SCENARIO_LONG(w4_a_caller_who_hangs_up_at_once_may_have_the_first_attempt)
{
	call_rings();
	node_dies(node_a);
	is_placed_again();
	picks_up(handset);
	hangs_up(handset, psap);
	quiet_for(SECONDS(70));
}

SCENARIO_LONG(w4_a_call_that_its_second_attempt_has_served_is_not_placed_a_third_time)
{
	call_rings();
	node_dies(node_a);
	struct message *second = is_placed_again();
	answers(psap, "INVITE", 486, .to = second);
	receives(handset, "486 INVITE");
	quiet_for(SECONDS(90));
}

SCENARIO(w4_the_callers_cancel_ends_both_attempts)
{
	call_rings();
	node_dies(node_a);
	struct message *second = is_placed_again();
	handset->invite->node = second->node;
	cancels(handset);
	receives(handset, "487 INVITE");
	check_equal(receives(psap, "CANCEL")->branch, second->branch);
	answers(psap, "INVITE", 487, .to = second);
	first_attempt_is_ended(SECONDS(1));
}

/* Its CANCEL has gone to the dead node. */
SCENARIO_LONG(w4_a_second_attempt_ends_when_the_caller_has_dropped_its_dialog)
{
	call_rings();
	node_dies(node_a);
	struct message *second = is_placed_again();
	caller_is_audited(200);
	caller_is_audited(481);
	receives(handset, "487 INVITE");
	after(TRANSFER_WAIT);
	check_equal(receives(psap, "CANCEL")->branch, second->branch);
}

SCENARIO_LONG(w4_a_first_attempt_whose_late_answer_gets_no_ack_is_ended)
{
	call_rings();
	node_freezes(node_a);
	struct message *second = is_placed_again();
	picks_up(handset, .to = second);
	node_thaws(node_a);
	handset->is_silent = true;
	answers(psap, "INVITE", 200, .to = first);
	receives(handset, "200 INVITE");
	awaits(psap, "ACK", WAIT_FOR_BYE + T1);
	first_attempt_is_ended(T1);
	handset->is_silent = false;
}

SCENARIO_LONG(w4_a_caller_that_denies_every_early_dialog_is_still_connected)
{
	call_rings();
	node_dies(node_a);
	is_placed_again();
	for (int i = 0; i < 5; i++)
		caller_is_audited(481);
	picks_up(handset);
}

SCENARIO_LONG(w4_a_second_attempt_is_withdrawn_when_the_caller_has_taken_the_first)
{
	call_rings();
	node_freezes(node_a);
	struct message *second = awaits(psap, "INVITE", LEASE + SECONDS(1));
	receives(psap, "CANCEL");
	node_thaws(node_a);
	picks_up(handset, .to = first);
	check_equal(awaits(psap, "CANCEL", RINGING_AUDIT + PROBE_TIMEOUT)->branch, second->branch);
	answers(psap, "INVITE", 487, .to = second);
	quiet_for(SECONDS(5));
	check(sessions_at(node_a) == 1 && sessions_in_all() == 1);
}

SCENARIO_LONG(w4_with_half_of_the_stores_a_487_is_held_until_the_others_are_back)
{
	settings.has_site_stores = true;
	call_rings();
	store_stands(node_a, STORE_HALF);
	answers(psap, "INVITE", 487);
	quiet_for(SECONDS(10));
	store_stands(node_a, STORE_MAJORITY);
	awaits(handset, "487 INVITE", SECONDS(2));
}

SCENARIO_LONG(w4_a_restarted_node_does_not_place_a_call_that_another_has_anchored)
{
	start_cluster(2);
	first = placed_call();
	node_dies(node_a);
	all_turn_to(node_b);
	invites(handset, .again = true);
	struct message *twin = receives(psap, "INVITE");
	picks_up(handset, .to = twin);
	node_restarts(node_a);
	check_equal(awaits(psap, "CANCEL", SECONDS(1))->branch, first->branch);
	check(sessions_at(node_a) == 0 && sessions_at(node_b) == 1);
}

/* Rule W5. Gives the re-INVITE on the first attempt's dialog. */
static struct message *transfer_makes_a_survivor_ask(bool is_answered)
{
	settings.has_site_stores = true;
	call_rings();
	node_dies(node_a);
	if (is_answered)
		answers(psap, "INVITE", 200);
	all_turn_to(node_b);
	invites(msc);
	struct message *inquiry = awaits(psap, "INVITE", T1);
	check_equal(receives(psap, "CANCEL")->branch, first->branch);
	check_equal(inquiry->call_id, first->call_id);
	return check_speech_at(inquiry, handset);
}

SCENARIO_LONG(w5_a_call_that_the_psap_had_answered_is_transferred_and_not_placed_again)
{
	struct message *inquiry = transfer_makes_a_survivor_ask(true);
	answers(psap, "INVITE", 200, .to = inquiry);
	check_speech_at(receives(handset, "200 INVITE"), psap);
	acks(handset);
	check(receives(psap, "ACK")->cseq == first->cseq);
	check(receives(psap, "ACK")->cseq == inquiry->cseq);
	receives(handset, "OPTIONS");
	answers(handset, "OPTIONS", 200);
	check_equal(accepts_transfer(psap, msc).request->call_id, first->call_id);
	old_leg_is_released(handset);
}

SCENARIO_LONG(w5_a_call_that_still_rang_is_placed_again_at_once)
{
	struct message *inquiry = transfer_makes_a_survivor_ask(false);
	answers(psap, "INVITE", 481, .to = inquiry);
	check(!same(check_speech_at(receives(psap, "INVITE"), msc)->call_id, first->call_id));
	receives(handset, "480 INVITE");
}

SCENARIO_LONG(w5_so_is_one_whose_psap_stays_busy)
{
	struct message *invite = transfer_makes_a_survivor_ask(true);
	uint64_t asked_at = now();
	while (same(invite->call_id, first->call_id)) {
		answers(psap, "INVITE", 500, .to = invite, .headers = "Retry-After: 5\r\n");
		may_receive(psap, "ACK");
		invite = awaits(psap, "INVITE", T1);
	}
	check(now() < asked_at + 3 * T1);
	check_speech_at(invite, msc);
	is_released(psap);
	receives(handset, "480 INVITE");
}

SCENARIO_LONG(w4_an_owner_that_wakes_does_not_pass_the_487_on)
{
	call_rings();
	node_freezes(node_a);
	is_placed_again();
	node_thaws(node_a);
	answers(psap, "INVITE", 487, .to = first);
	caller_is_audited(200);
	check(sessions_at(node_a) == 0);
	picks_up(handset);
}

SCENARIO_LONG(w4_nor_does_one_that_has_restarted)
{
	call_rings();
	node_dies(node_a);
	is_placed_again();
	node_restarts(node_a);
	after(T1 / 2);
	answers(psap, "INVITE", 487, .to = first);
	caller_is_audited(200);
	check(sessions_at(node_a) == 0);
	picks_up(handset);
}

SCENARIO(w4_a_487_that_no_survivor_has_caused_reaches_the_caller)
{
	call_rings();
	answers(psap, "INVITE", 487, .headers = "X-Why: expired\r\n");
	check_header(awaits(handset, "487 INVITE", T1), "X-Why", "expired");
}

SCENARIO(w4_a_node_that_has_taken_the_call_over_places_it_again_itself)
{
	call_rings();
	node_b_takes_over();
	check(is_placed_again()->node == node_b);
	receives(psap, "BYE");
	answers(psap, "BYE", 200);
	picks_up(handset);
	check(sessions_in_all() == 1);
}

SCENARIO_LONG(w4_a_second_attempt_is_transferred_while_it_rings)
{
	call_rings();
	node_dies(node_a);
	struct message *second = is_placed_again();
	progresses(psap, handset, 183, .to = second);
	invites(msc);
	check_equal(check_speech_at(awaits(psap, "UPDATE", T1), msc)->call_id, second->call_id);
}

static void msc_gets_the_ringing_call(void)
{
	call_rings();
	progresses(psap, handset, 183);
	invites(msc);
	receives(psap, "UPDATE");
	answers(psap, "UPDATE", 200);
	receives(msc, "183 INVITE");
}

SCENARIO_LONG(w4_the_handset_takes_back_a_call_that_was_placed_again_for_the_msc)
{
	msc_gets_the_ringing_call();
	pracks(msc);
	receives(msc, "200 PRACK");
	receives(msc, "INFO");
	answers(msc, "INFO", 200);
	after(COMMIT_WAIT);
	node_dies(node_a);

	awaits(psap, "CANCEL", LEASE + SECONDS(1));
	is_released(psap);
	struct message *second = check_speech_at(receives(psap, "INVITE"), msc);
	all_turn_to(second->node);
	progresses(psap, msc, 180, .to = second);
	receives(msc, "INFO");
	answers(msc, "INFO", 200);
	check_speech_at(exchanges(handset, psap, "UPDATE", .headers = HANDOVER_CANCELLED).request, handset);
	receives(msc, "487 INVITE");
	picks_up(handset, .to = second);
}

SCENARIO_LONG(w5_the_487_of_its_own_cancel_does_not_end_the_call)
{
	struct message *inquiry = transfer_makes_a_survivor_ask(false);
	first->node = node_b;
	answers(psap, "INVITE", 487, .to = first);
	quiet_for(T1);
	answers(psap, "INVITE", 481, .to = inquiry);
	check_speech_at(receives(psap, "INVITE"), msc);
	receives(handset, "480 INVITE");
}

SCENARIO_LONG(a5_in_a_cluster_an_offer_stands_for_a_prack_that_is_held_up)
{
	call_rings();
	answers(psap, "INVITE", 183, .is_reliable = true);
	receives(handset, "183 INVITE");
	unsigned held_up = ++handset->cseq;
	sends(handset, "UPDATE", .body = multipart_offer("", handset, ""), .type = MULTIPART);
	receives(psap, "PRACK");
	answers(psap, "PRACK", 200);
	receives(psap, "UPDATE");
	answers(psap, "UPDATE", 200);
	receives(handset, "200 UPDATE");
	pracks(handset, .cseq = held_up);
	receives(handset, "200 PRACK");
}

/* The MSC's PRACK of rule E3 does not arrive. */
SCENARIO_LONG(a5_in_a_cluster_a_call_goes_on_without_a_prack)
{
	msc_gets_the_ringing_call();
	quiet_for(SIP_TIMEOUT + T1);
	answers(psap, "INVITE", 200);
	receives(handset, "480 INVITE");
	may_receive(psap, "ACK");
	check_speech_at(awaits(msc, "200 INVITE", 8 * T1), psap);
	acks(msc);
	may_receive(psap, "ACK");
}
