#include "engine/state.h"
#include "engine/takeover.h"

enum {
	BEAT_INTERVAL_MOST = 500,
	DRAINING_BEAT_INTERVAL = 100,
	ORPHANS_AT_ONCE = 32,
	/* Just after a node has died, transfers need the store most. They wait behind one batch. */
	BUSY_ORPHANS_AT_ONCE = 8,
	UNREADABLE_PAUSE = SECONDS(10),
	/* By then a primary that has lost its replicas has stopped confirming (rule C16). */
	CUT_OFF_STORE_WAIT = SECONDS(5),
	/* For how long a lost node's quiet sessions are left, if there are no audits. */
	QUIET_ORPHAN_WAIT = MINUTES(5)
};

#define NOT_COMPARABLE UINT64_MAX

/* Which sessions of a node may be taken. */
enum share {
	SHARE_NONE,
	SHARE_BUSY,
	SHARE_ALL,
	SHARE_HANDED_QUIET, /* those without open requests */
	SHARE_HANDED_ALL,
	SHARE_COUNT
};

static void on_orphans(struct engine *engine, const struct errand *errand, const struct store_reply *reply);

static void ask_for_orphans(struct engine *engine, struct span owner, enum share share, bool only_busy)
{
	struct store_command command = { .verb = STORE_ORPHANS,
		                         .owner = owner,
		                         .most = share == SHARE_BUSY ? BUSY_ORPHANS_AT_ONCE : ORPHANS_AT_ONCE,
		                         .busy = only_busy };
	errands_send(engine, &command,
	             (struct errand){ .replied = on_orphans,
	                              .number = engine->lease.beats * SHARE_COUNT + share });
}

static bool adopt(struct engine *engine, const struct store_item *item, enum share share, size_t *unreadable)
{
	struct entry *entry = table_find(engine, item->id);
	if (entry && !takeover_is_outdated(entry, item))
		return false;
	if (entry)
		takeover_yield(entry);

	struct envelope envelope;
	if (takeover_read(engine, item, &envelope) != RECORD_READ) {
		++*unreadable;
		return false;
	}
	if (share == SHARE_HANDED_QUIET && call_has_open_requests(&engine->session))
		return false;
	return takeover_claim(engine, item, &envelope,
	                      share >= SHARE_HANDED_QUIET ? SUCCESSION_HANDED_OVER : SUCCESSION_OWNER_LOST);
}

/* One batch leads to the next, until the next heartbeat judges anew. */
static void on_orphans(struct engine *engine, const struct errand *errand, const struct store_reply *reply)
{
	enum share share = (enum share)(errand->number % SHARE_COUNT);
	size_t claimed = 0, unreadable = 0;
	if (reply->result != STORE_DONE || engine->drain.phase != ENGINE_SERVING ||
	    engine->lease.has_failed_claim)
		return;
	for (size_t i = 0; i < reply->item_count && i < ORPHANS_AT_ONCE; i++)
		claimed += adopt(engine, &reply->items[i], share, &unreadable);
	if (unreadable && unreadable == reply->item_count && (!errand->busy || share == SHARE_BUSY)) {
		engine->lease.shunned = span_hash(span_of(errand->subject), 0);
		engine->lease.shunned_until = engine_now(engine) + UNREADABLE_PAUSE;
	}

	bool goes_on_to_quiet = errand->busy && share != SHARE_BUSY;
	if (errand->number / SHARE_COUNT == engine->lease.beats && (claimed || goes_on_to_quiet))
		ask_for_orphans(engine, span_of(errand->subject), share, errand->busy && claimed);
}

static void beat(struct timer *timer);

/* A lapsed lease alone proves nothing: every lease lapses while the store fails over. */
static bool is_gone(struct engine *engine, struct member *member, struct span boot)
{
	uint64_t now = engine_now(engine);
	if (!member || member_is_silent(member, now))
		return true;
	if (member->is_reachable && now < member->answered_at + VERDICT_LIFE)
		return !span_equal(span_of(member->said.boot), boot);

	member->probe_at = now;
	probes_call_roll(engine);
	uint64_t verdict_in = engine->config->probe_timeout + 1;
	if (now + verdict_in < engine->lease.heartbeat.due)
		timer_start(&engine->timers, &engine->lease.heartbeat, verdict_in, beat);
	return false;
}

/* One that has renewed its lease since this node started is no earlier boot, but a live node. */
static enum share share_of_namesake(struct engine *engine, const struct store_item *node, uint64_t asked_at)
{
	if (node->has_lease && node->age < asked_at - engine->lease.started_at) {
		engine_complain(engine, NO_SPAN,
		                "another node also calls itself %s: give each its own advertise",
		                engine->members.self.address);
		return SHARE_NONE;
	}
	engine->lease.has_predecessor = true;
	return SHARE_ALL;
}

static enum share share_of(struct engine *engine, const struct store_item *node, uint64_t asked_at)
{
	const struct engine_config *config = engine->config;
	struct description said;
	description_read(node->data, &said);
	enum share share = strcmp(said.address, engine->members.self.address)
	                           ? SHARE_NONE
	                           : share_of_namesake(engine, node, asked_at);
	if (said.state == NODE_DRAINED)
		return SHARE_HANDED_ALL;
	if (share != SHARE_NONE)
		return share;
	if (node->has_lease ||
	    !is_gone(engine, members_find(&engine->members, span_of(said.address)), node->id))
		return said.state == NODE_DRAINING ? SHARE_HANDED_QUIET : SHARE_NONE;
	/* It may be this site that is cut off, with the primary. Its claims would later undo live calls. */
	if (node->age < CUT_OFF_STORE_WAIT && members_are_all_lapsing(&engine->members, config->lease / 2))
		return SHARE_NONE;

	uint64_t wait = config->call.audit_interval ? config->call.audit_interval : QUIET_ORPHAN_WAIT;
	if (said.state == NODE_DRAINING || node->age >= config->lease + wait)
		return SHARE_ALL;
	return node->busy ? SHARE_BUSY : SHARE_NONE;
}

/* The store lacks some of this node's sessions: it has lost them, or others have taken them. */
static void check_own_count(struct engine *engine, uint32_t owned, uint64_t expected)
{
	/* A write of a lost connection has come after its session's tombstone had expired. */
	if (owned > expected && saving_is_done(engine))
		ask_for_orphans(engine, engine_boot(engine), SHARE_ALL, false);
	bool are_being_taken = engine->drain.phase != ENGINE_SERVING && owned && owned != engine->lease.owned;
	if (owned < expected && expected != NOT_COMPARABLE && !engine->saving.is_sweeping && !are_being_taken)
		saving_sweep(engine, false);
	engine->lease.owned = owned;
}

static void note_absence(struct engine *engine)
{
	struct lease *lease = &engine->lease;
	if (engine_now(engine) - lease->renewed_at >= STORE_TOMBSTONE_LIFE) {
		lease->absences++;
		saving_sweep(engine, false);
	}
	lease->renewed_at = engine_now(engine);
}

static void take_listed(struct engine *engine, const struct store_item *node, uint64_t asked_at)
{
	const struct lease *lease = &engine->lease;
	bool is_shunned =
		engine_now(engine) < lease->shunned_until && span_hash(node->id, 0) == lease->shunned;
	if (!node->owned || node->id.size >= BOOT_ROOM || is_shunned || engine->drain.phase != ENGINE_SERVING)
		return;
	enum share share = share_of(engine, node, asked_at);
	if (share != SHARE_NONE)
		ask_for_orphans(engine, node->id, share, node->busy && share != SHARE_HANDED_QUIET);
}

static void on_listing(struct engine *engine, const struct errand *errand, const struct store_reply *reply)
{
	struct lease *lease = &engine->lease;
	if (reply->result != STORE_DONE)
		return;
	lease->beats++;
	lease->listed_by = errand->ticket;
	lease->is_registered = true;
	lease->has_predecessor = lease->has_failed_claim = false;
	note_absence(engine);
	members_take_listing(&engine->members, reply->items, reply->item_count, engine_now(engine));
	if (!engine->probes.roll_call.awaited)
		probes_call_roll(engine);

	for (const struct store_item *node = reply->items; node < reply->items + reply->item_count; node++) {
		if (span_equal(node->id, engine_boot(engine)))
			check_own_count(engine, node->owned, errand->number);
		else
			take_listed(engine, node, errand->sent_at);
	}
}

void lease_renew(struct engine *engine)
{
	if (!engine->errands.is_connected)
		return;
	struct text data = { .arena = &engine->scratch };
	description_put(&data, engine_describe(engine));
	struct store_command heartbeat = { .verb = STORE_HEARTBEAT,
		                           .owner = engine_boot(engine),
		                           .data = text_span(&data),
		                           .lease = engine->config->lease };
	/* Until all have been sent, the store's count says nothing. */
	bool is_comparable = !engine->saving.is_sweeping && engine->lease.is_registered;
	uint64_t expected = is_comparable ? engine->table.tallies[TALLY_UNFINISHED] : NOT_COMPARABLE;
	if (!engine->scratch.failed)
		errands_send(engine, &heartbeat,
		             (struct errand){ .replied = on_listing, .number = expected });
	arena_reset(&engine->scratch);

	uint64_t most = engine->drain.phase == ENGINE_DRAINING ? DRAINING_BEAT_INTERVAL : BEAT_INTERVAL_MOST;
	uint64_t third = engine->config->lease / 3 + 1;
	timer_start(&engine->timers, &engine->lease.heartbeat, third < most ? third : most, beat);
}

static void beat(struct timer *timer)
{
	lease_renew(CONTAINER_OF(timer, struct engine, lease.heartbeat));
}

void lease_lose(struct engine *engine)
{
	engine->lease.is_registered = false;
	timer_stop(&engine->timers, &engine->lease.heartbeat);
}

bool lease_may_inherit(const struct engine *engine)
{
	const struct lease *lease = &engine->lease;
	bool is_starting =
		!lease->beats && engine_now(engine) < lease->started_at + engine->config->store_wait;
	return engine->config->has_store && (is_starting || lease->has_predecessor);
}
