/*
 * A ringing call that is placed again has two sessions, the first attempt and the second, which may be at
 * different nodes (rule W4). This starts the second, and carries word between them.
 */
#pragma once

#include "ownership/owner.h"

struct attempts {
	struct owner *owner;
	struct attempt_search *all;
	size_t count;
	struct placing *placings;
	uint64_t placed; /* since the start */
};

/* It then acts on what the owner's steps ask for. */
void attempts_open(struct attempts *attempts, struct owner *owner);
void attempts_close(struct attempts *attempts);

/*
 * For the record of a lost node's ringing call, which no node has. If `is_own`, the call goes on in that
 * session, as when its node has restarted. Without memory, nothing happens.
 */
void attempts_place_again(struct attempts *attempts, const struct store_item *first, bool is_own);

/* The caller has kept the second attempt. Nothing happens unless `first`, which may be NULL, is served here.
 */
void attempts_supersede(struct entry *first);
