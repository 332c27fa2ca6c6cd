/* Every write that an engine has issued, and what has become of it. It checks that no confirmed step is lost.
 */
#pragma once

#include "node.h"

struct write {
	struct write *next;
	struct store_command command;
	const struct write *parent; /* the one that it builds on */
	struct node *node;
	unsigned boot;
	uint64_t issued_at;
	bool is_held;      /* a majority of the stores has had it */
	bool is_confirmed; /* and its node has heard that */
	bool is_weak;      /* it builds on a fence that no majority took (rule S5) */
};

void ledger_reset(void);

/* What an engine sends to its quorum, and gets from it. */
void ledger_issued(struct node *node, const struct store_command *command);
void ledger_replied(struct node *node, const struct store_reply *reply);

/* One store has taken a write or a copy, when `before` was the newest at any. */
void ledger_stored(const struct store_command *command, const struct write *before);

/* The write that a command repeats or copies, or NULL. */
const struct write *ledger_find(const struct store_command *command);
/* The newest write of a session that some store has, or NULL. */
const struct write *ledger_newest(struct span id);
/* Above 0 if the first has the higher ballot. */
int ledger_compare_ballots(const struct write *a, const struct write *b);
