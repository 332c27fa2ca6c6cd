/* What server and client transactions share: their tables, their memory and their timer values. */
#pragma once

#include "common/index.h"
#include "common/log.h"
#include "sip/next_hops.h"
#include "sip/transactions.h"

#include <stdlib.h>

/* How long an INVITE may stay at its last provisional response. */
#define RINGING_MOST MINUTES(15)

enum {
	UPGRADE_SLOTS = 256
};

/* Bytes that a transaction owns. */
struct kept {
	char *at;
	size_t size;
};

struct transaction_table {
	struct transactions *set;
	struct index index;
	size_t count, bytes;
};

/* The first member of a server or client transaction. A client's key is also the ticket of its packets. */
struct transaction {
	struct index_link link;
	uint64_t key;
	struct transaction_table *table;
	struct timer timer;
	uint64_t deadline;
	struct sip_hop hop;
	struct kept bytes; /* what it may have to send again */
	char owner[TRANSACTION_OWNER_MOST];
	uint8_t owner_size;
	uint16_t size; /* of the whole */
	enum sip_method method;
};

struct transactions {
	struct transaction_ports ports;
	struct sip_listeners listeners;
	uint64_t t1;
	struct timers *timers;
	struct metrics *metrics;
	struct arena scratch; /* empty between calls */
	void *reserve;        /* see transactions_alloc() */
	struct transaction_table servers, clients;
	struct next_hops next_hops;
	struct log_limit warnings;
	uint64_t upgrades[UPGRADE_SLOTS]; /* by owner: the key of its last request that was upgraded to TCP
	                                     (rule A9) */
};

extern const struct metric sip_retransmissions_metric, sip_timeouts_metric;

/*
 * A request reaches this layer after its step has been recorded, too late to undo that. So when memory runs
 * out, a reserve is given up to carry it through.
 */
void *transactions_alloc(struct transactions *set, size_t size);

/* Zeroed but for its key and method. NULL if there is no room. */
struct transaction *transaction_add(struct transaction_table *table, size_t size, uint64_t key,
                                    enum sip_method method);
struct transaction *transaction_find(const struct transaction_table *table, uint64_t key);
/* NULL if the table is empty. Each search goes on from `cursor`, which starts at 0. */
struct transaction *transaction_any(const struct transaction_table *table, uint64_t *cursor);
void transaction_remove(struct transaction *transaction);

/* Replaces what is kept by a copy. False, with nothing kept, if there is no room. */
bool transaction_keep(struct transaction *transaction, struct kept *kept, struct span bytes);

void transaction_set_owner(struct transaction *transaction, struct span owner);
void transaction_send(const struct transaction *transaction, struct span bytes);

/* Sets its timer to `time`, or to its deadline if that is sooner. */
void transaction_wake_at(struct transaction *transaction, uint64_t time, void (*fire)(struct timer *timer));

static inline struct span kept_span(struct kept kept)
{
	return (struct span){ kept.at, kept.size };
}

static inline struct span transaction_owner(const struct transaction *transaction)
{
	return (struct span){ transaction->owner, transaction->owner_size };
}

static inline uint64_t after_t1s(const struct transactions *set, unsigned count)
{
	return set->timers->now + count * set->t1;
}

/* For a transaction that only absorbs repeats. Its end is rounded up, so that one wake-up removes many. */
static inline uint64_t soon_after_t1s(const struct transactions *set, unsigned count)
{
	uint64_t grain = set->t1 / 4 + 1;
	return (after_t1s(set, count) + grain - 1) / grain * grain;
}

static inline uint64_t time_min(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}
