/* The nodes' store: the simulator's model of Redis. */
#pragma once

#include "nodes.h"

void store_reset(void);
/* Connects each node that has the setting, unless the store is away. */
void store_connect(void);
void store_takes(struct node *node, const struct store_command *command);

/* It stops answering, and the nodes do not know yet. */
void store_hangs(void);
/* It answers each write with an error, as when its memory is full. Until it comes back. */
void store_fails_writes(void);
size_t store_failed_writes(void);
/* It answers again, but connects no node. */
void store_answers_again(void);
/* The nodes lose their connections. */
void store_goes_away(void);
void store_cuts_off(struct node *node);
void store_comes_back(void);
/* As after a failover that the nodes have yet to notice. */
void store_loses_all(void);

/* Keeps what it holds now, and later goes back to that, as a Redis does that restarts from a snapshot. */
void store_saves(void);
void store_goes_back(void);
/* For that node, the one store stands for this share of several. */
void store_stands(struct node *node, enum store_standing standing);
/* As by a claimant that dies before it writes. */
void store_is_fenced(uint32_t epoch);

/* Beyond tombstones and resting numbers, which will expire. */
bool store_keeps_something(void);
