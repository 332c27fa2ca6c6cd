/* Writing, fencing, leases and draining (rules C3 to C5, C9, C12 and C15). The call is anchored at node a. */
#include "lab/lab.h"

#define LEASE SECONDS(2)
#define HEARTBEAT 500

static void start_cluster(size_t count)
{
	settings.has_store = true;
	start_nodes(count);
	after(SECONDS(2));
}

static void call_in_cluster(size_t count)
{
	start_cluster(count);
	answered_call();
	after(COMMIT_WAIT);
}

static double sessions_at(const struct node *node)
{
	return metric(node, "eatf_sessions", NULL);
}

static void all_turn_to(struct node *node)
{
	handset->node = psap->node = msc->node = node;
}

static void is_transferred_at(struct node *node)
{
	all_turn_to(node);
	invites(msc);
	struct message *update = awaits(psap, "INVITE", PROBE_TIMEOUT);
	check(update->node == node);
	update->is_read = false;
	accepts_transfer(psap, msc);
}

static void drains(struct node *node)
{
	engine_drain(node_enter(node));
	node_leave(node);
	nodes_settle();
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

static void forwarded_transfer(void)
{
	call_in_cluster(2);
	msc->node = node_b;
	invites(msc, .uri = format("sip:" E_STN_SR "@%s;eatf=peer", node_b->address), .route = "");
	check(receives(psap, "INVITE")->node == node_a);
}

SCENARIO(c9_the_answer_goes_past_a_dead_forwarder)
{
	forwarded_transfer();
	node_dies(node_b);
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	check(awaits(msc, "200 INVITE", PROBE_TIMEOUT)->node == node_a);
}

static void (*const departures[])(struct node *node) = { node_dies, node_restarts };

SCENARIO_EACH(c9_a_failure_goes_past_a_forwarder_that_dies_after_its_ack, departures)
{
	forwarded_transfer();
	answers(psap, "INVITE", 488);
	const struct message *failure = receives(msc, "488 INVITE");
	row(node_b);
	after(2 * T1 + 2 * PROBE_TIMEOUT);
	check(failure->copies == 1);
}

SCENARIO(c9_a_forwarded_ack_stops_an_inherited_failure)
{
	call_in_cluster(2);
	sends(handset, "INVITE");
	receives(psap, "INVITE");
	node_freezes(node_a);
	answers(psap, "INVITE", 200);
	psap->node = node_b;
	handset->is_silent = true;
	awaits(psap, "ACK", LEASE + HEARTBEAT + PROBE_TIMEOUT);
	receives(psap, "INVITE");
	node_thaws(node_a);
	after(2 * HEARTBEAT);
	answers(psap, "INVITE", 488);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");

	struct message *failure = receives(handset, "488 INVITE");
	party_acks_failure(failure);
	after(SECONDS(5));
	check(failure->node == node_b && failure->receipt->node == node_a && !failure->copies);
}

SCENARIO(c9_a_former_owner_passes_a_failure_on_more_than_once)
{
	start_cluster(2);
	placed_call();
	answers(psap, "INVITE", 180);
	receives(handset, "180 INVITE");
	after(COMMIT_WAIT);
	node_freezes(node_a);
	handset->node = node_b;
	sends(handset, "INFO");
	awaits(psap, "INFO", T1);
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
	node_thaws(node_a);
	after(2 * HEARTBEAT);
	check(sessions_at(node_a) == 0);

	answers(psap, "INVITE", 486);
	receives(handset, "486 INVITE");
	after(8 * T1);
	unsigned passed_on = 0;
	EACH_MESSAGE(each)
		if (each->status == 486 && !each->party)
			passed_on += 1 + each->copies;
	check(passed_on > 1);
}

static const bool is_cancelled_first[] = { false, true };

SCENARIO_EACH(c9_a_forwarded_ack_of_a_failure_does_not_stop_a_2xx, is_cancelled_first)
{
	call_in_cluster(2);
	invites(msc);
	receives(psap, "INVITE");
	node_freezes(node_a);
	struct message *cancel = row ? cancels(msc) : NULL;
	answers(psap, "INVITE", 200);
	all_turn_to(node_b);
	awaits(psap, "ACK", LEASE + HEARTBEAT + PROBE_TIMEOUT);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 200);
	receives(psap, "ACK");
	struct message *ok = receives(msc, "200 INVITE");
	node_thaws(node_a);
	if (cancel)
		repeats(cancel);
	after(2 * HEARTBEAT);

	unsigned copies = ok->copies;
	party_acks_failure(ok); /* as a proxy does for a failure on another branch */
	after(8 * T1);
	check(ok->copies > copies);
	acks(msc, .to = ok);
}

SCENARIO(t8_a_copy_that_another_node_forwards_takes_the_place_of_the_first)
{
	call_in_cluster(2);
	struct message *first = invites(msc);
	receives(psap, "INVITE")->is_read = false;
	msc->node = node_b;
	struct message *second = sends_text(
		msc, replaced(replaced(first->text.at, first->branch, "z9hG4bK-second"), first->uri,
	                      format("sip:" E_STN_SR "@%s;eatf=peer", node_b->address)));
	all_oblige(T1);
	check(second->response && second->response->status == 200);
}

SCENARIO(c9_a_forwarded_request_outlives_the_owner)
{
	call_in_cluster(2);
	all_turn_to(node_b);
	sends(handset, "INFO");
	check(receives(psap, "INFO")->node == node_a);
	node_dies(node_a);
	check(awaits(psap, "INFO", 2 * PROBE_TIMEOUT)->node == node_b);
	answers(psap, "INFO", 200);
	receives(handset, "200 INFO");
}

SCENARIO(c10_a_claim_that_fails_is_made_again_but_not_in_a_loop)
{
	call_in_cluster(1);
	store_fails_writes();
	node_restarts(node_a);
	quiet_for(SECONDS(5));
	check(store_failed_writes() < 30 && sessions_at(node_a) == 0);
	store_comes_back();
	quiet_for(HEARTBEAT);
	check(sessions_at(node_a) == 1);
}

SCENARIO(c12_a_busy_orphan_is_taken_at_once)
{
	call_in_cluster(2);
	transfers(msc);
	after(COMMIT_WAIT);
	node_dies(node_a);
	all_turn_to(node_b);
	quiet_for(LEASE + HEARTBEAT + PROBE_TIMEOUT);
	check(sessions_at(node_b) == 1);
	check(awaits(handset, "BYE", SOURCE_RELEASE_DELAY)->node == node_b);
}

static void busy_owner_dies(void)
{
	call_in_cluster(3);
	transfers(msc);
	after(COMMIT_WAIT);
	node_dies(node_a);
	all_turn_to(node_b);
}

SCENARIO(c12_a_lease_from_a_third_site_shows_that_the_store_is_not_cut_off)
{
	busy_owner_dies();
	quiet_for(LEASE + HEARTBEAT + PROBE_TIMEOUT);
	check(sessions_at(node_b) + sessions_at(node_c) == 1);
	awaits(handset, "BYE", SOURCE_RELEASE_DELAY);
}

static const bool with_sites[] = { true, false };

SCENARIO_EACH(c12_a_site_that_may_be_cut_off_with_the_store_waits, with_sites)
{
	settings.site = row ? NO_SPAN : SPAN("default");
	busy_owner_dies();
	node_dies(node_c);
	quiet_for(SECONDS(4));
	check(sessions_at(node_b) == 0);
	quiet_for(SECONDS(1) + HEARTBEAT + PROBE_TIMEOUT);
	check(sessions_at(node_b) == 1);
	awaits(handset, "BYE", SOURCE_RELEASE_DELAY);
}

SCENARIO(c12_a_quiet_orphan_is_left_until_its_audit)
{
	settings.call.audit_interval = SECONDS(40);
	call_in_cluster(2);
	after(SECONDS(10));
	node_dies(node_a);
	all_turn_to(node_b);
	quiet_for(SECONDS(40));
	check(sessions_at(node_b) == 0);
	check(awaits(psap, "OPTIONS", LEASE + HEARTBEAT)->node == node_b);
	receives(handset, "OPTIONS");
}

SCENARIO(c12_a_lapsed_lease_alone_costs_no_session)
{
	call_in_cluster(2);
	transfers(msc);
	store_cuts_off(node_a);
	check(awaits(handset, "BYE", SOURCE_RELEASE_DELAY)->node == node_a);
	check(metric(node_b, "eatf_takeovers_total", NULL) == 0);
}

SCENARIO(c12_a_restarted_node_takes_its_sessions_back)
{
	call_in_cluster(2);
	node_restarts(node_a);
	check(sessions_at(node_a) == 1);
	hangs_up(psap, handset);
}

SCENARIO(c12_a_cancel_waits_for_the_sessions_of_the_earlier_boot)
{
	start_cluster(1);
	placed_call();
	after(COMMIT_WAIT);
	store_goes_away();
	node_restarts(node_a);
	cancels(handset);
	quiet_for(T1 / 2);
	store_comes_back();
	awaits(handset, "487 INVITE", T1);
	all_oblige(SECONDS(1));
}

SCENARIO(c12_two_nodes_with_one_address_do_not_fight)
{
	call_in_cluster(2);
	node_b->listeners[0].sent_by = node_a->listeners[0].sent_by;
	node_restarts(node_b);
	quiet_for(SECONDS(10));
	check(metric(node_a, "eatf_takeovers_total", NULL) + metric(node_b, "eatf_takeovers_total", NULL) <=
	      1);
	node_b->listeners[0].sent_by = span_of(node_b->address);
	node_restarts(node_b);
}

SCENARIO(c15_a_draining_node_refuses_calls)
{
	start_cluster(1);
	drains(node_a);
	invites(handset);
	check_refusal(handset, "503 INVITE", "draining");
	starts(handset, "OPTIONS");
	receives(handset, "503 OPTIONS");
	engine_resume(node_enter(node_a));
	node_leave(node_a);
	answered_call();
}

SCENARIO(c15_a_ringing_call_is_answered_before_it_is_handed_over)
{
	start_cluster(2);
	placed_call();
	drains(node_a);
	quiet_for(SECONDS(3));
	check(engine_phase(node_a->engine) == ENGINE_DRAINING && sessions_at(node_b) == 0);
	picks_up(handset);
	quiet_for(SECONDS(1));
	check(engine_phase(node_a->engine) == ENGINE_DRAINED && sessions_at(node_b) == 1);
	check(metric(node_a, "eatf_ownership_conflicts_total", NULL) == 0);
}

SCENARIO(c15_a_node_that_has_just_started_gets_the_sessions)
{
	call_in_cluster(2);
	node_dies(node_b);
	quiet_for(2 * LEASE);
	node_restarts(node_b);
	drains(node_a);
	check(engine_phase(node_a->engine) == ENGINE_DRAINING || sessions_at(node_a) == 0);
	quiet_for(SECONDS(1));
	check(engine_phase(node_a->engine) == ENGINE_DRAINED && sessions_at(node_b) == 1);
}

SCENARIO(c15_without_redirects_a_node_forwards_a_transfer_that_crosses_its_handover)
{
	settings.redirects = false;
	call_in_cluster(2);
	drains(node_a);
	for (int i = 0; i < 10 && sessions_at(node_a); i++)
		after(PROBE_TIMEOUT);
	invites(msc);
	struct message *update = receives(psap, "INVITE");
	check(update->node == node_b);
	obliges(update);
	all_oblige(SECONDS(2));
	check(msc->invite->response->status == 200);

	struct party *later = new_party(MSC, "later msc");
	invites(later);
	receives(later, "480 INVITE");
}

SCENARIO(c15_a_lone_node_leaves_its_records)
{
	call_in_cluster(1);
	drains(node_a);
	check(engine_phase(node_a->engine) == ENGINE_DRAINED && sessions_at(node_a) == 1);
	node_restarts(node_a);
	hangs_up(handset, psap);
}

SCENARIO(c15_without_a_store_calls_are_served_until_the_timeout)
{
	settings.has_store = false;
	answered_call();
	drains(node_a);
	quiet_for(settings.drain_timeout - 1);
	check(engine_phase(node_a->engine) == ENGINE_DRAINING);
	quiet_for(1);
	check(engine_phase(node_a->engine) == ENGINE_DRAINED);
	hangs_up(handset, psap);
}
