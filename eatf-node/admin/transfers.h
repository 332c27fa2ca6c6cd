/* The last transfers that this node served, for the status page. They hold no identity of the caller. */
#pragma once

#include "admin/json.h"
#include "session/session.h"

enum {
	RECENT_TRANSFERS_MOST = 100
};

struct recent_transfer {
	char session[SESSION_ID_SIZE + 1];
	char reason[96];
	uint64_t utc;
	struct session_event event; /* without its detail */
};

/* Starts zeroed. */
struct recent_transfers {
	struct recent_transfer ring[RECENT_TRANSFERS_MOST];
	size_t seen;
};

/* Keeps the event if it is the outcome of a transfer. */
void recent_transfers_note(struct recent_transfers *transfers, struct span session,
                           const struct session_event *event);

/* The newest first. */
json_t *recent_transfers_json(const struct recent_transfers *transfers);
