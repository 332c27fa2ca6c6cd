/* What a node has of a session. engine/ownership/ moves it, and the answer to a probe tells it (rule C8). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* At one epoch, a later state outranks an earlier one. */
enum ownership_state {
	OWNERSHIP_NONE,
	OWNERSHIP_FENCING,   /* the first phase of a claim: the stores are to give the newest record */
	OWNERSHIP_CLAIMING,  /* the second: they have yet to confirm this node's record */
	OWNERSHIP_CONTESTED, /* a store has refused a write, but the other claim may not stand */
	OWNERSHIP_OWNED,     /* the only state in which the session is served */
	OWNERSHIP_RELEASING, /* the call is over, and its last messages wait for the store */
	OWNERSHIP_ENDED,     /* only a tombstone is left */
};

/* Of the session that has placed a ringing call again (rule W4). A later one outranks an earlier one. */
enum second_attempt {
	SECOND_ATTEMPT_NONE,
	SECOND_ATTEMPT_ENDED,
	SECOND_ATTEMPT_LIVE,
};

struct ownership {
	enum ownership_state state;
	uint32_t epoch;      /* 1 at the node that anchored the call, and higher after each takeover */
	bool is_provisional; /* rule S6: the earlier owner may take it back */
	bool is_settled;     /* rule W4: the caller has taken the answer, or hung up, in this session */
};
