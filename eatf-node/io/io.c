#include "io/io.h"

#include <signal.h>
#include <sys/time.h>

#include "engine/inspect.h"
#include "io/certificates.h"
#include "io/error.h"
#include "io/redis_store.h"
#include "io/sip_sockets.h"
#include "io/tracer.h"
#include "io/vitals.h"

enum {
	TIMERS_A_TURN = 256,
	UNCACHED_SIZE = 16 * 1024
};

/* Bad news for the engine, kept until its port has returned. */
struct failure {
	uint64_t ticket;
	bool is_of_name;
};

struct io {
	const struct io_config *config;
	struct io_observer observer;
	struct engine *engine;

	struct certificates certificates;
	struct transport_user transport;
	struct sip_sockets *sockets;
	struct resolver *resolver;
	struct redis_store *store;
	struct tracer *tracer;

	struct buffer failures;
	struct vitals vitals;
	uint8_t random[4096];
	size_t random_left;

	uv_prepare_t turn_end;
	uv_timer_t alarm;
	uint64_t alarm_due;
	struct reactor reactor;
};

/* At the time of the current event. */
static struct engine *engine_of(void *context)
{
	struct io *io = context;
	engine_set_time(io->engine, io->reactor.timers.now);
	return io->engine;
}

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
	redis_store_send(io->store, command);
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

static void port_ended(void *context, const struct session *session)
{
	struct io *io = context;
	io->observer.ended(io->observer.context, session);
}

static void report_failures(struct io *io)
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

static void flush(struct io *io)
{
	if (io->store)
		redis_store_flush(io->store);
	if (io->sockets)
		sip_sockets_flush(io->sockets);
	if (io->tracer)
		tracer_flush(io->tracer);
}

/*
 * glibc sorts what has been freed only when a later allocation misses its caches. After a burst, timers free
 * much and allocate nothing, and the next call would wait for all of it to be sorted.
 */
static void sort_freed_memory(void)
{
	void *volatile memory = malloc(UNCACHED_SIZE);
	free(memory);
}

/* The timers fire at the end of the turn. */
static void on_alarm(uv_timer_t *alarm)
{
	CONTAINER_OF(alarm, struct io, alarm)->alarm_due = NEVER;
	sort_freed_memory();
}

static void set_alarm(struct io *io, uint64_t engine_due)
{
	uint64_t now = io->reactor.timers.now,
		 own_due = io->failures.size ? now : timers_next(&io->reactor.timers);
	uint64_t due = own_due < engine_due ? own_due : engine_due;
	if (due == io->alarm_due)
		return;
	io->alarm_due = due;
	if (due == NEVER)
		uv_timer_stop(&io->alarm);
	else
		uv_timer_start(&io->alarm, on_alarm, due > now ? due - now : 0, 0);
}

/* Runs each time before the loop sleeps, so whatever any event has caused leaves here, together. */
static void end_turn(uv_prepare_t *turn_end)
{
	struct io *io = CONTAINER_OF(turn_end, struct io, turn_end);
	struct reactor *reactor = &io->reactor;
	reactor_wake(reactor);
	for (int i = 0; i < TIMERS_A_TURN && timers_fire_one(&reactor->timers); i++)
		continue;
	report_failures(io);
	uint64_t engine_due = engine_turn(engine_of(io));
	flush(io);
	set_alarm(io, engine_due);
	vitals_end_turn(&io->vitals, reactor);
	if (io->observer.turned)
		io->observer.turned(io->observer.context);
}

static bool open_sockets(struct io *io, const struct engine_config *engine_config, struct io_error *error)
{
	const struct sip_listeners *listeners = &engine_config->call.listeners;
	io->transport = (struct transport_user){
		.reactor = &io->reactor,
		.listeners = listeners,
		.trusted = &engine_config->trusted,
		.dscp = io->config->dscp,
		.context = io,
		.received = on_received,
		.failed = on_send_failed,
	};
	if (!certificates_load(&io->certificates, io->config, &io->config->tls, *listeners, error))
		return false;
	io->sockets = sip_sockets_open(&io->transport, &io->certificates.sip, error);
	io->resolver = io->sockets ? resolver_open(&io->reactor, io->config, listeners, error) : NULL;
	if (!io->resolver || io->config->hep_collector.family == FAMILY_NONE)
		return io->resolver;
	io->tracer = tracer_open(&io->reactor, io->config, listeners, error);
	return io->tracer;
}

static bool open_store(struct io *io, struct io_error *error)
{
	if (!io->config->redis.server_count)
		return true;
	struct redis_access access = { &io->reactor, io->resolver, &io->config->redis,
		                       &io->certificates.redis };
	struct redis_store_events events = { io, on_store_connected, on_store_replied, on_store_lost };
	io->store = redis_store_open(&access, io->config->cluster, &events);
	return io->store || IO_FAIL(error, "there is no memory for the connection to Redis");
}

static bool open_engine(struct io *io, const struct engine_config *engine_config, struct io_error *error)
{
	struct engine_ports ports = {
		.context = io,
		.send = port_send,
		.resolve = port_resolve,
		.store = port_store,
		.random = port_random,
		.utc = port_utc,
		.traced = io->tracer ? port_traced : NULL,
		.noted = io->observer.noted ? port_noted : NULL,
		.ended = io->observer.ended ? port_ended : NULL,
	};
	io->engine = engine_new(engine_config, &ports, io->reactor.metrics, io->reactor.timers.now);
	return io->engine || IO_FAIL(error, "there is no memory for the engine");
}

struct io *io_open(uv_loop_t *loop, const struct io_config *config, const struct engine_config *engine_config,
                   struct metrics *metrics, const struct io_observer *observer, struct io_error *error)
{
	signal(SIGPIPE, SIG_IGN);
	struct io *io = calloc(1, sizeof *io);
	if (!io) {
		(void)IO_FAIL(error, "there is no memory to start");
		return NULL;
	}
	io->config = config;
	io->observer = *observer;
	io->reactor.loop = loop;
	io->reactor.metrics = metrics;
	io->alarm_due = NEVER;
	reactor_wake(&io->reactor);
	uv_timer_init(loop, &io->alarm);
	uv_prepare_init(loop, &io->turn_end);

	if (!open_sockets(io, engine_config, error) || !open_store(io, error) ||
	    !open_engine(io, engine_config, error)) {
		io_close(io);
		return NULL;
	}
	io->reactor.turn_start = 0;
	uv_prepare_start(&io->turn_end, end_turn);
	return io;
}

bool io_check(const struct io_config *config, const struct engine_config *engine_config,
              struct io_error *error)
{
	struct certificates certificates = { 0 };
	bool is_good =
		certificates_load(&certificates, config, &config->tls, engine_config->call.listeners, error);
	certificates_free(&certificates);
	return is_good;
}

bool io_reload(struct io *io, const struct tls_config *tls, struct io_error *error)
{
	return certificates_load(&io->certificates, io->config, tls, *io->transport.listeners, error);
}

struct engine *io_engine(struct io *io)
{
	reactor_wake(&io->reactor);
	return engine_of(io);
}

void io_update_gauges(struct io *io)
{
	engine_update_gauges(io_engine(io));
	sip_sockets_update_gauges(io->sockets);
	if (io->store)
		redis_store_update_gauges(io->store);
	vitals_update_gauges(&io->vitals, &io->reactor);
}

static void on_alarm_closed(uv_handle_t *alarm)
{
	free(CONTAINER_OF(alarm, struct io, alarm));
}

static void on_turn_end_closed(uv_handle_t *turn_end)
{
	uv_close((uv_handle_t *)&CONTAINER_OF(turn_end, struct io, turn_end)->alarm, on_alarm_closed);
}

void io_close(struct io *io)
{
	if (io->engine)
		engine_free(io->engine);
	flush(io);
	redis_store_close(io->store);
	resolver_close(io->resolver);
	sip_sockets_close(io->sockets);
	tracer_close(io->tracer);
	certificates_free(&io->certificates);
	buffer_free(&io->failures);
	uv_timer_stop(&io->alarm);
	uv_close((uv_handle_t *)&io->turn_end, on_turn_end_closed);
}
