/* The servers that a name leads to, and the order in which to try them. Nothing here does I/O. */
#pragma once

#include "sip/hop.h"

enum {
	SERVERS_MOST = 16,
	SERVER_ADDRESSES_MOST = 8,
	SERVER_HOPS_MOST = SERVERS_MOST * SERVER_ADDRESSES_MOST
};

struct server {
	uint32_t rank; /* the lowest is tried first */
	uint16_t weight;
	enum sip_transport transport;
	size_t address_count;
	struct address addresses[SERVER_ADDRESSES_MOST];
};

struct servers {
	size_t count;
	struct server items[SERVERS_MOST];
};

/* By rank, and within a rank by a draw by weight (RFC 2782). Gives how many hops there are. */
size_t servers_order(const struct servers *servers, uint64_t seed, struct sip_hop hops[SERVER_HOPS_MOST]);
