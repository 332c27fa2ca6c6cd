/* Draining (rule C15). The call is anchored at node a. */
#include "lab/cluster.h"

static void drains(struct node *node)
{
	engine_drain(node_enter(node));
	node_leave(node);
	nodes_settle();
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
