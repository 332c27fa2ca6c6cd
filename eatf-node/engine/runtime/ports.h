/* The engine's ways out. No port may call the engine before it returns. */
#pragma once

#include "cluster/store.h"
#include "session/session.h"
#include "sip/transactions.h"

/* The final response to a transfer's request. */
struct transfer_answer {
	struct span invite; /* its text */
	struct sip_hop source;
	struct span session; /* empty if none was found */
	enum transfer_kind kind;
	bool has_phase; /* if a session gave the answer */
	enum session_state phase;
	int status;
	struct span reason; /* a refusal's name, or an event's detail; empty for a 200 or a 305 */
	uint32_t took;      /* milliseconds, if a session gave the answer */
	bool is_final;      /* no other node is left that may serve this INVITE */
};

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
	/* Not for a response that is only passed back from the owner. */
	void (*answered)(void *context, const struct transfer_answer *answer);
	/* What engine_store_refill() asked for is done. */
	void (*refilled)(void *context);
	/* Once for each call, on the node that owns it when it is ended. Its legs may still be winding up. */
	void (*ended)(void *context, const struct session *session);
};
