#include "engine/arrival.h"
#include "engine/report.h"
#include "engine/state.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	TIMERS_A_TURN = 128,
	/* No proxy should give a node up sooner (rule C3). */
	STALL_LEAST = 200,
	BACKLOG_TIME = 20
};

uint64_t engine_random(struct engine *engine)
{
	uint64_t bits;
	engine->ports.random(engine->ports.context, &bits, sizeof(bits));
	return bits;
}

const struct description *engine_describe(struct engine *engine)
{
	struct description *self = &engine->members.self;
	self->state = engine->drain.state;
	self->sessions = (uint32_t)engine->table.tallies[TALLY_LIVE];
	return self;
}

static void on_send(void *context, const struct sip_packet *packet)
{
	struct engine *engine = context;
	if (engine->ports.traced)
		engine->ports.traced(engine->ports.context, true, &packet->hop, packet->bytes, packet->owner);
	engine->ports.send(engine->ports.context, packet);
}

void engine_send(struct engine *engine, const struct sip_hop *hop, struct span bytes, struct span session)
{
	on_send(engine, &(struct sip_packet){ .hop = *hop, .bytes = bytes, .owner = session });
}

static void on_resolve(void *context, uint64_t ticket, struct span host, uint16_t port,
                       enum sip_transport transport)
{
	struct engine *engine = context;
	engine->ports.resolve(engine->ports.context, ticket, host, port, transport);
}

static void on_failed(void *context, const struct sip_message *response)
{
	arrival_take_response(context, response);
}

static void describe_self(struct engine *engine)
{
	const struct engine_config *config = engine->config;
	struct description *self = &engine->members.self;
	snprintf(self->boot, sizeof(self->boot), "%016" PRIx64, engine_random(engine));
	self->transport = config->call.listeners.items[0].transport;
	DESCRIBE(self->address, config->call.listeners.items[0].sent_by);
	DESCRIBE(self->node_id, config->node_id);
	DESCRIBE(self->site, config->site);
	DESCRIBE(self->admin, config->admin);
	DESCRIBE(self->version, SPAN(EATF_VERSION));
}

/* An arena keeps its first block, so that an ordinary message cannot make it fail. */
static bool prepare(struct arena *arena)
{
	bool has_block = arena_alloc(arena, 1);
	arena_reset(arena);
	return has_block;
}

struct engine *engine_new(const struct engine_config *config, const struct engine_ports *ports,
                          struct metrics *metrics, uint64_t now)
{
	struct engine *engine = calloc(1, sizeof(*engine));
	if (!engine)
		return NULL;
	engine->config = config;
	engine->ports = *ports;
	engine->metrics = metrics;
	engine->timers.now = engine->lease.started_at = engine->lease.renewed_at = now;
	describe_self(engine);

	struct transaction_ports inner = { engine, on_send, on_resolve, on_failed };
	engine->transactions = transactions_new(&inner, config->call.listeners, config->call.t1,
	                                        config->max_sessions, &engine->timers, metrics);
	if (!engine->transactions || !prepare(&engine->arena) || !prepare(&engine->step_arena) ||
	    !prepare(&engine->scratch) || !table_open(engine) || !inquiries_open(engine) ||
	    !probes_open(engine)) {
		engine_free(engine);
		return NULL;
	}
	saving_open(engine);
	report_start(engine);
	return engine;
}

void engine_free(struct engine *engine)
{
	if (!engine)
		return;
	cancels_close(engine);
	detours_close(engine);
	inquiries_close(engine);
	table_close(engine);
	probes_close(engine);
	errands_close(engine);
	transactions_free(engine->transactions);
	arena_free(&engine->arena);
	arena_free(&engine->step_arena);
	arena_free(&engine->scratch);
	free(engine);
}

void engine_set_time(struct engine *engine, uint64_t now)
{
	uint64_t due = timers_next(&engine->timers);
	if (now - engine_now(engine) >= STALL_LEAST && due < now && now - due >= STALL_LEAST)
		engine->backlog_until = now + BACKLOG_TIME;
	engine->timers.now = now;
}

uint64_t engine_turn(struct engine *engine)
{
	for (size_t fired = 0; fired < TIMERS_A_TURN && timers_fire_one(&engine->timers); fired++)
		arena_reset(&engine->arena);
	drain_check(engine);
	return timers_next(&engine->timers);
}

void engine_receive(struct engine *engine, struct span bytes, const struct sip_hop *source)
{
	arrival_take(engine, bytes, source);
	arena_reset(&engine->arena);
}

void engine_send_failed(struct engine *engine, uint64_t ticket)
{
	transactions_send_failed(engine->transactions, ticket);
}

void engine_resolved(struct engine *engine, uint64_t ticket, const struct sip_hop *targets, size_t count)
{
	transactions_resolved(engine->transactions, ticket, targets, count);
}

void engine_store_connected(struct engine *engine)
{
	engine->errands.is_connected = true;
	saving_sweep(engine, true);
	lease_renew(engine);
	inquiries_wake_for_store(engine);
}

void engine_store_replied(struct engine *engine, const struct store_reply *reply)
{
	errands_take_reply(engine, reply);
}

void engine_store_lost(struct engine *engine)
{
	engine->errands.is_connected = false;
	lease_lose(engine);
	errands_fail_all(engine);
}

void engine_set_overloaded(struct engine *engine, bool is_overloaded)
{
	engine->is_overloaded = is_overloaded;
}
