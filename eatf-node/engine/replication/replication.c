#include "replication/replication.h"

#include "record/record.h"
#include "runtime/store_client.h"

#include <utlist.h>

enum {
	WRITE_DELAY = 40,
	/* Each batch wakes every store, and the node again for each reply. Setting a call up can spare this.
	 */
	PATIENCE_MOST = 10,
	PATIENCES_IN_COMMIT_WAIT = 5,
	SLICE_SIZE = 64,
	SLICE_INTERVAL = 2,
	/* A call's write never has more than these before it. */
	IN_BACKGROUND_MOST = 256,
	PAUSE_AFTER_FAILURE = SECONDS(1),
	RENEWAL_INTERVAL = MINUTES(30)
};

enum haste {
	HASTE_URGENT,
	HASTE_AWAITED,
	HASTE_BACKGROUND,
	HASTE_REFILL
};

struct write {
	struct store_request request;
	struct replication *replication;
	char id[SESSION_ID_SIZE];
	uint32_t epoch, revision;
	enum haste haste;
	bool is_of_refill;
};

static struct runtime *runtime_of(const struct replication *replication)
{
	return replication->table->runtime;
}

static void pump(struct timer *timer);

static void pump_in(struct replication *replication, uint64_t delay)
{
	timer_start(&runtime_of(replication)->timers, &replication->pump, delay, pump);
}

void replication_write_soon(struct replication *replication, struct entry *entry)
{
	const struct runtime *runtime = runtime_of(replication);
	if (!runtime->config->has_store)
		return;
	if (!entry->replica.is_queued)
		DL_APPEND2(replication->queue, entry, replica.prev, replica.next);
	entry->replica.is_queued = true;
	entry_recount(entry);
	if (runtime->is_store_connected && !timer_is_running(&replication->pump))
		pump_in(replication, WRITE_DELAY);
}

/* The store is left alone for a moment first. */
static void write_again(struct replication *replication, struct entry *entry)
{
	replication_write_soon(replication, entry);
	if (runtime_of(replication)->is_store_connected)
		pump_in(replication, PAUSE_AFTER_FAILURE);
}

void replication_forget(struct replication *replication, struct entry *entry)
{
	if (entry->replica.is_queued)
		DL_DELETE2(replication->queue, entry, replica.prev, replica.next);
	entry->replica.is_queued = false;
}

static void on_written(const struct store_request *request, const struct store_reply *reply)
{
	const struct write *write = CONTAINER_OF(request, struct write, request);
	struct replication *replication = write->replication;
	replication->in_background -= write->haste >= HASTE_BACKGROUND;
	replication->refills_unanswered -= write->is_of_refill;
	if (replication->refill == REFILL_AWAITS_REPLIES && !replication->refills_unanswered)
		pump_in(replication, 0);
	struct entry *entry = table_find(replication->table, (struct span){ write->id, SESSION_ID_SIZE });
	if (!entry || entry->ownership.epoch != write->epoch)
		return;
	/* It may have gone to one store only, so it confirms nothing. */
	if (write->haste == HASTE_REFILL && reply->result != STORE_REFUSED)
		return;
	struct replica *replica = &entry->replica;
	if (reply->result == STORE_DONE && write->revision > replica->stored)
		replica->stored = write->revision;
	if (reply->result == STORE_DONE && write->revision > replica->confirmed &&
	    reply->standing == STORE_MAJORITY)
		replica->confirmed = write->revision;
	/* The replies of several stores come in any order, and a later write stands for this one. */
	bool is_overtaken = reply->result != STORE_REFUSED && write->revision < replica->stored;
	if (reply->result == STORE_FAILED && !is_overtaken && !entry->claim)
		write_again(replication, entry);
	entry_recount(entry);
	if (!is_overtaken || reply->result == STORE_DONE)
		replication->user.written(entry, reply);
}

static struct span record_of(const struct entry *entry, uint32_t revision)
{
	struct runtime *runtime = entry->table->runtime;
	struct envelope envelope = {
		.id = entry_id(entry),
		.epoch = entry->ownership.epoch,
		.revision = revision,
		.owner_address = runtime_address(runtime),
		.owner_boot = runtime_boot(runtime),
		.clock = entry_clock(entry),
	};
	return record_of_body(&runtime->scratch, &envelope, entry->body);
}

static uint64_t patience_of(const struct engine_config *config, enum haste haste)
{
	if (haste == HASTE_URGENT)
		return 0;
	uint64_t share = config->commit_wait / PATIENCES_IN_COMMIT_WAIT;
	uint64_t patience = share < PATIENCE_MOST ? share : PATIENCE_MOST;
	/* A background write has had WRITE_DELAY already, and must be stored within 50 ms (rule C3). */
	return haste == HASTE_AWAITED ? patience : patience / 2;
}

static bool send(struct replication *replication, struct entry *entry, enum haste haste, bool renews_keys)
{
	struct runtime *runtime = runtime_of(replication);
	struct write write = {
		.request.replied = on_written,
		.replication = replication,
		.epoch = entry->ownership.epoch,
		.revision = entry->replica.sent + (haste != HASTE_REFILL),
		.haste = haste,
		.is_of_refill = haste >= HASTE_BACKGROUND && replication->refill == REFILL_WALKING,
	};
	memcpy(write.id, entry->id, SESSION_ID_SIZE);
	struct store_command command = {
		.verb = STORE_WRITE,
		.patience = patience_of(runtime->config, haste),
		.id = entry_id(entry),
		.owner = runtime_boot(runtime),
		.data = entry->phase == STORE_ENDED ? NO_SPAN : record_of(entry, write.revision),
		.epoch = write.epoch,
		.revision = write.revision,
		.replaces = entry->replica.replaces,
		.replaces_epoch = entry->replica.replaces_epoch,
		.phase = entry->phase,
		.busy = entry->is_busy,
		.renews_keys = renews_keys,
		.is_refill = haste == HASTE_REFILL,
	};
	for (size_t i = 0; i < MATCH_KEYS_MOST; i++)
		if (entry->keys[i].text.size)
			command.keys[command.key_count++] = entry->keys[i].text;

	bool is_sent = !runtime->scratch.failed && STORE_SEND(runtime, &command, write);
	arena_reset(&runtime->scratch);
	if (!is_sent) {
		replication_write_soon(replication, entry);
		return false;
	}
	replication->in_background += haste >= HASTE_BACKGROUND;
	replication->refills_unanswered += write.is_of_refill;
	entry->replica.sent = write.revision;
	entry->replica.replaces = entry->replica.replaces_epoch = 0;
	replication_forget(replication, entry);
	entry_recount(entry);
	return true;
}

bool replication_write(struct replication *replication, struct entry *entry, bool is_urgent)
{
	if (runtime_of(replication)->is_store_connected)
		return send(replication, entry, is_urgent ? HASTE_URGENT : HASTE_AWAITED,
		            !entry->replica.sent);
	replication_write_soon(replication, entry);
	return false;
}

static void sweep_on(struct replication *replication)
{
	struct entry *entry = table_walk(replication->table, &replication->cursor);
	replication->is_sweeping = replication->cursor;
	if (!entry || entry->claim)
		return;

	replication->user.swept(entry);
	if (entry->phase != STORE_ENDED || replication->sweeps_tombstones)
		send(replication, entry, HASTE_BACKGROUND, true);
}

static void refill_on(struct replication *replication)
{
	struct entry *entry = table_walk(replication->table, &replication->refill_cursor);
	if (entry_is(entry, OWNERSHIP_OWNED))
		send(replication, entry,
		     entry->replica.is_queued || !entry->replica.sent ? HASTE_BACKGROUND : HASTE_REFILL,
		     true);
	if (!replication->refill_cursor)
		replication->refill = REFILL_AWAITS_REPLIES;
}

static bool is_walking(const struct replication *replication)
{
	return replication->is_sweeping || replication->refill == REFILL_WALKING;
}

static void pump(struct timer *timer)
{
	struct replication *replication = CONTAINER_OF(timer, struct replication, pump);
	if (!runtime_of(replication)->is_store_connected)
		return;

	/* A walk and the queue get half of a slice each, so that neither starves. */
	for (size_t done = 0; done < SLICE_SIZE && replication->in_background < IN_BACKGROUND_MOST; done++) {
		if (is_walking(replication) && (!replication->queue || done % 2))
			(replication->is_sweeping ? sweep_on : refill_on)(replication);
		else if (!replication->queue ||
		         !send(replication, replication->queue, HASTE_BACKGROUND, false))
			break;
	}
	if (replication->queue || is_walking(replication))
		pump_in(replication, SLICE_INTERVAL);

	const struct engine_ports *ports = &runtime_of(replication)->ports;
	if (replication->refill == REFILL_AWAITS_REPLIES && !replication->refills_unanswered) {
		replication->refill = REFILL_OFF;
		if (ports->refilled)
			ports->refilled(ports->context);
	}
}

void replication_refill(struct replication *replication)
{
	replication->refill = replication->table->size ? REFILL_WALKING : REFILL_AWAITS_REPLIES;
	replication->refill_cursor = 0;
	pump_in(replication, 0);
}

void replication_stop_refill(struct replication *replication)
{
	replication->refill = REFILL_OFF;
}

void replication_sweep(struct replication *replication, bool with_tombstones)
{
	replication->sweeps_tombstones =
		with_tombstones || (replication->is_sweeping && replication->sweeps_tombstones);
	replication->is_sweeping = replication->table->size;
	replication->cursor = 0;
	pump_in(replication, 0);
}

/* Records expire, and a call may last longer than they do. */
static void renew(struct timer *timer)
{
	struct replication *replication = CONTAINER_OF(timer, struct replication, renewal);
	if (!replication->is_sweeping)
		replication_sweep(replication, false);
	timer_start(&runtime_of(replication)->timers, timer, RENEWAL_INTERVAL, renew);
}

void replication_open(struct replication *replication, struct table *table, struct replication_user user)
{
	*replication = (struct replication){ .table = table, .user = user };
	if (table->runtime->config->has_store)
		timer_start(&table->runtime->timers, &replication->renewal, RENEWAL_INTERVAL, renew);
}

bool replication_is_done(const struct replication *replication)
{
	return runtime_of(replication)->is_store_connected && !replication->is_sweeping &&
	       !replication->in_background && !replication->table->counts[COUNT_UNSAVED];
}

/* A store that fails over may lose what it has confirmed, so every tombstone outlasts an outage (rule C5). */
bool replication_owes_tombstone(const struct replication *replication, const struct entry *entry)
{
	return entry->replica.sent &&
	       (!runtime_of(replication)->is_store_connected || entry_is_unsaved(entry) ||
	        (replication->is_sweeping && replication->sweeps_tombstones));
}
