#include "engine/state.h"

/* After `drain-timeout`, for the other nodes to take what is left. */
#define LAST_CALL SECONDS(1)

static void announce(struct engine *engine, enum node_state state)
{
	engine->drain.state = state;
	lease_renew(engine);
	EACH_MEMBER_OF(&engine->members, members_others(&engine->members), member)
		member->probe_at = engine_now(engine);
	probes_call_roll(engine);
}

static bool has_heir(const struct engine *engine)
{
	EACH_MEMBER_OF(&engine->members, members_others(&engine->members), member)
		if (member->has_lease && member->said.state == NODE_SERVING &&
		    !member_is_silent(member, engine_now(engine)))
			return true;
	return false;
}

static void finish(struct engine *engine)
{
	timer_stop(&engine->timers, &engine->drain.timer);
	engine->drain.phase = ENGINE_DRAINED;
	announce(engine, NODE_DRAINED);
	log_info(NO_SPAN, "drained, with %zu sessions left", engine->table.tallies[TALLY_LIVE]);
}

static void on_last_call_over(struct timer *timer)
{
	finish(CONTAINER_OF(timer, struct engine, drain.timer));
}

static void on_timeout(struct timer *timer)
{
	struct engine *engine = CONTAINER_OF(timer, struct engine, drain.timer);
	if (!engine->errands.is_connected) {
		finish(engine);
		return;
	}
	announce(engine, NODE_DRAINED);
	timer_start(&engine->timers, timer, LAST_CALL, on_last_call_over);
}

static bool is_complete(const struct engine *engine)
{
	const size_t *tallies = engine->table.tallies;
	bool is_overdue = engine->drain.state == NODE_DRAINED;
	bool has_messages = engine->inquiries.count > engine->inquiries.of_claims || engine->detours.count;
	if (engine->held_count || (has_messages && !is_overdue))
		return false;
	if (!engine->errands.is_connected)
		return !tallies[TALLY_UNFINISHED];
	/* An older list of nodes may lack one that has just started. */
	if (!saving_is_done(engine) || !engine->lease.is_registered ||
	    engine->lease.listed_by <= engine->drain.ticket)
		return false;
	return !tallies[TALLY_UNFINISHED] || (!has_heir(engine) && (is_overdue || !tallies[TALLY_OPEN]));
}

void drain_check(struct engine *engine)
{
	if (engine->drain.phase == ENGINE_DRAINING && is_complete(engine))
		finish(engine);
}

void engine_drain(struct engine *engine)
{
	if (engine->drain.phase != ENGINE_SERVING)
		return;
	log_info(NO_SPAN, "draining, with %zu sessions", engine->table.tallies[TALLY_LIVE]);
	engine->drain.phase = ENGINE_DRAINING;
	engine->drain.ticket = engine->errands.ticket;
	announce(engine, NODE_DRAINING);
	timer_start(&engine->timers, &engine->drain.timer, engine->config->drain_timeout, on_timeout);
}

void engine_resume(struct engine *engine)
{
	if (engine->drain.phase == ENGINE_SERVING)
		return;
	log_info(NO_SPAN, "serving again");
	timer_stop(&engine->timers, &engine->drain.timer);
	engine->drain.phase = ENGINE_SERVING;
	announce(engine, NODE_SERVING);
}

enum engine_phase engine_phase(const struct engine *engine)
{
	return engine->drain.phase;
}
