/* One walk from a name to its servers: NAPTR, then SRV, then A and AAAA (RFC 3263, 4). */
#pragma once

#include "dns/dns.h"
#include "dns/servers.h"

struct search_goal {
	char host[DNS_NAME_SIZE];
	uint16_t port;                /* 0 if the URI has none */
	enum sip_transport transport; /* SIP_ANY_TRANSPORT likewise */
};

struct search_result {
	struct servers servers; /* each has an address */
	uint32_t seconds_to_live;
	bool has_failures; /* some question got no answer */
};

/*
 * Where the goal leaves the transport open, those of `listeners` are used. `done` is called once, and maybe
 * before this returns. False without memory.
 */
bool search_for_name(struct dns *dns, const struct search_goal *goal, struct sip_listeners listeners,
                     void (*done)(void *context, const struct search_result *result), void *context);
