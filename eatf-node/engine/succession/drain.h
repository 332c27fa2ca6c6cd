/* Rule C15. The node only says that it drains, and serves each session until another has taken it. */
#pragma once

#include "succession/lease.h"

enum drain_state {
	DRAIN_OFF,
	DRAIN_HANDING_OVER, /* others take the sessions that have no open request */
	DRAIN_OVERDUE,      /* `drain-timeout` has passed, and they take the rest */
	DRAIN_DONE
};

struct drain {
	struct lease *lease;
	enum drain_state state;
	uint64_t ticket; /* of the last command before the drain */
	struct timer timer;
};

void drain_start(struct drain *drain);
void drain_stop(struct drain *drain);

/* Sees whether the drain is complete. `is_routing` says whether messages of calls wait at this node. */
void drain_check(struct drain *drain, bool is_routing);
