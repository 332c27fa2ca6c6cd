/* When sessions are claimed (rules C10 and C12). The call is anchored at node a. */
#include "lab/cluster.h"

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

SCENARIO(c12_a_restarted_node_leaves_an_old_record_to_the_live_owner)
{
	call_in_cluster(2);
	store_saves();
	node_b_takes_over();
	after(COMMIT_WAIT);
	store_cuts_off(node_b);
	store_goes_back();
	store_goes_away();
	node_restarts(node_a);
	store_answers_again();
	node_b->config.has_store = false; /* so that only node a is connected */
	store_connect();
	node_b->config.has_store = true;
	quiet_for(SECONDS(1));
	check(sessions_at(node_a) == 0 && sessions_at(node_b) == 1);
	store_comes_back();
	hangs_up(handset, psap);
}

SCENARIO_SEEDED(w4_a_call_that_the_cscf_has_taken_elsewhere_is_not_placed_again, 1)
{
	(void)seed;
	start_cluster(3);
	placed_call();
	node_dies(node_a);
	all_turn_to(node_b);
	invites(handset, .again = true);
	receives(psap, "INVITE");
	picks_up(handset);
	awaits(psap, "CANCEL", LEASE + HEARTBEAT);
	quiet_for(2 * HEARTBEAT);
	check(metric(node_b, "eatf_calls_total", NULL) + metric(node_c, "eatf_calls_total", NULL) == 1);
	check(sessions_at(node_b) + sessions_at(node_c) == 1);
}

static void all_watch(void)
{
	for (size_t i = 0; node_at(i); i++) {
		engine_set_watching(node_enter(node_at(i)), true);
		node_leave(node_at(i));
	}
}

SCENARIO_SEEDED(w1_a_transfer_in_flight_goes_on_as_soon_as_its_node_is_missed, 10)
{
	call_in_cluster(3);
	all_watch();
	after(seed * 5);
	invites(msc);
	receives(psap, "INVITE");
	node_dies(node_a);
	answers(psap, "INVITE", 200);
	awaits(psap, "ACK", PROBE_TIMEOUT + 50);
	struct message *again = receives(psap, "INVITE");
	again->is_read = false;
	all_turn_to(again->node);
	accepts_transfer(psap, msc);
	quiet_for(3 * COMMIT_WAIT);
	check(sessions_at(node_b) + sessions_at(node_c) == 1);
	for (size_t i = 1; node_at(i); i++)
		engine_set_watching(node_at(i)->engine, false);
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
