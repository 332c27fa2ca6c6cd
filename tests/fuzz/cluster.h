/* Two engines and a model of their store in one process. Nothing is late or lost unless it is told to be. */
#pragma once

#include "common/text.h"
#include "engine/inspect.h"

#define E_STN_SR "+12375553333"
#define CSCF "192.0.2.9:5060"

enum {
	NODE_COUNT = 2
};

struct cluster_options {
	bool has_store, has_site_stores, redirects, forwards, has_e_rua, names_next_hop;
	enum payload_conflict payload_conflict;
	enum multiple_sessions multiple_sessions;
	bool is_traced; /* to standard error */
	/* Gets each message that a node sends to another host than a node. It lasts as long as the arena. */
	void (*heard)(struct span bytes);
	/* These may be NULL. They get each record that a node writes, and each error that it logs. */
	void (*wrote)(struct span record);
	void (*erred)(struct span line);
};

void cluster_open(struct arena *arena, const struct cluster_options *options);
void cluster_close(void);

/* "192.0.2.1:5060". */
struct span cluster_address(size_t node);
/* NULL while the node is down. */
struct engine *cluster_engine(size_t node);

/* Each of these lets the nodes and the store go on until they are at rest. */
void cluster_deliver(size_t node, struct span bytes);
void cluster_wait(uint64_t duration);
void cluster_kill(size_t node);
void cluster_start(size_t node);
void cluster_settle(void);

enum store_fault {
	STORE_HEALS,
	STORE_HOLDS, /* keeps its commands for later */
	STORE_DROPS_CONNECTIONS,
	STORE_FORGETS,
	STORE_FAULT_COUNT
};

void cluster_strike_store(enum store_fault fault);
/* Changes one byte of the record that was written last. */
void cluster_corrupt_record(size_t offset, uint8_t byte);
/* The same record, as it is stored. */
struct span cluster_last_record(void);

/* Whether the nodes can hear each other. */
void cluster_join(bool is_joined);
/* Whether names are resolved, and connections taken. */
void cluster_serve_hops(bool is_served);

/* Whether no running node holds anything for a call. */
bool cluster_is_empty(void);
