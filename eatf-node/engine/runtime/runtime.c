#include "runtime/runtime.h"

#include <inttypes.h>
#include <stdio.h>

uint64_t runtime_random(struct runtime *runtime)
{
	uint64_t bits;
	runtime->ports.random(runtime->ports.context, &bits, sizeof(bits));
	return bits;
}

static void on_send(void *context, const struct sip_packet *packet)
{
	const struct engine_ports *ports = &((struct runtime *)context)->ports;
	if (ports->traced)
		ports->traced(ports->context, true, &packet->hop, packet->bytes, packet->owner);
	ports->send(ports->context, packet);
}

void runtime_send(struct runtime *runtime, const struct sip_hop *hop, struct span bytes, struct span session)
{
	on_send(runtime, &(struct sip_packet){ .hop = *hop, .bytes = bytes, .owner = session });
}

static void on_resolve(void *context, uint64_t ticket, struct span host, uint16_t port,
                       enum sip_transport transport)
{
	const struct engine_ports *ports = &((struct runtime *)context)->ports;
	ports->resolve(ports->context, ticket, host, port, transport);
}

bool arena_prepare(struct arena *arena)
{
	bool has_block = arena_alloc(arena, 1);
	arena_reset(arena);
	return has_block;
}

bool runtime_open(struct runtime *runtime, void (*failed)(void *runtime, const struct sip_message *response))
{
	const struct engine_config *config = runtime->config;
	snprintf(runtime->boot, sizeof(runtime->boot), "%016" PRIx64, runtime_random(runtime));
	struct transaction_ports ports = { runtime, on_send, on_resolve, failed };
	runtime->transactions = transactions_new(&ports, config->call.listeners, config->call.t1,
	                                         config->max_sessions, &runtime->timers, runtime->metrics);
	return runtime->transactions && arena_prepare(&runtime->arena) && arena_prepare(&runtime->scratch);
}

void runtime_close(struct runtime *runtime)
{
	transactions_free(runtime->transactions);
	arena_free(&runtime->arena);
	arena_free(&runtime->scratch);
}
