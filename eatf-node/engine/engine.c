#include "engine/arrival.h"
#include "engine/parts.h"
#include "membership/bypass.h"
#include "ownership/takeover.h"
#include "runtime/report.h"
#include "runtime/store_client.h"

#include <stdlib.h>

enum {
	TIMERS_A_TURN = 128,
	/* No proxy should give a node up sooner (rule C3). */
	STALL_LEAST = 200,
	BACKLOG_TIME = 20
};

static void on_request_failed(void *runtime, const struct sip_message *response)
{
	arrival_take_response(CONTAINER_OF(runtime, struct engine, runtime), response);
}

static bool open_parts(struct engine *engine)
{
	if (!runtime_open(&engine->runtime, on_request_failed) ||
	    !membership_open(&engine->membership, &engine->runtime,
	                     &engine->owner.table.counts[COUNT_LIVE]) ||
	    !owner_open(&engine->owner, &engine->membership, locating_owner_user(&engine->locating),
	                takeover_take_write))
		return false;
	attempts_open(&engine->attempts, &engine->owner);
	lease_open(&engine->lease, &engine->attempts);
	engine->drain.lease = &engine->lease;

	watch_open(&engine->watch, &engine->lease.adoptions);
	return locating_open(&engine->locating, &engine->lease);
}

struct engine *engine_new(const struct engine_config *config, const struct engine_ports *ports,
                          struct metrics *metrics, uint64_t now)
{
	struct engine *engine = calloc(1, sizeof(*engine));
	if (!engine)
		return NULL;
	engine->runtime =
		(struct runtime){ .config = config, .ports = *ports, .metrics = metrics, .timers.now = now };
	if (!open_parts(engine)) {
		engine_free(engine);
		return NULL;
	}
	report_start(&engine->runtime);
	return engine;
}

void engine_free(struct engine *engine)
{
	if (!engine)
		return;
	locating_close(&engine->locating);
	attempts_close(&engine->attempts);
	adoptions_close(&engine->lease.adoptions);
	owner_close(&engine->owner);
	bypass_close(&engine->membership);
	membership_close(&engine->membership);
	store_drop_requests(&engine->runtime);
	runtime_close(&engine->runtime);
	free(engine);
}

void engine_set_time(struct engine *engine, uint64_t now)
{
	struct timers *timers = &engine->runtime.timers;
	uint64_t due = timers_next(timers);
	if (now - timers->now >= STALL_LEAST && due < now && now - due >= STALL_LEAST)
		engine->backlog_until = now + BACKLOG_TIME;
	timers->now = now;
}

uint64_t engine_turn(struct engine *engine)
{
	struct runtime *runtime = &engine->runtime;
	for (size_t fired = 0; fired < TIMERS_A_TURN && timers_fire_one(&runtime->timers); fired++)
		arena_reset(&runtime->arena);
	drain_check(&engine->drain,
	            engine->locating.locators.message_count || engine->membership.bypass_count);
	return timers_next(&runtime->timers);
}

void engine_receive(struct engine *engine, struct span bytes, const struct sip_hop *source)
{
	arrival_take(engine, bytes, source);
	arena_reset(&engine->runtime.arena);
}

void engine_send_failed(struct engine *engine, uint64_t ticket)
{
	transactions_send_failed(engine->runtime.transactions, ticket);
}

void engine_resolved(struct engine *engine, uint64_t ticket, const struct sip_hop *targets, size_t count)
{
	transactions_resolved(engine->runtime.transactions, ticket, targets, count);
}

void engine_store_connected(struct engine *engine)
{
	engine->runtime.is_store_connected = true;
	replication_sweep(&engine->owner.replication, true);
	lease_renew(&engine->lease);
	locating_wake(&engine->locating);
}

void engine_store_stands(struct engine *engine, enum store_standing standing)
{
	engine->runtime.standing = standing;
	locating_wake(&engine->locating);
}

void engine_store_refill(struct engine *engine)
{
	replication_refill(&engine->owner.replication);
}

void engine_store_replied(struct engine *engine, const struct store_reply *reply)
{
	/* A reply without a ticket is a slower store's refusal of a write that has had its reply. */
	if (reply->ticket)
		store_take_reply(&engine->runtime, reply);
	else if (reply->item_count)
		takeover_keeps(&engine->owner, reply->items);
	arena_reset(&engine->runtime.arena);
}

void engine_store_lost(struct engine *engine)
{
	engine->runtime.is_store_connected = false;
	lease_lose(&engine->lease);
	replication_stop_refill(&engine->owner.replication);
	store_fail_requests(&engine->runtime);
}

void engine_set_watching(struct engine *engine, bool is_watching)
{
	watch_set(&engine->watch, is_watching && engine->runtime.config->has_store);
}

void engine_set_overloaded(struct engine *engine, bool is_overloaded)
{
	engine->is_overloaded = is_overloaded;
}

void engine_drain(struct engine *engine)
{
	drain_start(&engine->drain);
}

void engine_resume(struct engine *engine)
{
	drain_stop(&engine->drain);
}

enum engine_phase engine_phase(const struct engine *engine)
{
	if (engine->drain.state == DRAIN_OFF)
		return ENGINE_SERVING;
	return engine->drain.state == DRAIN_DONE ? ENGINE_DRAINED : ENGINE_DRAINING;
}
