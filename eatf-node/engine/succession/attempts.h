/*
 * A ringing call that is placed again has two sessions, the first attempt and the second, which may be at
 * different nodes (rule W4). This carries word between them.
 */
#pragma once

#include "ownership/owner.h"

struct attempts {
	struct owner *owner;
	struct attempt_search *all;
	size_t count;
};

/* It then acts on what the owner's steps ask for. */
void attempts_open(struct attempts *attempts, struct owner *owner);
void attempts_close(struct attempts *attempts);
