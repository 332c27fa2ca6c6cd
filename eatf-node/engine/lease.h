/* This node's lease, and the sessions of nodes that have lost theirs or drain (rules C5, C12 and C15). */
#pragma once

#include "common/timers.h"

struct engine;

struct lease {
	struct timer heartbeat;
	uint64_t beats;     /* how many have had their reply */
	uint64_t listed_by; /* the ticket of the last of them */
	bool is_registered; /* on this connection */
	uint64_t started_at, renewed_at;
	uint32_t absences;     /* times that it was away for longer than a tombstone lasts */
	uint32_t owned;        /* by the store's last count */
	bool has_predecessor;  /* an earlier boot at this address still owns sessions */
	bool has_failed_claim; /* since the last heartbeat */
	/* The hash of an owner whose orphans could not be read, and until when it is left alone. */
	uint64_t shunned, shunned_until;
};

/* Renews the lease now, and from then on. */
void lease_renew(struct engine *engine);
void lease_lose(struct engine *engine);

/* Whether sessions of an earlier boot may be about to come here. */
bool lease_may_inherit(const struct engine *engine);
