/* The stores of a run, each node's connections to them, and the faults of both (rules C3, C5, C16, S4). */
#pragma once

#include "node.h"
#include "store_model.h"

void store_link_reset(void);

void store_link_open(struct node *node);
/* What the node has sent still arrives. */
void store_link_close(struct node *node);
void store_link_send(struct node *node, size_t store, const struct store_command *command);

/* Whether fewer than half of the stores are connected to the node, and answer within `commit-wait`. */
bool store_link_is_silent(const struct node *node);
/* Whether faults have kept more than half of the stores from the node since then, be it one after the other.
 */
bool store_link_was_troubled(const struct node *node, uint64_t since);

/* What one store has of a session, or NULL. */
const struct store_command *store_record(size_t store, struct span id);
/* The name of a key that some store will still have at that time. Empty if there is none. */
struct span store_leftover(uint64_t at);

/* Each command takes `delay` longer. */
void store_slow_down(size_t store, uint64_t delay, uint64_t duration);
/* The store stops, and then works off all that it was sent. */
void store_freeze(size_t store, uint64_t duration);
/*
 * It drops its connections, and is back after `duration` without what it took in the last `forgotten` ms.
 * Either may be NEVER.
 */
void store_restart(size_t store, uint64_t forgotten, uint64_t duration);
bool store_is_gone(size_t store);
/* Those that were gone for good start again, empty. */
void stores_replace(void);
