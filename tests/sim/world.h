/* What all the models of one run share: the clock, the memory, and the settings that the seed drew. */
#pragma once

#include "chance.h"
#include "common/text.h"
#include "common/timers.h"

#include <utlist.h>

#define E_STN_SR "+12375553333"

enum {
	NODES_MOST = 4,
	STORES_MOST = 5,
	CALLS_MOST = 3
};

/* The nodes are the hosts from 0. */
enum host {
	HOST_ECSCF = NODES_MOST,
	HOST_ICSCF,
	HOST_STORE, /* the first */
	HOST_COUNT = HOST_STORE + STORES_MOST,
	/* A handset, MSC or PSAP. Nothing befalls the way between it and its CSCF. */
	HOST_PARTY
};

enum {
	T1 = 500,
	T2 = 4000,
	TRANSACTION_TIMEOUT = 64 * T1,
	COMMIT_WAIT = 50,
	PROBE_TIMEOUT = 100,
	TRANSFER_TIMEOUT = 10000,
	TRANSFER_WAIT = 8000
};

struct drawn_setup {
	unsigned node_count, store_count;
	bool has_primary;        /* the one store is that of the setting `redis` */
	bool redirects;          /* if not, the CSCFs fork a transfer to all nodes */
	bool redirects_by_route; /* a 305's contact becomes a Route, not the Request-URI */
	bool has_e_rua;
	bool turns_first;       /* a node's timers fire before it reads what came at the same time */
	uint64_t cscf_patience; /* until a silent node is passed over; half of it for a transfer */
	uint64_t latency;       /* of a sound network, at most */
	uint64_t source_release_delay, audit_interval, lease;
};

/* A safeguard that a run goes without, to show that the checks then find the loss. */
enum safeguard {
	NO_SAFEGUARD,
	EPOCH_CHECK,
	CSEQ_JUMP,
	WRITE_THEN_SEND,
	SECOND_PHASE
};

const char *safeguard_name(enum safeguard safeguard);

struct world {
	struct timers timers;
	struct arena arena; /* freed when the run ends */
	struct drawn_setup setup;
	enum safeguard without;
	uint64_t serial; /* for names that must differ */
};

extern struct world world;

static inline uint64_t now(void)
{
	return world.timers.now;
}

static inline enum host store_host(size_t store)
{
	return (enum host)(HOST_STORE + store);
}

/* Of a node or a store. Several stores have a site each, over which the nodes are dealt. A sole one stands
 * apart. */
static inline unsigned site_of(enum host host)
{
	unsigned stores = world.setup.store_count;
	if (host >= HOST_STORE)
		return stores > 1 ? host - HOST_STORE : NODES_MOST;
	return stores > 1 ? host % stores : host;
}

static inline uint64_t later_of(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

static inline uint64_t sooner_of(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

/* Zeroed, and kept until the run ends. */
void *world_alloc(size_t size);
#define NEW(type) ((type *)world_alloc(sizeof(type)))

struct span world_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Walks a list that is linked by `next`. */
#define EACH(type, item, list) for (type *item = (list); item; item = item->next)

typedef void action(void *subject);

struct alarm {
	struct timer timer;
	action *act;
	void *subject;
};

void alarm_set(struct alarm *alarm, uint64_t delay, action *act, void *subject);
void alarm_stop(struct alarm *alarm);
/* An alarm that is never stopped. */
void after(uint64_t delay, action *act, void *subject);

/* Sends a message at once, again after T1, and then at doubling intervals (RFC 3261, 17). */
struct repeater {
	struct alarm alarm;
	uint64_t interval, longest, ends_at;
	action *send, *give_up;
	void *subject;
};

/* `give_up` is called after TRANSACTION_TIMEOUT, and may be NULL. */
void repeater_start(struct repeater *repeater, uint64_t longest, action *send, action *give_up,
                    void *subject);
/* With `first` in place of T1. */
void repeater_start_at(struct repeater *repeater, uint64_t first, uint64_t longest, action *send,
                       action *give_up, void *subject);
void repeater_stop(struct repeater *repeater);
