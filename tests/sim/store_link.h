/* The one store of a run, each node's connection to it, and the faults of both (rules C3, C5, C16). */
#pragma once

#include "node.h"
#include "store_model.h"

void store_link_reset(void);
struct store_model *store_link_model(void);

void store_link_open(struct node *node);
/* What the node has sent still arrives. */
void store_link_close(struct node *node);
void store_link_send(struct node *node, const struct store_command *command);

/* Whether the node has no connection, or has waited for a reply for `commit-wait` or longer. */
bool store_link_is_silent(const struct node *node);
/* Whether a fault has kept the store from the node at any time since then. */
bool store_link_was_troubled(const struct node *node, uint64_t since);

/* When the write that `record` of store_model_record() stands for left its node. */
uint64_t store_link_time_of(const struct store_command *record);

/* Each command takes `delay` longer. */
void store_slow_down(uint64_t delay, uint64_t duration);
/* The store stops, and then works off all that it was sent. */
void store_freeze(uint64_t duration);
/* It drops its connections, and is back after `duration` without what it took in the last `forgotten` ms. */
void store_fail_over(uint64_t forgotten, uint64_t duration);
