/* Keeping the store's copy of each session up to date (rules C2, C3 and C5). */
#pragma once

#include "engine/table.h"

struct saving {
	struct entry *queue; /* changed, and not yet sent */
	bool is_sweeping, sweeps_tombstones;
	uint64_t cursor;
	size_t unanswered; /* of the writes that nobody waits for */
	struct timer pump, renewal;
};

void saving_open(struct engine *engine);

/* False if it cannot be sent. The entry is then written later. Only an urgent write waits for no others. */
bool saving_write(struct entry *entry, bool is_urgent);
void saving_write_soon(struct entry *entry);
void saving_forget(struct entry *entry);

/* Writes every session again, a slice at a time. */
void saving_sweep(struct engine *engine, bool with_tombstones);

/* Whether the store has all that this node knows. */
bool saving_is_done(const struct engine *engine);
