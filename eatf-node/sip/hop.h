/* The two ends of one SIP hop: where a message goes or came from, and what this node calls itself. */
#pragma once

#include "common/address.h"

/* Records hold these numbers. */
enum sip_transport {
	SIP_UDP = 0,
	SIP_TCP = 1,
	SIP_TLS = 2,
	SIP_ANY_TRANSPORT = 3
};

struct sip_hop {
	enum sip_transport transport;
	struct address address;
	/* The socket or connection that a request came on, to be used while it lasts. 0 for none. */
	uint64_t channel;
};

struct sip_listener {
	enum sip_transport transport;
	struct address address;
	struct span sent_by;      /* HOST:PORT for Via and the contacts of a 305 */
	struct span record_route; /* HOST[:PORT] */
};

/* At least one. The first one's `sent_by` is the node's address in the cluster. */
struct sip_listeners {
	const struct sip_listener *items;
	size_t count;
};

/* "UDP", "TCP" or "TLS". */
const char *sip_transport_name(enum sip_transport transport);

/* In any case. SIP_ANY_TRANSPORT for any other name. */
enum sip_transport sip_transport_of(struct span name);

uint16_t sip_default_port(enum sip_transport transport);

/* What a URI needs to name the transport: "", ";transport=tcp" or ";transport=tls". */
const char *sip_transport_param(enum sip_transport transport);

/* The listener that fits best: by family first, then by transport. FAMILY_NONE fits any. Never NULL. */
const struct sip_listener *sip_listener_for(struct sip_listeners listeners, enum sip_transport transport,
                                            enum family family);
