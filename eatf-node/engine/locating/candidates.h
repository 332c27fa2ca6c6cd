/* Rule T3 over the sessions here and those that the store has under a transfer's key. */
#pragma once

#include "ownership/owner.h"

struct choice {
	size_t count;
	bool has_failed; /* for lack of memory */
	/* If there is exactly one. */
	struct span id;
	const struct store_item *item; /* NULL if it is here */
	bool relies_on_this_node;      /* its owner may not answer on a fork of its own */
};

/* A session that the items show to be lost is given up. */
struct choice candidates_choose(struct owner *owner, const struct sip_message *invite,
                                const struct intent *intent, const struct store_item *items,
                                size_t item_count);
