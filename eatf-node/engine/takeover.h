/* Gaining a session (rule C10), and losing one (rule C4). */
#pragma once

#include "call/call.h"
#include "engine/table.h"
#include "record/record.h"

/* Into the engine's one session. A record that cannot be read is counted and logged (rule C1). */
enum record_result takeover_read(struct engine *engine, const struct store_item *item,
                                 struct envelope *envelope);

/*
 * Claims the session that takeover_read() has just read. False without memory or a store. Whatever comes of
 * the claim, the inquiries about the session are woken.
 */
bool takeover_claim(struct engine *engine, const struct store_item *item, const struct envelope *envelope,
                    enum succession succession);

void takeover_confirm(struct entry *entry);

/* The store has neither taken nor refused the claim. Frees the entry. */
void takeover_fail(struct entry *entry);

/* Another node has the session. Frees the entry. */
void takeover_yield(struct entry *entry);

/* Whether the store shows that the session has gone to another node. */
bool takeover_is_outdated(const struct entry *entry, const struct store_item *item);
