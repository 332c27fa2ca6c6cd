/*
 * One node without its I/O. Events come in through the functions below, and what is to be done goes out
 * through the ports. No port may call the engine before it returns. Whatever is passed either way lasts only
 * for that call.
 */
#pragma once

#include "engine/config.h"
#include "runtime/ports.h"

struct engine;

/* NULL without memory. `now` is from any steady clock, in milliseconds. */
struct engine *engine_new(const struct engine_config *config, const struct engine_ports *ports,
                          struct metrics *metrics, uint64_t now);
void engine_free(struct engine *engine);

/* Sets the time of the events that follow. */
void engine_set_time(struct engine *engine, uint64_t now);

/*
 * Ends a turn of the loop: fires a bounded number of timers. Gives when it is next due, which may be now, or
 * NEVER.
 */
uint64_t engine_turn(struct engine *engine);

/* One datagram, or one frame of a stream. */
void engine_receive(struct engine *engine, struct span bytes, const struct sip_hop *source);
void engine_send_failed(struct engine *engine, uint64_t ticket);
void engine_resolved(struct engine *engine, uint64_t ticket, const struct sip_hop *targets, size_t count);

void engine_store_connected(struct engine *engine);
/* How many of several stores are up and filled. A sole store need not say. */
void engine_store_stands(struct engine *engine, enum store_standing standing);
/* A store may lack some sessions (rule S4). Each is written once more, and then the port `refilled` is
 * called. */
void engine_store_refill(struct engine *engine);
void engine_store_replied(struct engine *engine, const struct store_reply *reply);
/* Also after one second without a reply (rule C3). No reply to an earlier command follows. */
void engine_store_lost(struct engine *engine);

/*
 * While it is set, the node watches its neighbours (rule W1). That changes nothing as long as they answer, so
 * a simulation can save the probes' time until a fault comes.
 */
void engine_set_watching(struct engine *engine, bool is_watching);

/* While it is set, new calls get a 503 that costs little. */
void engine_set_overloaded(struct engine *engine, bool is_overloaded);

/* Rule C15. */
enum engine_phase {
	ENGINE_SERVING,
	ENGINE_DRAINING,
	ENGINE_DRAINED
};

void engine_drain(struct engine *engine);
void engine_resume(struct engine *engine);
/* ENGINE_DRAINED means that it is safe to stop. */
enum engine_phase engine_phase(const struct engine *engine);
