/*
 * One node without its I/O. Events come in through the functions below, and what is to be done goes out
 * through the ports. No port may call the engine before it returns. Whatever is passed either way lasts only
 * for that call.
 */
#pragma once

#include "cluster/store.h"
#include "engine/config.h"
#include "sip/transactions.h"

struct session;
struct session_event;

struct engine_ports {
	void *context;
	void (*send)(void *context, const struct sip_packet *packet);
	void (*resolve)(void *context, uint64_t ticket, struct span host, uint16_t port,
	                enum sip_transport transport);
	/* Only between engine_store_connected() and engine_store_lost(). */
	void (*store)(void *context, const struct store_command *command);
	void (*random)(void *context, void *bytes, size_t size);
	/* Milliseconds since 1970. They label a call's start, and are never compared. */
	uint64_t (*utc)(void *context);

	/* These may be NULL. */
	void (*traced)(void *context, bool is_sent, const struct sip_hop *hop, struct span bytes,
	               struct span session);
	void (*noted)(void *context, struct span session, const struct session_event *event);
	/* Once for each call, on the node that owns it at its end. */
	void (*ended)(void *context, const struct session *session);
};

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
void engine_store_replied(struct engine *engine, const struct store_reply *reply);
/* Also after one second without a reply (rule C3). No reply to an earlier command follows. */
void engine_store_lost(struct engine *engine);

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
