/* Datagrams between the hosts, and what can befall them. */
#pragma once

#include "sip/message.h"
#include "world.h"

struct call;

struct datagram {
	enum host from, to;
	struct span bytes;
	struct call *call;                 /* NULL for the nodes' probes */
	const struct sip_message *message; /* if a node sent it, and it is about a call */
};

/* Each is a percentage of the datagrams. */
struct weather {
	unsigned lost, repeated, delayed;
};

void network_reset(void);
struct address host_address(enum host host);
/* "192.0.2.1:5060". Not of a store. */
const char *host_name(enum host host);
/* HOST_COUNT if no host has that address. */
enum host host_at(const struct address *address);

/* The bytes must last as long as the run. The datagram leaves after `held` milliseconds. */
void network_send(const struct datagram *datagram, uint64_t held);

/* How long one hop takes this time. */
uint64_t network_latency(void);

void network_set_weather(struct weather weather, uint64_t duration);

/* Cuts one direction only. */
void network_cut(enum host from, enum host to, uint64_t duration);
/* When the latest cut of that direction heals or healed. 0 if there has been none. */
uint64_t network_heals_at(enum host from, enum host to);
/* The same for either direction. */
uint64_t network_joins_at(enum host a, enum host b);

/* Whether a fault has befallen SIP's datagrams at any time since then. */
bool network_was_troubled(uint64_t since);
