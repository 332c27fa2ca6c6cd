/* The settings that shape a call. Durations are milliseconds. */
#pragma once

#include "sip/hop.h"

enum payload_conflict {
	PAYLOAD_TRIM,
	PAYLOAD_REJECT,
	PAYLOAD_PASS
};
enum multiple_sessions {
	MULTIPLE_REJECT,
	MULTIPLE_NEWEST
};

/* The numbers "+`first`" and up. None if `count` is 0. */
struct number_pool {
	uint64_t first, count;
};

struct call_policy {
	struct sip_listeners listeners;
	struct span host_name;
	struct span e_stn_sr;    /* numbers as identity_number() gives them, with a blank between them */
	struct span next_hops;   /* URIs in angle brackets, with a comma between them */
	struct span e_rua_route; /* one such URI */
	struct number_pool stn_pool;
	enum payload_conflict payload_conflict;
	enum multiple_sessions multiple_sessions;
	uint64_t t1, source_release_delay, transfer_timeout, transfer_wait, audit_interval;
	bool is_clustered;         /* a request may be held up at a dead node, so the node is more patient */
	bool has_rivals;           /* with `site-redis`, two nodes may each go on with a session */
	bool claims_provisionally; /* rule S6 */
	bool places_again;         /* rule C13: a ringing call outlives its owner */
};
