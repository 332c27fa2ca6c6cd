#include "engine/work.h"

#include "engine/actions.h"
#include "engine/report.h"
#include "engine/state.h"
#include "record/record.h"

#include <stdlib.h>

struct step work_step(struct engine *engine, uint64_t clock)
{
	return (struct step){
		.session = &engine->session,
		.policy = &engine->config->call,
		.arena = &engine->step_arena,
		.now = clock,
		.node_id = engine->config->node_id,
	};
}

bool work_begin(struct entry *entry, struct step *step)
{
	*step = work_step(entry->engine, entry_clock(entry));
	return entry_unpack(entry);
}

static void on_due(struct timer *timer);

static void set_timer(struct entry *entry, uint64_t due)
{
	struct timers *timers = &entry->engine->timers;
	uint64_t now = entry_clock(entry), delay = due > now ? due - now : 0;
	if (due == NEVER)
		timer_stop(timers, &entry->timer);
	else if (!timer_is_running(&entry->timer) || entry->timer.due != timers->now + delay)
		timer_start(timers, &entry->timer, delay, on_due);
}

void work_wake(struct entry *entry)
{
	set_timer(entry, 0);
}

static void on_due(struct timer *timer)
{
	struct entry *entry = CONTAINER_OF(timer, struct entry, timer);
	struct step step;
	if (!work_begin(entry, &step)) {
		set_timer(entry, step.now + RETRY_DELAY);
	} else if (call_next_due(step.session) > step.now) {
		set_timer(entry, call_next_due(step.session));
	} else {
		call_run_timers(&step);
		if (!work_commit(entry, &step, NULL))
			set_timer(entry, step.now + RETRY_DELAY);
		else if (entry_is_served(entry) && timer_is_running(timer) &&
		         timer->due <= engine_now(entry->engine))
			set_timer(entry, step.now + 1); /* whatever the session asks for, time must pass */
	}
}

/* It outlasts an outage, since a store that fails over may have lost what it had confirmed (rule C5). */
static void on_tombstone_due(struct timer *timer)
{
	struct entry *entry = CONTAINER_OF(timer, struct entry, timer);
	struct engine *engine = entry->engine;
	const struct table *table = &engine->table;
	bool is_owed = entry->revision &&
	               (!engine->errands.is_connected || entry->confirmed != entry->revision ||
	                (engine->saving.is_sweeping && engine->saving.sweeps_tombstones) || entry->prev);
	bool has_room = table->count - table->tallies[TALLY_UNFINISHED] <= 2 * engine->config->max_sessions;
	if (is_owed && has_room && entry_clock(entry) < STORE_RECORD_LIFE)
		timer_start(&engine->timers, timer, STORE_TOMBSTONE_LIFE, on_tombstone_due);
	else
		table_remove(entry);
}

void work_bury(struct entry *entry, const struct session *session)
{
	struct engine *engine = entry->engine;
	if (session && engine->ports.ended)
		engine->ports.ended(engine->ports.context, session);
	free(entry_set_body(entry, &(struct packed){ 0 }));
	entry->born = engine_now(engine);
	timer_start(&engine->timers, &entry->timer, STORE_TOMBSTONE_LIFE, on_tombstone_due);
	inquiries_wake(engine, entry_id(entry));
}

static void note_state(struct entry *entry, const struct session *session, bool is_over)
{
	entry->phase = is_over ? STORE_ENDED : session->state == SESSION_ENDING ? STORE_ENDING : STORE_LIVE;
	entry->is_busy = !is_over && call_is_busy(session);
	entry->has_open_requests = call_has_open_requests(session);
	if (!entry->is_set_up && session->state == SESSION_ANSWERED && !session->incoming_count) {
		entry->is_set_up = true;
		report_set_up(entry->engine, session);
	}
	entry_recount(entry);
	set_timer(entry, entry_is_served(entry) ? call_next_due(session) : NEVER);
}

static bool must_hold(const struct entry *entry, const struct step *step, bool must_write)
{
	if (entry->held)
		return step->first || must_write;
	return must_write && (entry->engine->errands.is_connected || holding_must_ask(entry, step));
}

/* The caller has no voice meanwhile. */
static bool is_urgent(const struct entry *entry, const struct step *step)
{
	return entry->is_claim || step->session->transfer.state != TRANSFER_NONE;
}

bool work_commit(struct entry *entry, struct step *step, const struct sip_message *cause)
{
	struct engine *engine = entry->engine;
	if (step->arena->failed)
		return false;
	struct packed packed = { .body = record_pack_body(step->arena, step->session) };
	bool is_changed = !span_equal(packed.body, entry->body), is_over = call_is_over(step->session);
	if (is_changed)
		match_keys(step->arena, step->session, packed.keys);
	if (step->arena->failed)
		return false;

	if (is_over || entry->is_claim)
		step->must_write = true;
	bool must_write = engine->config->has_store && step->must_write;
	struct held *held = NULL;
	if (must_hold(entry, step, must_write) && !(held = held_new(entry, step, cause)))
		return false;
	if (is_changed && !packed_copy(&packed)) {
		free(held);
		return false;
	}

	/* The session and the actions still point into this. */
	void *old_body = is_changed ? entry_set_body(entry, &packed) : NULL;
	note_state(entry, step->session, is_over);
	enum held_wait wait = HELD_FOR_ITS_TURN;
	if (must_write)
		wait = saving_write(entry, is_urgent(entry, step)) ? HELD_FOR_THE_STORE : HELD_UNWRITTEN;
	else if (is_changed)
		saving_write_soon(entry);

	if (held)
		holding_add(held, wait);
	else
		actions_perform(engine, entry_id(entry), step->first);
	if (is_over && !entry->held)
		work_bury(entry, step->session);
	free(old_body);
	return true;
}

void work_claim_transaction(struct engine *engine, const struct sip_message *request, struct span id)
{
	if (request->status || request->method == SIP_ACK ||
	    (request->method != SIP_INVITE && !engine->ports.traced))
		return;
	uint64_t key = sip_transaction_key(request, request->method);
	struct sip_hop hop;
	if (transactions_find(engine->transactions, key, NULL, &hop))
		transactions_claim(engine->transactions, key, request->method, &hop, id);
}

bool work_receive(struct entry *entry, const struct sip_message *message, const struct intent *intent)
{
	struct step step;
	if (!work_begin(entry, &step))
		return false;
	work_claim_transaction(entry->engine, message, entry_id(entry));
	if (intent)
		call_transfer(&step, message, intent);
	else
		call_receive(&step, message);
	return work_commit(entry, &step, message);
}

bool work_doubt(struct entry *entry)
{
	struct step step;
	if (entry->revision) {
		if (!work_begin(entry, &step))
			return false;
		call_doubt(&step);
		if (!work_commit(entry, &step, NULL))
			return false;
	}
	entry->absences = entry->engine->lease.absences;
	return true;
}

void work_turn_away(struct engine *engine, struct span id, const struct sip_message *response)
{
	if (response->method != SIP_INVITE || response->status >= 300)
		return;
	arena_reset(&engine->step_arena);
	struct step step = work_step(engine, 1);
	session_clear(step.session);
	step.session->id = id;
	call_turn_away(&step, response);
	if (!step.arena->failed)
		actions_perform(engine, id, step.first);
}
