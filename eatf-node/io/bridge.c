#include "io/bridge.h"

#include <sys/time.h>

/* Bad news for the engine, kept until its port has returned. */
struct failure {
	uint64_t ticket;
	bool is_of_name;
};

static void on_received(void *context, struct span bytes, const struct sip_hop *source, uint64_t lag)
{
	struct io *io = context;
	engine_set_overloaded(io->engine, overload_sheds(&io->vitals.overload, io->reactor.timers.now, lag));
	engine_receive(engine_of(io), bytes, source);
}

static void on_send_failed(void *context, uint64_t ticket)
{
	struct io *io = context;
	BUFFER_PUSH(&io->failures, (&(struct failure){ ticket, false }));
}

static void on_resolved(void *context, uint64_t ticket, struct span host, const struct sip_hop *targets,
                        size_t count)
{
	struct io *io = context;
	struct sip_hop admitted[SIP_TARGETS_MOST];
	count = sip_sockets_admit(io->sockets, host, targets, count, admitted);
	engine_resolved(engine_of(io), ticket, admitted, count);
}

static void on_store_connected(void *context)
{
	engine_store_connected(engine_of(context));
}

static void on_store_replied(void *context, const struct store_reply *reply)
{
	engine_store_replied(engine_of(context), reply);
}

static void on_store_lost(void *context)
{
	engine_store_lost(engine_of(context));
}

static void on_store_stands(void *context, enum store_standing standing)
{
	engine_store_stands(engine_of(context), standing);
}

static void on_store_refill(void *context)
{
	engine_store_refill(engine_of(context));
}

static void port_refilled(void *context)
{
	struct io *io = context;
	quorum_refilled(stores_quorum(io->stores));
}

static void port_send(void *context, const struct sip_packet *packet)
{
	struct io *io = context;
	sip_sockets_send(io->sockets, packet);
}

static void port_resolve(void *context, uint64_t ticket, struct span host, uint16_t port,
                         enum sip_transport transport)
{
	struct io *io = context;
	struct resolver_request request = { .host = host, .port = port, .transport = transport };
	if (!resolver_ask(io->resolver, &request, (struct resolver_waiter){ on_resolved, io, ticket }))
		BUFFER_PUSH(&io->failures, (&(struct failure){ ticket, true }));
}

static void port_store(void *context, const struct store_command *command)
{
	struct io *io = context;
	quorum_send(stores_quorum(io->stores), command);
}

static void port_store_send(void *context, store_set stores, const struct store_command *command)
{
	struct io *io = context;
	stores_send(io->stores, stores, command);
}

/* The kernel is asked for many at a time. It cannot refuse once the system has started. */
static void port_random(void *context, void *bytes, size_t size)
{
	struct io *io = context;
	for (uint8_t *byte = bytes; size; size--) {
		if (!io->random_left) {
			uv_random(NULL, NULL, io->random, sizeof io->random, 0, NULL);
			io->random_left = sizeof io->random;
		}
		*byte++ = io->random[--io->random_left];
	}
}

static uint64_t port_utc(void *context)
{
	(void)context;
	struct timeval now;
	gettimeofday(&now, NULL);
	return SECONDS(now.tv_sec) + now.tv_usec / 1000;
}

static void port_traced(void *context, bool is_sent, const struct sip_hop *hop, struct span bytes,
                        struct span session)
{
	struct io *io = context;
	tracer_add(io->tracer, is_sent, hop, bytes, session);
}

static void port_noted(void *context, struct span session, const struct session_event *event)
{
	struct io *io = context;
	io->observer.noted(io->observer.context, session, event);
}

static void port_answered(void *context, const struct transfer_answer *answer)
{
	struct io *io = context;
	io->observer.answered(io->observer.context, answer);
}

static void port_ended(void *context, const struct session *session)
{
	struct io *io = context;
	io->observer.ended(io->observer.context, session);
}

void bridge_report_failures(struct io *io)
{
	struct failure failure;
	for (size_t left = io->failures.size / sizeof failure; left && BUFFER_POP(&io->failures, &failure);
	     left--) {
		if (failure.is_of_name)
			engine_resolved(engine_of(io), failure.ticket, NULL, 0);
		else
			engine_send_failed(engine_of(io), failure.ticket);
	}
}

struct transport_user bridge_transport(struct io *io, const struct engine_config *engine_config)
{
	return (struct transport_user){
		.reactor = &io->reactor,
		.listeners = &engine_config->call.listeners,
		.trusted = &engine_config->trusted,
		.dscp = io->config->dscp,
		.context = io,
		.received = on_received,
		.failed = on_send_failed,
	};
}

struct quorum_ports bridge_quorum_ports(struct io *io)
{
	return (struct quorum_ports){
		.context = io,
		.send = port_store_send,
		.connected = on_store_connected,
		.replied = on_store_replied,
		.lost = on_store_lost,
		.stands = on_store_stands,
		.refill = on_store_refill,
	};
}

struct engine_ports bridge_ports(struct io *io)
{
	return (struct engine_ports){
		.context = io,
		.send = port_send,
		.resolve = port_resolve,
		.store = port_store,
		.refilled = port_refilled,
		.random = port_random,
		.utc = port_utc,
		.traced = io->tracer ? port_traced : NULL,
		.noted = io->observer.noted ? port_noted : NULL,
		.answered = io->observer.answered ? port_answered : NULL,
		.ended = io->observer.ended ? port_ended : NULL,
	};
}
