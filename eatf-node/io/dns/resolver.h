/*
 * Names to targets (RFC 3263), with a cache, and without blocking. This is the header for the users of this
 * folder. Those who want the same name share one resolution. While the name servers are
 * slow or down, what they said last still holds (as in RFC 8767).
 */
#pragma once

#include "dns/dns_config.h"
#include "sip/hop.h"
#include "sockets/error.h"
#include "sockets/reactor.h"

struct resolver;

struct resolver_request {
	struct span host;
	uint16_t port;                /* or 0 */
	enum sip_transport transport; /* or SIP_ANY_TRANSPORT */
	uint64_t age_most;            /* of a cached answer, if not 0 */
};

struct resolver_waiter {
	/* The targets are in the order in which to try them. */
	void (*resolved)(void *context, uint64_t ticket, struct span host, const struct sip_hop *targets,
	                 size_t count);
	void *context;
	uint64_t ticket;
};

/* NULL on failure. */
struct resolver *resolver_open(struct reactor *reactor, const struct dns_config *config,
                               const struct sip_listeners *listeners, struct io_error *error);
/* Those who still wait are not called. */
void resolver_close(struct resolver *resolver);

/*
 * The waiter is called once, and never before this returns. False, and no call, if there is no room for it.
 */
bool resolver_ask(struct resolver *resolver, const struct resolver_request *request,
                  struct resolver_waiter waiter);
