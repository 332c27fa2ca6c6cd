/* The inside of an engine, for the files of this layer. */
#pragma once

#include "common/log.h"
#include "engine/cancels.h"
#include "engine/detours.h"
#include "engine/drain.h"
#include "engine/engine.h"
#include "engine/errands.h"
#include "engine/forwarding.h"
#include "engine/holding.h"
#include "engine/inquiry.h"
#include "engine/lease.h"
#include "engine/probes.h"
#include "engine/saving.h"
#include "engine/table.h"

/* After a failed allocation. */
#define RETRY_DELAY 100

struct engine {
	const struct engine_config *config;
	struct engine_ports ports;
	struct metrics *metrics;
	struct timers timers;
	struct transactions *transactions;
	struct log_limit complaints;
	bool is_overloaded;
	uint64_t backlog_until; /* after a stall: what comes before then may have waited all that time */

	struct arena arena;      /* lasts for one event */
	struct arena step_arena; /* lasts as long as `session`: until the next is unpacked */
	struct arena scratch;    /* lasts for one command or probe */
	struct session session;

	struct table table;
	struct errands errands;
	struct saving saving;
	size_t held_count;
	struct members members;
	struct probes probes;
	struct inquiries inquiries;
	struct detours detours;
	struct cancels cancels;
	struct lease lease;
	struct drain drain;
};

static inline uint64_t engine_now(const struct engine *engine)
{
	return engine->timers.now;
}

static inline struct span engine_boot(const struct engine *engine)
{
	return span_of(engine->members.self.boot);
}

uint64_t engine_random(struct engine *engine);

/* This node's description, brought up to date. */
const struct description *engine_describe(struct engine *engine);

/* Sends outside any transaction. */
void engine_send(struct engine *engine, const struct sip_hop *hop, struct span bytes, struct span session);

/* A warning that others can cause at will. */
#define engine_complain(engine, ...) \
	(log_limit_allows(&(engine)->complaints, engine_now(engine)) ? log_warning(__VA_ARGS__) : (void)0)

/* Copies the bytes to the free room of an allocation, and leaves the span on the copy. */
static inline void span_move_to(char **free_room, struct span *span)
{
	if (span->size)
		memcpy(*free_room, span->at, span->size);
	span->at = *free_room;
	*free_room += span->size;
}
