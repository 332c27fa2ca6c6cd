/* Rule C15. The node only says that it drains, and serves each session until another has taken it. */
#pragma once

#include "cluster/description.h"
#include "engine/engine.h"

struct drain {
	enum engine_phase phase;
	enum node_state state; /* that the other nodes are told */
	uint64_t ticket;       /* of the last command before the drain */
	struct timer timer;
};

/* Sees whether the drain is complete. */
void drain_check(struct engine *engine);
