/*
 * What every part of the engine stands on: the settings, the clock, the ports, the SIP transactions and the
 * store's requests. It knows no session and no other node.
 */
#pragma once

#include "cluster/description.h"
#include "common/log.h"
#include "runtime/config.h"
#include "runtime/ports.h"

/* After a failed allocation. */
#define RETRY_DELAY 100

struct runtime {
	const struct engine_config *config;
	struct engine_ports ports;
	struct metrics *metrics;
	struct timers timers;
	struct transactions *transactions;
	struct log_limit warnings, breaches;
	char boot[BOOT_ROOM]; /* drawn at each start */

	struct arena arena;   /* lasts for one event */
	struct arena scratch; /* lasts for one command or probe */

	/* See store_client.h. */
	bool is_store_connected;
	enum store_standing standing;
	uint64_t last_ticket;
	struct store_request *store_requests;
};

/* `failed` is that of the transactions. After a failure, the runtime must still be closed. */
bool runtime_open(struct runtime *runtime, void (*failed)(void *runtime, const struct sip_message *response));
void runtime_close(struct runtime *runtime);

static inline uint64_t runtime_now(const struct runtime *runtime)
{
	return runtime->timers.now;
}

static inline struct span runtime_boot(const struct runtime *runtime)
{
	return span_of(runtime->boot);
}

/* The address by which the other nodes know this one. */
static inline struct span runtime_address(const struct runtime *runtime)
{
	return runtime->config->call.listeners.items[0].sent_by;
}

uint64_t runtime_random(struct runtime *runtime);

/* Sends outside any transaction. */
void runtime_send(struct runtime *runtime, const struct sip_hop *hop, struct span bytes, struct span session);

/* A warning that others can cause at will. */
#define runtime_warn(runtime, ...) \
	(log_limit_allows(&(runtime)->warnings, runtime_now(runtime)) ? log_warning(__VA_ARGS__) : (void)0)

/* An arena keeps its first block, so that an ordinary message cannot make it fail. */
bool arena_prepare(struct arena *arena);

/* Copies the bytes to the free room of an allocation, and leaves the span on the copy. */
static inline void span_move_to(char **free_room, struct span *span)
{
	if (span->size)
		memcpy(*free_room, span->at, span->size);
	span->at = *free_room;
	*free_room += span->size;
}
