/* The inside of `struct io`, for io.c, bridge.c and turn.c. */
#pragma once

#include "io/certificates.h"
#include "io/io.h"
#include "io/stores.h"
#include "sockets/buffer.h"
#include "sockets/vitals.h"
#include "transport/sip_sockets.h"
#include "transport/tracer.h"

struct io {
	const struct io_config *config;
	struct io_observer observer;
	struct engine *engine;

	struct certificates certificates;
	struct transport_user transport;
	struct sip_sockets *sockets;
	struct resolver *resolver;
	struct stores *stores;
	struct tracer *tracer;

	struct buffer failures;
	struct vitals vitals;
	uint8_t random[4096];
	size_t random_left;

	uv_prepare_t turn_end;
	uv_timer_t alarm;
	uint64_t alarm_due;
	struct reactor reactor;
};

/* At the time of the current event. */
static inline struct engine *engine_of(struct io *io)
{
	engine_set_time(io->engine, io->reactor.timers.now);
	return io->engine;
}
