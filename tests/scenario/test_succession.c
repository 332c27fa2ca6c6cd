/* What a new owner finishes (rules C11 and C13). The call is anchored at node a. */
#include "lab/lab.h"

static void start_cluster(void)
{
	settings.has_store = true;
	start_nodes(3);
	after(SECONDS(2)); /* for the nodes to learn of each other */
}

static void node_b_takes_over(void)
{
	node_dies(node_a);
	handset->node = psap->node = msc->node = node_b;
	sends(handset, "INFO");
	awaits(psap, "INFO", SECONDS(1));
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
}

static void psap_accepts_a_dead_nodes_transfer(void)
{
	start_cluster();
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	node_dies(node_a);
	answers(psap, "INVITE", 200);
	handset->node = psap->node = msc->node = node_b;
}

SCENARIO(c11_an_ack_that_may_not_have_arrived_is_sent_again)
{
	start_cluster();
	answered_call();
	const struct message *ack = psap->invite->response->receipt;
	after(T1);
	node_dies(node_a);
	after(SECONDS(4));
	unsigned copies = ack->copies;
	check(copies);
	after(SIP_TIMEOUT);
	check(ack->copies > copies);
	handset->node = psap->node = node_b;
}

SCENARIO(c11_an_ack_and_a_failure_are_kept_through_several_repeats)
{
	start_cluster();
	answered_call();
	const struct message *ack = psap->invite->response->receipt;
	sends(handset, "INVITE");
	receives(psap, "INVITE");
	answers(psap, "INVITE", 488);
	const struct message *failure = receives(handset, "488 INVITE");
	after(15 * T1);
	node_restarts(node_a);
	after(T1);
	check(ack->copies && failure->copies);
}

SCENARIO(c11_the_bye_waits_for_the_ack_of_a_2xx_that_the_successor_gave)
{
	psap_accepts_a_dead_nodes_transfer();
	awaits(psap, "ACK", SECONDS(4));
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	receives(msc, "200 INVITE");
	hangs_up(psap, handset);
	quiet_for(T1);
	acks(msc);
	is_released(msc);
}

static const int answers_to_the_second_bye[] = { 200, 481 };

SCENARIO_EACH(c11_an_inherited_2xx_and_a_bye_that_overtakes_it_go_once_more, answers_to_the_second_bye)
{
	start_cluster();
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	const struct message *ok = receives(msc, "200 INVITE");
	node_restarts(node_a);
	after(PROBE_TIMEOUT);
	unsigned copies = ok->copies;
	hangs_up(psap, handset);
	receives(msc, "BYE");
	check(ok->copies == copies + 1);
	answers(msc, "BYE", 481);
	awaits(msc, "BYE", T1);
	answers(msc, "BYE", row);
	quiet_for(SIP_TIMEOUT);
}

SCENARIO(c11_without_redirects_a_restarted_node_forwards_a_repeat_of_its_transfer)
{
	settings.redirects = false;
	psap_accepts_a_dead_nodes_transfer();
	awaits(psap, "ACK", SECONDS(4));
	struct message *update = receives(psap, "INVITE");
	node_restarts(node_a);
	repeats(msc->invite);
	after(PROBE_TIMEOUT);
	obliges(update);
	all_oblige(T1);
	check(msc->invite->response->status == 200);
}

static struct message *restarted_node_refuses_its_transfer(void)
{
	settings.redirects = false;
	start_cluster();
	answered_call();
	struct message *invite = invites(msc);
	receives(psap, "INVITE");
	store_goes_away();
	node_dies(node_a);
	answers(psap, "INVITE", 200);
	node_restarts(node_a);
	repeats(invite);
	receives(msc, "480 INVITE");

	store_comes_back();
	all_oblige(SECONDS(1));
	check_equal(psap->dialog->far_address, handset->media_address);
	return invite;
}

SCENARIO(c11_a_transfer_that_the_restarted_node_has_refused_is_not_completed)
{
	restarted_node_refuses_its_transfer();
	quiet_for(SIP_TIMEOUT);
}

SCENARIO(t8_a_transfer_that_the_restarted_node_has_refused_may_come_again)
{
	const struct message *first = restarted_node_refuses_its_transfer();
	struct message *second = sends_text(msc, replaced(first->text.at, first->branch, "z9hG4bK-second"));
	all_oblige(T1);
	check(second->response && second->response->status == 200);
}

SCENARIO(c11_a_blind_ack_answers_the_offer_that_a_2xx_may_have_made)
{
	start_cluster();
	answered_call();
	sends(handset, "INVITE", .body = "");
	receives(psap, "INVITE");
	node_dies(node_a);
	answers(psap, "INVITE", 200);
	handset->node = psap->node = node_b;
	check_speech_at(awaits(psap, "ACK", SECONDS(4)), handset);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(handset, "200 INVITE");
	acks(handset);
	receives(psap, "ACK");
}

SCENARIO(c11_a_transfer_outlasts_a_request_that_the_psap_sent_to_the_dead_node)
{
	start_cluster();
	answered_call();
	after(SECONDS(3));
	node_b_takes_over();
	const struct message *ack = psap->invite->response->receipt;
	invites(msc);
	for (int i = 0; i < 10; i++) {
		awaits(psap, "INVITE", 300);
		answers(psap, "INVITE", 491);
	}
	check(ack->copies >= 10);
	awaits(psap, "INVITE", 300)->is_read = false;
	accepts_transfer(psap, msc);
}

SCENARIO(c13_a_cancel_finds_a_call_that_has_left_the_restarted_node)
{
	start_cluster();
	placed_call();
	progresses(psap, handset, 183);
	node_b_takes_over();
	node_restarts(node_a);
	after(SECONDS(2));
	handset->node = node_a;
	cancels(handset);
	receives(handset, "481 CANCEL");
	receives(handset, "487 INVITE");
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 487);
}

SCENARIO(c13_a_cancel_finds_a_call_that_is_between_two_owners)
{
	start_cluster();
	placed_call();
	progresses(psap, handset, 183);
	node_b_takes_over();
	node_restarts(node_a);
	after(SECONDS(2));
	node_dies(node_b);
	handset->node = node_a;
	cancels(handset);
	receives(handset, "481 CANCEL");
	after(SECONDS(2));
	node_restarts(node_b);
	awaits(handset, "487 INVITE", SECONDS(4));
	receives(psap, "CANCEL");
	answers(psap, "INVITE", 487);
}

SCENARIO(c13_an_info_that_comes_before_its_dialog_is_sent_again)
{
	start_cluster();
	add_tags(handset, PRE_ALERTING_TAG);
	add_tags(msc, PRE_ALERTING_TAG);
	placed_call();
	progresses(psap, handset, 183);
	node_b_takes_over();
	invites(msc);
	is_released(psap);
	receives(psap, "CANCEL");
	receives(psap, "INVITE");
	receives(handset, "480 INVITE");
	answers(psap, "INVITE", 180);
	receives(msc, "180 INVITE");
	receives(msc, "INFO");
	answers(msc, "INFO", 481);
	awaits(msc, "INFO", 300);
	answers(msc, "INFO", 200);
	msc->callee = psap;
	picks_up(msc);
}

SCENARIO(c13_an_invite_that_was_given_up_gets_a_bye_if_it_rings_after_all)
{
	start_cluster();
	add_tags(handset, PRE_ALERTING_TAG);
	add_tags(msc, PRE_ALERTING_TAG);
	struct message *first = placed_call();
	struct party *late = fork_of(psap, "late fork");
	node_dies(node_a);
	msc->node = node_b;
	invites(msc);
	awaits(psap, "INVITE", SECONDS(1));
	receives(handset, "480 INVITE");
	may_receive(psap, "CANCEL");

	first->node = late->node = node_b;
	answers(late, "INVITE", 180, .to = first);
	is_released(late);
	may_receive(psap, "CANCEL");
	msc->callee = psap;
	picks_up(msc);
}

SCENARIO(c13_an_invite_that_rings_after_the_end_of_its_call_gets_a_bye)
{
	struct message *invite = placed_call();
	struct party *late = fork_of(psap, "late fork");
	answers(psap, "INVITE", 486);
	receives(handset, "486 INVITE");
	after(SIP_TIMEOUT + T1);
	is_disturbed = true; /* nobody repeats the 180 if an allocation fails */
	answers(late, "INVITE", 180, .to = invite);
	is_released(late);
}

SCENARIO(c13_a_call_that_was_placed_again_outlives_that_node_too)
{
	start_cluster();
	add_tags(handset, PRE_ALERTING_TAG);
	add_tags(msc, PRE_ALERTING_TAG);
	placed_call();
	node_dies(node_a);
	msc->node = node_b;
	invites(msc);
	awaits(psap, "INVITE", SECONDS(1));
	receives(handset, "480 INVITE");
	may_receive(psap, "CANCEL");
	node_dies(node_b);
	handset->node = psap->node = msc->node = node_c;
	check(awaits(psap, "INVITE", SECONDS(10))->node == node_c);
	may_receive(psap, "CANCEL");
	msc->callee = psap;
	picks_up(msc);
}

SCENARIO(d1_a_successor_reserves_the_number_that_the_call_lacks)
{
	start_cluster();
	add_tags(handset, ";+g.3gpp.dynamic-e-stn-drvcc");
	placed_call();
	node_a->config.call.stn_pool = (struct number_pool){ 12375554000, 1 };
	answers(psap, "INVITE", 180);
	receives(handset, "180 INVITE");
	after(T1);
	node_restarts(node_a);
	after(T1);
	check_holds(picks_up(handset), "<tel:+12375554000>");
}

SCENARIO(c11_media_that_the_earlier_owner_may_have_moved_is_given_back)
{
	psap_accepts_a_dead_nodes_transfer();
	awaits(psap, "ACK", SECONDS(4));
	receives(psap, "INVITE");
	answers(psap, "INVITE", 488);
	receives(msc, "488 INVITE");
	check_speech_at(receives(psap, "INVITE"), handset);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
}

SCENARIO(c11_the_ack_of_an_inherited_2xx_is_sent_more_than_once)
{
	start_cluster();
	answered_call();
	sends(handset, "INVITE");
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(handset, "200 INVITE");
	node_dies(node_a);
	handset->node = psap->node = node_b;
	const struct message *ack = awaits(psap, "ACK", SECONDS(4));
	acks(handset);
	after(SIP_TIMEOUT);
	check(ack->copies > 1);
}

SCENARIO(t8_a_copy_of_a_transfer_that_comes_after_its_bye_moves_nothing)
{
	answered_call();
	transfers(msc);
	sends(msc, "BYE", .headers = "Reason: Q.850;cause=31\r\n");
	receives(msc, "200 BYE");
	invites(msc, .again = true);
	receives(msc, "482 INVITE");
	exchanges(handset, psap, "INVITE", .headers = HANDOVER_CANCELLED);
}

SCENARIO(c11_a_transfer_gets_its_whole_time_again)
{
	start_cluster();
	answered_call();
	invites(msc);
	receives(psap, "INVITE");
	after(TRANSFER_TIMEOUT - SECONDS(1));
	node_dies(node_a);
	handset->node = psap->node = msc->node = node_b;
	answers(psap, "INVITE", 200);
	awaits(psap, "ACK", SECONDS(4));
	receives(psap, "INVITE");
	after(SECONDS(1));
	answers(psap, "INVITE", 200);
	receives(msc, "200 INVITE");
	acks(msc);
	receives(psap, "ACK");
}

SCENARIO(t10_a_late_copy_of_a_return_does_not_undo_the_next_transfer)
{
	start_cluster();
	answered_call();
	after(SECONDS(3));
	node_b_takes_over();
	transfers(msc);
	struct message *back = sends(handset, "INVITE", .headers = HANDOVER_CANCELLED);
	accepts_transfer(psap, handset);
	is_released(msc);
	struct party *next = new_party(MSC, "next msc");
	next->node = node_b;
	transfers(next);
	sends_text(handset, replaced(back->text.at, back->branch, "z9hG4bK-late"));
	receives(handset, "500 INVITE");
}

SCENARIO(t10_a_late_copy_of_a_return_does_not_wait_for_the_next_transfer)
{
	answered_call();
	transfers(msc);
	struct message *back = sends(handset, "UPDATE", .headers = HANDOVER_CANCELLED);
	all_oblige(T1);
	struct party *next = new_party(MSC, "next msc");
	invites(next);
	sends_text(handset, replaced(back->text.at, back->branch, "z9hG4bK-late"));
	receives(handset, "500 UPDATE");
	accepts_transfer(psap, next);
}

SCENARIO(t10_a_late_copy_of_a_return_does_not_wait_for_the_old_media)
{
	answered_call();
	transfers(msc);
	struct message *back = sends(handset, "UPDATE", .headers = HANDOVER_CANCELLED);
	all_oblige(T1);
	struct party *next = new_party(MSC, "next msc");
	invites(next);
	cancels(next);
	sends_text(handset, replaced(back->text.at, back->branch, "z9hG4bK-late"));
	receives(handset, "500 UPDATE");
	all_oblige(T1);
}

/* A re-INVITE has come on two branches. Gives the 487 of the first. */
static struct message *spare_branch_is_cancelled(void)
{
	start_cluster();
	answered_call();
	struct message *first = sends(handset, "INVITE");
	receives(psap, "INVITE");
	sends_text(handset, replaced(first->text.at, first->branch, "z9hG4bK-second"));
	cancels(handset, .to = first);
	struct message *failure = receives(handset, "487 INVITE");
	check(failure->request == first);
	after(2 * COMMIT_WAIT);
	return failure;
}

static void restarted_node_asks_the_psap_again(void)
{
	node_dies(node_a);
	answers(psap, "INVITE", 200);
	node_restarts(node_a);
	awaits(psap, "ACK", PROBE_TIMEOUT);
	receives(psap, "INVITE");
}

SCENARIO(c11_the_ack_of_a_spare_branchs_487_does_not_stop_the_2xx)
{
	struct message *failure = spare_branch_is_cancelled();
	restarted_node_asks_the_psap_again();
	answers(psap, "INVITE", 200);
	struct message *ok = receives(handset, "200 INVITE");
	for (int i = 0; i < 4; i++) {
		unsigned copies = ok->copies;
		party_acks_failure(failure);
		after(8 * T1);
		check(ok->copies > copies);
	}
	acks(handset, .to = ok);
	receives(psap, "ACK");
}

SCENARIO(c11_the_ack_of_a_487_that_leads_to_the_takeover_does_not_stop_the_2xx)
{
	const struct message *failure = spare_branch_is_cancelled();
	answers(psap, "INVITE", 200);
	struct message *ok = receives(handset, "200 INVITE");
	node_dies(node_a);
	handset->node = psap->node = node_b;
	sends_text(handset, failure->receipt->text.at);
	awaits(psap, "ACK", 2 * PROBE_TIMEOUT);
	unsigned copies = ok->copies;
	after(2 * T1);
	check(ok->copies > copies);
	acks(handset, .to = ok);
}

SCENARIO(c11_a_repeated_cancel_of_a_spare_branch_leaves_the_other)
{
	const struct message *failure = spare_branch_is_cancelled();
	restarted_node_asks_the_psap_again();
	cancels(handset, .to = failure->request);
	after(T1);
	check(!may_receive(psap, "CANCEL"));
	answers(psap, "INVITE", 200);
	all_oblige(T1);
}

SCENARIO(a4_the_ack_of_a_failure_on_one_branch_is_not_the_answer)
{
	answered_call();
	struct message *first = sends(handset, "INVITE", .body = "");
	receives(psap, "INVITE");
	is_disturbed = true; /* the offer comes on both branches */
	sends_text(handset, replaced(first->text.at, first->branch, "z9hG4bK-second"));
	answers(psap, "INVITE", 200);
	receives(handset, "200 INVITE");
	struct message *ok = receives(handset, "200 INVITE");
	acks(handset, .to = ok, .body = "");
	check(!may_receive(psap, "ACK"));
	acks(handset, .to = ok, .body = sdp(handset));
	check_speech_at(receives(psap, "ACK"), handset);
}

SCENARIO(a4_a_re_invite_whose_refusal_died_with_its_node_may_come_again)
{
	start_cluster();
	answered_call();
	struct message *invite = sends(handset, "INVITE");
	receives(psap, "INVITE");
	answers(psap, "INVITE", 491);
	receives(handset, "491 INVITE");
	after(SECONDS(9)); /* until the record has dropped the refusal */
	node_restarts(node_a);
	after(SECONDS(1));
	sends_text(handset, replaced(invite->text.at, invite->branch, "z9hG4bK-again"));
	receives(psap, "INVITE");
	answers(psap, "INVITE", 491);
	receives(handset, "491 INVITE");
}

SCENARIO(a4_the_oldest_of_three_branches_is_answered)
{
	answered_call();
	struct message *first = sends(handset, "INFO");
	receives(psap, "INFO");
	sends_text(handset, replaced(first->text.at, first->branch, "z9hG4bK-second"));
	sends_text(handset, replaced(first->text.at, first->branch, "z9hG4bK-third"));
	check(receives(handset, "500 INFO")->request == first);
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
	receives(handset, "200 INFO");
}

SCENARIO(t8_the_cancel_of_a_spare_branch_does_not_cancel_the_transfer)
{
	psap_accepts_a_dead_nodes_transfer();
	struct message *twin = invites(msc, .again = true);
	awaits(psap, "ACK", SECONDS(1));
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	receives(msc, "200 INVITE");
	receives(msc, "200 INVITE");
	cancels(msc, .to = twin);
	acks(msc);
	hangs_up(msc, psap);
	is_released(handset);
}
