/* What an operator can see of an engine, and do to its calls. Nothing here takes long. */
#pragma once

#include "engine/engine.h"

struct engine_status {
	struct span boot;
	bool store_up;
	size_t sessions; /* owned here and not ended */
	size_t unsaved;  /* of which the store lacks the latest state */
	/* All that the engine holds for calls, ended ones included: 0 some minutes after the last. */
	size_t entries, transactions;
	size_t waiting; /* messages */
};

struct engine_status engine_status(const struct engine *engine);

/* Brings the gauges up to date, before the metrics are read. */
void engine_update_gauges(struct engine *engine);

struct node_view {
	struct span node_id, site, address, admin, version, boot;
	/*
	 * "serving", "draining" or "drained", as it says itself; "left" (drained, and then silent); "lost"
	 * (its lease has run out); "unreachable" (silent, with a lease or no store to tell); or "unknown"
	 * (known from `peer` only).
	 */
	const char *state;
	uint32_t sessions;
	bool is_self;
	bool is_reachable;   /* by its last probe; every node is probed every five seconds */
	uint64_t round_trip; /* of that probe */
};

void engine_each_node(const struct engine *engine, void (*visit)(void *context, const struct node_view *node),
                      void *context);

typedef void session_visitor(void *context, const struct session *session);

/* Each is empty or must match. `number` and `handset` are as sip/identity.h gives them. */
struct session_filter {
	struct span handset, number, call_id, charging_id;
};

/*
 * Visits up to `most` sessions that are owned here and not ended. Start with a cursor of 0, and go on with
 * the one returned until that is 0. A call may visit none, since each looks at a bounded number.
 */
size_t engine_each_session(struct engine *engine, size_t cursor, size_t most,
                           const struct session_filter *filter, session_visitor *visit, void *context);

/*
 * Visits a page of the live sessions that the store has for that boot id, and claims none. Unless this gives
 * false, `done` follows once, if the engine is not freed first. `next` is the next cursor, and 0 at the end.
 */
bool engine_read_stored(struct engine *engine, struct span boot, uint64_t cursor, session_visitor *visit,
                        void (*done)(void *context, bool is_whole, uint64_t next), void *context);

/* Both are false if no such session is owned here. */
bool engine_visit_session(struct engine *engine, struct span id, session_visitor *visit, void *context);
bool engine_release_session(struct engine *engine, struct span id);
