/* One resolution of a name to its servers: NAPTR, then SRV, then A and AAAA (RFC 3263, 4). */
#pragma once

#include "dns/dns.h"
#include "dns/servers.h"
#include "sockets/buffer.h"

struct resolution_key {
	char host[DNS_NAME_SIZE];
	uint16_t port;                /* 0 if the URI has none */
	enum sip_transport transport; /* SIP_ANY_TRANSPORT likewise */
};

struct resolution_result {
	struct servers servers; /* each has an address */
	uint32_t seconds_to_live;
	bool has_failures;     /* some question got no answer */
	bool is_stale;         /* and the answer of an earlier resolution stood in for it */
	struct buffer answers; /* for the next resolution; the receiver frees them */
};

/*
 * Where the key leaves the transport open, those of `listeners` are used. `done` is called once, and maybe
 * before this returns. False without memory.
 *
 * `earlier` are the answers of the last resolution for this key, and must last until `done`. A question that
 * fails gets its earlier answer (RFC 8767), so that a SERVFAIL does not read as "there are no SRV records".
 */
bool resolution_start(struct dns *dns, const struct resolution_key *key, struct sip_listeners listeners,
                      struct span earlier,
                      void (*done)(void *context, const struct resolution_result *result), void *context);
