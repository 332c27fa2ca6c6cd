/*
 * Several independent stores as the one store of cluster/store.h (rules S1 to S4, S7 and S8). It stands
 * between an engine and its connections, and does no I/O. Each session is a register of its own, which a
 * majority holds, as in CASPaxos (Rystsov, arXiv 1802.07000).
 *
 * With only the store of the setting `redis`, commands and replies pass through unchanged.
 */
#pragma once

#include "cluster/store.h"

enum {
	QUORUM_SITE_STORES_MOST = 5,
	QUORUM_STORES_MOST = QUORUM_SITE_STORES_MOST + 1
};

struct quorum_config {
	size_t store_count;
	bool has_primary; /* store 0 is that of the setting `redis`, which nodes of the first release use */
	uint64_t overdue_after; /* `commit-wait` */
};

struct quorum_ports {
	void *context;
	/* To stores that are connected. It must not call the quorum before it returns. */
	void (*send)(void *context, store_set stores, const struct store_command *command);

	/* To the engine, and never from within quorum_send() or quorum_refilled(). */
	void (*connected)(void *context); /* to a first store */
	void (*replied)(void *context, const struct store_reply *reply);
	void (*lost)(void *context); /* the last one. No reply to an earlier command follows. */
	/* How many stores are up and filled: just before `connected`, and at each change until `lost`. */
	void (*stands)(void *context, enum store_standing standing);
	/*
	 * A store may lack some of this node's sessions. The engine is to write each once more with
	 * `is_refill`, from the start if it is doing so already, and to call quorum_refilled() when all have
	 * their replies.
	 */
	void (*refill)(void *context);
};

struct quorum;

/* It runs on `timers`, which must outlive it. NULL without memory. */
struct quorum *quorum_new(const struct quorum_config *config, const struct quorum_ports *ports,
                          struct timers *timers);
void quorum_free(struct quorum *quorum);

/* From the engine, between `connected` and `lost`. */
void quorum_send(struct quorum *quorum, const struct store_command *command);
void quorum_refilled(struct quorum *quorum);

/* From the connections. */
void quorum_store_connected(struct quorum *quorum, size_t store);
void quorum_store_replied(struct quorum *quorum, size_t store, const struct store_reply *reply);
void quorum_store_lost(struct quorum *quorum, size_t store);

enum quorum_store_state {
	QUORUM_STORE_UP,
	QUORUM_STORE_DOWN, /* no connection, or its heartbeats fail */
	QUORUM_STORE_SLOW, /* its last heartbeat took half a second or more */
	QUORUM_STORE_FULL,
};

enum quorum_store_state quorum_store_state(const struct quorum *quorum, size_t store);
/* Rule S4. False while it is down. */
bool quorum_store_is_filled(const struct quorum *quorum, size_t store);
