#include "succession/drain.h"

/* After `drain-timeout`, for the other nodes to take what is left. */
#define OVERDUE_TIME SECONDS(1)

static void enter(struct drain *drain, enum drain_state state)
{
	static const enum node_state told[] = { [DRAIN_OFF] = NODE_SERVING,
		                                [DRAIN_HANDING_OVER] = NODE_DRAINING,
		                                [DRAIN_OVERDUE] = NODE_DRAINED,
		                                [DRAIN_DONE] = NODE_DRAINED };
	struct membership *membership = drain->lease->owner->membership;
	timer_stop(&membership->runtime->timers, &drain->timer);
	drain->state = state;
	membership->members.self.state = told[state];
	drain->lease->is_hurried = state == DRAIN_HANDING_OVER || state == DRAIN_OVERDUE;
	lease_renew(drain->lease);
	EACH_MEMBER_OF(&membership->members, members_others(&membership->members), member)
		member->probe_at = runtime_now(membership->runtime);
	membership_call_roll(membership);
}

/* Behind a partition, a successor is only out of sight, and its stores lack the latest steps. */
static bool may_have_successor(const struct membership *membership)
{
	const struct runtime *runtime = membership->runtime;
	bool has_sites = runtime->config->has_site_stores;
	EACH_MEMBER_OF(&membership->members, members_others(&membership->members), member)
		if (member->has_lease && member->said.state == NODE_SERVING &&
		    (has_sites || !member_is_silent(member, runtime_now(runtime))))
			return true;
	return has_sites && runtime->standing != STORE_MAJORITY;
}

static void finish(struct drain *drain)
{
	enter(drain, DRAIN_DONE);
	log_info(NO_SPAN, "drained, with %zu sessions left", drain->lease->owner->table.counts[COUNT_LIVE]);
}

static void on_timeout(struct timer *timer)
{
	struct drain *drain = CONTAINER_OF(timer, struct drain, timer);
	struct runtime *runtime = drain->lease->owner->runtime;
	if (drain->state == DRAIN_OVERDUE || !runtime->is_store_connected) {
		finish(drain);
		return;
	}
	enter(drain, DRAIN_OVERDUE);
	timer_start(&runtime->timers, timer, OVERDUE_TIME, on_timeout);
}

static bool is_complete(const struct drain *drain, bool is_routing)
{
	const struct lease *lease = drain->lease;
	const struct owner *owner = lease->owner;
	const size_t *counts = owner->table.counts;
	bool is_overdue = drain->state == DRAIN_OVERDUE;
	if (owner->output_count || (is_routing && !is_overdue))
		return false;
	if (!owner->runtime->is_store_connected)
		return !counts[COUNT_OWNED];
	/* A list of nodes from before the drain may lack a successor that has just started. */
	if (!replication_is_done(&owner->replication) || !lease->is_registered ||
	    lease->listed_by <= drain->ticket)
		return false;
	return !counts[COUNT_OWNED] ||
	       (!may_have_successor(owner->membership) && (is_overdue || !counts[COUNT_OPEN]));
}

void drain_check(struct drain *drain, bool is_routing)
{
	if (drain->state != DRAIN_OFF && drain->state != DRAIN_DONE && is_complete(drain, is_routing))
		finish(drain);
}

void drain_start(struct drain *drain)
{
	struct owner *owner = drain->lease->owner;
	if (drain->state != DRAIN_OFF)
		return;
	log_info(NO_SPAN, "draining, with %zu sessions", owner->table.counts[COUNT_LIVE]);
	drain->ticket = owner->runtime->last_ticket;
	enter(drain, DRAIN_HANDING_OVER);
	timer_start(&owner->runtime->timers, &drain->timer, owner->runtime->config->drain_timeout,
	            on_timeout);
}

void drain_stop(struct drain *drain)
{
	if (drain->state == DRAIN_OFF)
		return;
	log_info(NO_SPAN, "serving again");
	enter(drain, DRAIN_OFF);
}
