/* Writing, fencing and healing (rules C3 to C5). The call is anchored at node a. */
#include "lab/cluster.h"

static void is_transferred_at(struct node *node)
{
	all_turn_to(node);
	invites(msc);
	struct message *update = awaits(psap, "INVITE", PROBE_TIMEOUT);
	check(update->node == node);
	update->is_read = false;
	accepts_transfer(psap, msc);
}

SCENARIO(c3_a_step_waits_for_a_silent_store_and_no_longer)
{
	call_in_cluster(1);
	store_hangs();
	sends(handset, "INFO");
	after(COMMIT_WAIT);
	receives(psap, "INFO");
	check(metric(node_a, "eatf_sessions_unsaved", NULL) == 1);
}

SCENARIO(c3_nothing_waits_for_a_store_that_is_down)
{
	call_in_cluster(1);
	store_goes_away();
	exchanges(handset, psap, "INVITE");
	store_comes_back();
	check(metric(node_a, "eatf_sessions_unsaved", NULL) == 0);
}

SCENARIO(c3_a_failed_write_holds_up_nothing_and_is_made_again)
{
	call_in_cluster(1);
	store_fails_writes();
	exchanges(handset, psap, "INVITE");
	quiet_for(SECONDS(5));
	check(store_failed_writes() < 20 && metric(node_a, "eatf_sessions_unsaved", NULL) == 1);
	store_comes_back();
	quiet_for(SECONDS(1));
	check(metric(node_a, "eatf_sessions_unsaved", NULL) == 0);
}

SCENARIO(c3_held_steps_keep_their_order)
{
	call_in_cluster(1);
	store_hangs();
	sends(handset, "INFO");
	after(COMMIT_WAIT / 2);
	sends(handset, "BYE");
	awaits(psap, NULL, COMMIT_WAIT)->is_read = false;
	receives(psap, "INFO");
	awaits(psap, "BYE", COMMIT_WAIT);
	all_oblige(SECONDS(1));
}

static const bool with_store[] = { true, false };

/* The handset's BYE on the leg that it has left must not reach the PSAP. */
SCENARIO_EACH(c4_a_thawed_owner_does_no_harm, with_store)
{
	call_in_cluster(2);
	node_freezes(node_a);
	is_transferred_at(node_b);
	node_thaws(node_a);
	if (!row)
		store_cuts_off(node_a);
	handset->node = node_a;
	sends(handset, "BYE");
	receives(handset, "200 BYE");
	quiet_for(SOURCE_RELEASE_DELAY + SECONDS(1));
	check(sessions_at(node_a) == 0 && sessions_at(node_b) == 1);
	check(metric(node_a, "eatf_ownership_conflicts_total", NULL) == 1);
}

SCENARIO(c4_a_thawed_owner_without_a_store_leaves_the_answer_to_its_successor)
{
	start_cluster(2);
	placed_call();
	progresses(psap, handset, 183);
	node_freezes(node_a);
	handset->node = psap->node = node_b;
	sends(handset, "INFO");
	awaits(psap, "INFO", PROBE_TIMEOUT);
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
	node_thaws(node_a);
	store_cuts_off(node_a);

	answers(psap, "INVITE", 200);
	check(receives(handset, "200 INVITE")->node == node_b);
	acks(handset);
	receives(psap, "ACK");
}

SCENARIO(c4_a_thawed_owner_without_a_store_passes_a_transfer_on)
{
	call_in_cluster(2);
	node_freezes(node_a);
	is_transferred_at(node_b);
	node_thaws(node_a);
	store_cuts_off(node_a);

	struct party *second = new_party(MSC, "second msc");
	invites(second, .uri = format("sip:" E_STN_SR "@%s;eatf=owner", node_a->address), .route = "");
	check(receives(psap, "INVITE")->node == node_b);
	all_oblige(SECONDS(1));
}

SCENARIO(c4_a_thawed_node_gives_the_proxy_time_to_cancel_a_transfer)
{
	call_in_cluster(2);
	node_freezes(node_a);
	after(SECONDS(1));
	node_thaws(node_a);
	check(invites(msc)->response && msc->invite->response->status == 100);
	quiet_for(PROBE_TIMEOUT - 1);
	cancels(msc);
	receives(msc, "487 INVITE");
	quiet_for(SECONDS(1));
	struct party *second = new_party(MSC, "second msc");
	transfers(second);
}

SCENARIO(c4_a_thawed_owner_finds_out_by_itself)
{
	call_in_cluster(2);
	node_freezes(node_a);
	is_transferred_at(node_b);
	node_thaws(node_a);
	quiet_for(2 * HEARTBEAT);
	check(sessions_at(node_a) == 0);
}

SCENARIO_EACH(c5_an_empty_store_is_filled_again, with_store)
{
	call_in_cluster(2);
	if (!row)
		store_goes_away();
	store_loses_all();
	store_comes_back();
	quiet_for(2 * HEARTBEAT);
	node_dies(node_a);
	is_transferred_at(node_b);
}

SCENARIO(c5_an_end_is_written_after_a_long_outage)
{
	call_in_cluster(2);
	store_goes_away();
	hangs_up(handset, psap);
	quiet_for(MINUTES(3));
	store_comes_back();
	quiet_for(COMMIT_WAIT);
	node_dies(node_a);
	all_turn_to(node_b);
	invites(msc);
	awaits(msc, "480 INVITE", PROBE_TIMEOUT);
	check(metric(node_b, "eatf_takeovers_total", NULL) == 0);
}

SCENARIO(c5_a_long_absence_leads_to_an_audit)
{
	call_in_cluster(1);
	store_goes_away();
	quiet_for(STORE_TOMBSTONE_LIFE);
	store_comes_back();
	awaits(psap, "OPTIONS", COMMIT_WAIT);
	receives(handset, "OPTIONS");
}

/* Too long to repeat for each allocation. */
SCENARIO_SEEDED(c5_a_record_is_renewed, 1)
{
	(void)seed;
	settings.call.audit_interval = 0;
	call_in_cluster(2);
	quiet_for(STORE_RECORD_LIFE + MINUTES(1));
	node_dies(node_a);
	is_transferred_at(node_b);
}
