/*
 * This node's lease, and what each renewal's list of nodes calls for: writing its own sessions again (rule
 * C5), and adopting those of nodes that are lost or drain (rules C12 and C15).
 */
#pragma once

#include "succession/adoption.h"

struct lease {
	struct owner *owner;
	struct adoptions adoptions;
	struct timer heartbeat;
	bool is_hurried;    /* it is renewed more often, to see a drain through */
	bool is_registered; /* on this connection */
	uint64_t listed_by; /* the ticket of the last heartbeat that has had its reply; 0 before the first */
	uint64_t started_at, renewed_at;
	uint32_t owned;       /* by the store's last count */
	bool has_predecessor; /* an earlier boot at this address still owns sessions */
};

void lease_open(struct lease *lease, struct attempts *attempts);

/* Renews the lease now, and from then on. */
void lease_renew(struct lease *lease);
void lease_lose(struct lease *lease);

/* Whether sessions of an earlier boot may be about to come here. */
bool lease_may_inherit(const struct lease *lease);
