/*
 * The benchmark's handsets, MSC server and PSAP, over UDP on loopback. It is written in C because it must
 * offer twice what a node can take, from one core. main.c says how it is driven.
 */
#pragma once

#include "common/timers.h"
#include "wire.h"

enum {
	CALLS_MOST = 1 << 22,
	SERVERS_MOST = 3,
	T1 = 500,
	TRIES_MOST = 4, /* so a request fails after 7.5 s */
};

/* One batch of calls or transfers. Those fields that are 0 are not in use. */
struct order {
	uint64_t calls, moves; /* how many new calls to place, or kept ones to transfer */
	uint64_t rate;
	uint64_t hold;           /* milliseconds until the hang-up; with 0 the calls are kept */
	uint64_t transfer_every; /* of new calls, each so many is transferred halfway */
	uint64_t refuse_every;   /* and each so many is refused by the PSAP */
	uint64_t at, via;        /* the server, from 1, that gets calls and transfers; else each in turn */
};

struct tally {
	uint64_t done, shed, failed, redirected, repeated;
	uint64_t transfers;
	float *transfer_ms;
};

/* A message that is repeated until something stops it. */
struct repeater {
	struct timer timer;
	struct span data;
	struct sockaddr_in to;
	unsigned tries;
};

struct call {
	bool is_open; /* it belongs to the running order, and has not been counted */
	enum {
		CALL_INVITING,
		CALL_UP,
		CALL_ENDING,
		CALL_HUNG_UP
	} state;
	bool is_at_msc;
	unsigned attempt;
	struct span contacts;              /* of a 305, not yet tried */
	bool is_heard_at_msc, is_released; /* as the PSAP sees it */
	double invited_at;
	struct span dialog; /* the Route and To headers of the serving leg */
	struct repeater request, answer;
	struct timer next_step;
};

struct load {
	struct timers timers;
	struct port handset, msc, psap;
	struct sockaddr_in servers[SERVERS_MOST];
	const char *server_hosts[SERVERS_MOST];
	size_t server_count;
	uint64_t fleet; /* keeps the IMEIs of several loads apart */

	struct call *calls;
	uint64_t placed;
	struct order order;
	struct tally tally;
};

extern struct load load;

double clock_ms(void);

static inline uint64_t call_index(const struct call *call)
{
	return (uint64_t)(call - load.calls);
}

static inline struct call *call_at(uint64_t index)
{
	return index < load.placed ? &load.calls[index] : NULL;
}

static inline bool is_each(const struct call *call, uint64_t every)
{
	return every && call_index(call) % every == 0;
}

void caller_place(struct call *call);
void caller_transfer(struct call *call);
void caller_note_release(struct call *call);
void caller_receive(const struct message *message);
void psap_receive(const struct message *message);
