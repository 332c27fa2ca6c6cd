/*
 * Sends a copy of each SIP message to the HEP collector. What cannot be sent at once is dropped and counted.
 */
#pragma once

#include "sip/hop.h"
#include "sockets/error.h"
#include "sockets/reactor.h"

struct tracer_config {
	struct address collector; /* over UDP */
	uint32_t agent;
	struct span password;
};

struct tracer;

/* NULL on failure. */
struct tracer *tracer_open(struct reactor *reactor, const struct tracer_config *config,
                           const struct sip_listeners *listeners, struct io_error *error);
void tracer_close(struct tracer *tracer);

/* The copy waits for tracer_flush(). */
void tracer_add(struct tracer *tracer, bool is_sent, const struct sip_hop *hop, struct span bytes,
                struct span session);
void tracer_flush(struct tracer *tracer);
