#include "engine/actions.h"
#include "engine/state.h"
#include "engine/takeover.h"
#include "engine/work.h"

#include <stdlib.h>
#include <utlist.h>

bool holding_must_ask(const struct entry *entry, const struct step *step)
{
	/* Nobody can have taken what was never written. */
	return entry->revision && step->must_write && step->first;
}

struct held *held_new(struct entry *entry, const struct step *step, const struct sip_message *cause)
{
	struct held model = { .entry = entry,
		              .revision = entry->revision + 1,
		              .must_ask = holding_must_ask(entry, step) };
	if (cause && !cause->is_local) {
		model.cause = cause->text;
		model.source = cause->source;
	}
	size_t count = 0, size = model.cause.size;
	for (const struct action *action = step->first; action; action = action->next, count++)
		size += action->bytes.size + action->branch.size + action->next_hops.size;
	struct held *held = malloc(sizeof(*held) + count * sizeof(struct action) + size);
	if (!held)
		return NULL;

	*held = model;
	struct action *copy = (struct action *)(held + 1), **link = &held->first;
	char *free_room = (char *)(copy + count);
	span_move_to(&free_room, &held->cause);
	for (const struct action *action = step->first; action; action = action->next, copy++) {
		*copy = *action;
		span_move_to(&free_room, &copy->bytes);
		span_move_to(&free_room, &copy->branch);
		span_move_to(&free_room, &copy->next_hops);
		*link = copy;
		link = &copy->next;
	}
	return held;
}

static struct held *take_first(struct entry *entry)
{
	struct held *held = entry->held;
	entry->held = held->next;
	entry->engine->held_count--;
	timer_stop(&entry->engine->timers, &held->timer);
	canvass_stop(&held->canvass);
	return held;
}

void holding_discard(struct entry *entry)
{
	while (entry->held)
		free(take_first(entry));
}

void holding_release(struct entry *entry)
{
	if (!entry->held)
		return;
	while (entry->held && (entry->held->is_free || entry->held->revision <= entry->confirmed)) {
		struct held *held = take_first(entry);
		actions_perform(entry->engine, entry_id(entry), held->first);
		free(held);
	}
	if (!entry->held && entry->phase == STORE_ENDED)
		work_bury(entry, entry->engine->ports.ended ? entry_unpack(entry) : NULL);
}

static void set_free(struct held *held)
{
	held->is_free = true;
	holding_release(held->entry);
}

static void on_asked(struct canvass *canvass)
{
	struct held *held = CONTAINER_OF(canvass, struct held, canvass);
	if (canvass->settled_epoch > held->entry->epoch)
		takeover_yield(held->entry);
	else
		set_free(held);
}

static void on_unconfirmed(struct timer *timer)
{
	struct held *held = CONTAINER_OF(timer, struct held, timer);
	struct engine *engine = held->entry->engine;
	uint64_t wait = engine->config->commit_wait;

	/* The node has stood still, so the store has not had its time. */
	if (engine_now(engine) - timer->due > wait && engine->errands.is_connected && !held->was_late) {
		held->was_late = true;
		timer_start(&engine->timers, timer, wait, on_unconfirmed);
	} else if (held->must_ask) {
		canvass_start(engine, &held->canvass, entry_id(held->entry), UINT32_MAX, on_asked);
	} else {
		set_free(held);
	}
}

void holding_add(struct held *held, enum held_wait wait)
{
	struct entry *entry = held->entry;
	struct engine *engine = entry->engine;
	LL_APPEND(entry->held, held);
	engine->held_count++;
	held->is_free = wait == HELD_FOR_ITS_TURN;
	if (!held->is_free && !entry->is_claim)
		timer_start(&engine->timers, &held->timer,
		            wait == HELD_FOR_THE_STORE ? engine->config->commit_wait : 0, on_unconfirmed);
}

void holding_stop_waiting(struct entry *entry)
{
	struct held *held;
	LL_FOREACH(entry->held, held)
		if (timer_is_running(&held->timer))
			timer_start(&entry->engine->timers, &held->timer, 0, on_unconfirmed);
}
