#include "engine/state.h"
#include "engine/takeover.h"
#include "engine/work.h"
#include "record/record.h"

#include <utlist.h>

enum {
	WRITE_DELAY = 40,
	PATIENCE_MOST = 5,
	PATIENCES_IN_COMMIT_WAIT = 10,
	SLICE_SIZE = 64,
	SLICE_INTERVAL = 2,
	/* A call's write never has more than these before it. */
	UNANSWERED_MOST = 256,
	PAUSE_AFTER_FAILURE = SECONDS(1),
	RENEWAL_INTERVAL = MINUTES(30)
};

static void pump(struct timer *timer);

static void pump_within(struct engine *engine, uint64_t delay)
{
	if (engine->errands.is_connected && !timer_is_running(&engine->saving.pump))
		timer_start(&engine->timers, &engine->saving.pump, delay, pump);
}

void saving_write_soon(struct entry *entry)
{
	if (!entry->engine->config->has_store)
		return;
	if (!entry->prev)
		DL_APPEND(entry->engine->saving.queue, entry);
	entry_recount(entry);
	pump_within(entry->engine, WRITE_DELAY);
}

void saving_forget(struct entry *entry)
{
	if (entry->prev)
		DL_DELETE(entry->engine->saving.queue, entry);
	entry->next = entry->prev = NULL;
}

static void on_failed(struct entry *entry)
{
	struct engine *engine = entry->engine;
	if (entry->is_claim) {
		takeover_fail(entry);
		return;
	}
	saving_write_soon(entry);
	if (engine->errands.is_connected)
		timer_start(&engine->timers, &engine->saving.pump, PAUSE_AFTER_FAILURE, pump);
	holding_stop_waiting(entry);
}

static void on_written(struct engine *engine, const struct errand *errand, const struct store_reply *reply)
{
	engine->saving.unanswered -= errand->number;
	struct entry *entry = table_find(engine, span_of(errand->subject));
	if (!entry || entry->epoch != errand->epoch)
		return;

	if (reply->result == STORE_REFUSED) {
		takeover_yield(entry);
	} else if (reply->result == STORE_FAILED) {
		on_failed(entry);
	} else {
		entry->confirmed = errand->revision;
		if (entry->is_claim)
			takeover_confirm(entry);
		entry_recount(entry);
		holding_release(entry);
	}
}

static struct span record_of(const struct entry *entry, uint32_t revision)
{
	struct engine *engine = entry->engine;
	struct envelope envelope = {
		.id = entry_id(entry),
		.epoch = entry->epoch,
		.revision = revision,
		.owner_address = span_of(engine->members.self.address),
		.owner_boot = engine_boot(engine),
		.clock = entry_clock(entry),
	};
	struct span head = record_pack_envelope(&engine->scratch, &envelope);
	struct text record = { .arena = &engine->scratch };
	text_reserve(&record, head.size + entry->body.size);
	PUT(&record, head, entry->body);
	return text_span(&record);
}

enum haste {
	HASTE_URGENT,
	HASTE_AWAITED,
	HASTE_BACKGROUND
};

static uint64_t patience_of(const struct engine *engine)
{
	uint64_t share = engine->config->commit_wait / PATIENCES_IN_COMMIT_WAIT;
	return share < PATIENCE_MOST ? share : PATIENCE_MOST;
}

static bool send(struct entry *entry, enum haste haste, bool renews_keys)
{
	struct engine *engine = entry->engine;
	bool is_in_background = haste == HASTE_BACKGROUND;
	struct store_command write = {
		.verb = STORE_WRITE,
		.patience = haste == HASTE_URGENT ? 0 : patience_of(engine),
		.id = entry_id(entry),
		.owner = engine_boot(engine),
		.data = entry->phase == STORE_ENDED ? NO_SPAN : record_of(entry, entry->revision + 1),
		.epoch = entry->epoch,
		.revision = entry->revision + 1,
		.replaces = entry->is_claim ? entry->revision : 0,
		.phase = entry->phase,
		.busy = entry->is_busy,
		.renews_keys = renews_keys,
	};
	for (size_t i = 0; i < MATCH_KEYS_MOST; i++)
		if (entry->keys[i].text.size)
			write.keys[write.key_count++] = entry->keys[i].text;

	bool is_sent = !engine->scratch.failed &&
	               errands_send(engine, &write,
	                            (struct errand){ .replied = on_written, .number = is_in_background });
	arena_reset(&engine->scratch);
	if (!is_sent) {
		saving_write_soon(entry);
		return false;
	}
	engine->saving.unanswered += is_in_background;
	entry->revision++;
	saving_forget(entry);
	entry_recount(entry);
	return true;
}

bool saving_write(struct entry *entry, bool is_urgent)
{
	if (entry->engine->errands.is_connected)
		return send(entry, is_urgent ? HASTE_URGENT : HASTE_AWAITED, !entry->revision);
	saving_write_soon(entry);
	return false;
}

static void sweep_on(struct engine *engine)
{
	struct saving *saving = &engine->saving;
	struct entry *entry = table_walk(engine, &saving->cursor);
	saving->is_sweeping = saving->cursor;
	if (!entry || entry->is_claim)
		return;

	if (entry_is_served(entry) && entry->absences != engine->lease.absences)
		work_doubt(entry);
	if (entry->phase != STORE_ENDED || saving->sweeps_tombstones)
		send(entry, HASTE_BACKGROUND, true);
}

static void pump(struct timer *timer)
{
	struct engine *engine = CONTAINER_OF(timer, struct engine, saving.pump);
	struct saving *saving = &engine->saving;
	if (!engine->errands.is_connected)
		return;

	/* Each gets half of a slice, so that neither starves. */
	for (size_t done = 0; done < SLICE_SIZE && saving->unanswered < UNANSWERED_MOST; done++) {
		if (saving->is_sweeping && (!saving->queue || done % 2))
			sweep_on(engine);
		else if (!saving->queue || !send(saving->queue, HASTE_BACKGROUND, false))
			break;
	}
	if (saving->queue || saving->is_sweeping)
		timer_start(&engine->timers, timer, SLICE_INTERVAL, pump);
}

void saving_sweep(struct engine *engine, bool with_tombstones)
{
	struct saving *saving = &engine->saving;
	saving->sweeps_tombstones = with_tombstones || (saving->is_sweeping && saving->sweeps_tombstones);
	saving->is_sweeping = engine->table.count;
	saving->cursor = 0;
	timer_start(&engine->timers, &saving->pump, 0, pump);
}

static void renew(struct timer *timer)
{
	struct engine *engine = CONTAINER_OF(timer, struct engine, saving.renewal);
	if (!engine->saving.is_sweeping)
		saving_sweep(engine, false);
	saving_open(engine);
}

void saving_open(struct engine *engine)
{
	if (engine->config->has_store)
		timer_start(&engine->timers, &engine->saving.renewal, RENEWAL_INTERVAL, renew);
}

bool saving_is_done(const struct engine *engine)
{
	return engine->errands.is_connected && !engine->saving.is_sweeping && !engine->saving.unanswered &&
	       !engine->table.tallies[TALLY_UNSAVED];
}
