/* What a node has of a session. ownership/owner.c moves it, and the answer to a probe tells it (rule C8). */
#pragma once

#include <stdint.h>

/* At one epoch, a later state outranks an earlier one. */
enum ownership_state {
	OWNERSHIP_NONE,
	OWNERSHIP_CLAIMING,  /* the store has yet to confirm the takeover, so no step may run */
	OWNERSHIP_OWNED,     /* the only state in which the session is served */
	OWNERSHIP_RELEASING, /* the call is over, and its last messages wait for the store */
	OWNERSHIP_ENDED,     /* only a tombstone is left */
};

struct ownership {
	enum ownership_state state;
	uint32_t epoch; /* 1 at the node that anchored the call, and higher after each takeover */
};
