/* The engine's ways out. No port may call the engine before it returns. */
#pragma once

#include "cluster/store.h"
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
