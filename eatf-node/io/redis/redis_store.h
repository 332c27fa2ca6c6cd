/*
 * The store of cluster/store.h, on Redis. It keeps connecting for as long as it is open (rules C3 and C16).
 */
#pragma once

#include "cluster/store.h"
#include "redis/redis_link.h"

/* None is called from within a function below. */
struct redis_store_events {
	void *context;
	/* It has reached a primary that takes writes, and loaded the scripts. */
	void (*connected)(void *context);
	void (*replied)(void *context, const struct store_reply *reply);
	/* Only after `connected`. No reply to an earlier command follows. */
	void (*lost)(void *context);
	/* May be NULL. Whether another connection of this node has a server of that run id. */
	bool (*is_duplicate)(void *context, const char *run_id);
};

struct redis_store;

/*
 * `cluster` and what `access` points to must outlive it. With `needs_run_id`, a server that denies INFO is
 * not used, since its restarts could not be noticed (rule S4). NULL without memory.
 */
struct redis_store *redis_store_open(const struct redis_access *access, struct span cluster,
                                     bool needs_run_id, const struct redis_store_events *events);
void redis_store_close(struct redis_store *store);

/*
 * To stores of one cluster, each between `connected` and `lost`. The command waits for redis_store_flush(),
 * and as its patience allows.
 */
void redis_store_send(struct redis_store *const *stores, size_t count, const struct store_command *command);
void redis_store_flush(struct redis_store *store);

struct redis_health {
	const char *reason; /* why it is not connected, else empty */
	const char *run_id; /* empty unless it is connected, and allows INFO */
	double round_trip;  /* in seconds; 0 if it is not known */
	bool is_full;       /* it has refused a write for want of memory in the last five seconds */
	bool is_evicting;   /* its settings let it evict keys, or it has done so in the last minute */
	unsigned replicas_down;
};

struct redis_health redis_store_health(const struct redis_store *store);
void redis_store_update_gauges(struct redis_store *store);
