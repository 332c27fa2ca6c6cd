#include "io/io.h"

#include <signal.h>

#include "engine/inspect.h"
#include "io/bridge.h"
#include "io/turn.h"
#include "sockets/error.h"

static bool open_sockets(struct io *io, const struct engine_config *engine_config, struct io_error *error)
{
	const struct sip_listeners *listeners = &engine_config->call.listeners;
	io->transport = bridge_transport(io, engine_config);
	if (!certificates_load(&io->certificates, io->config, &io->config->tls, *listeners, error))
		return false;
	io->sockets = sip_sockets_open(&io->transport, &io->certificates.sip, error);
	struct dns_config dns = { io->config->dns_servers, io->config->dns_server_count };
	io->resolver = io->sockets ? resolver_open(&io->reactor, &dns, listeners, error) : NULL;
	if (!io->resolver || io->config->hep_collector.family == FAMILY_NONE)
		return io->resolver;
	struct tracer_config hep = { io->config->hep_collector, io->config->hep_id,
		                     io->config->hep_password };
	io->tracer = tracer_open(&io->reactor, &hep, listeners, error);
	return io->tracer;
}

static bool open_stores(struct io *io, const struct engine_config *engine_config, struct io_error *error)
{
	if (!io->config->redis.server_count && !io->config->site_redis_count)
		return true;
	struct redis_access access = { &io->reactor, io->resolver, NULL, &io->certificates.redis };
	struct quorum_ports ports = bridge_quorum_ports(io);
	io->stores = stores_open(io->config, access, engine_config->commit_wait, &ports);
	return io->stores || IO_FAIL(error, "there is no memory for the connections to Redis");
}

static bool open_engine(struct io *io, const struct engine_config *engine_config, struct io_error *error)
{
	struct engine_ports ports = bridge_ports(io);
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

	if (!stores_check(config, error) || !open_sockets(io, engine_config, error) ||
	    !open_stores(io, engine_config, error) || !open_engine(io, engine_config, error)) {
		io_close(io);
		return NULL;
	}
	engine_set_watching(io->engine, true);
	io->reactor.turn_start = 0;
	uv_prepare_start(&io->turn_end, turn_end);
	return io;
}

bool io_check(const struct io_config *config, const struct engine_config *engine_config,
              struct io_error *error)
{
	struct certificates certificates = { 0 };
	bool is_good = stores_check(config, error) && certificates_load(&certificates, config, &config->tls,
	                                                                engine_config->call.listeners, error);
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

size_t io_stores(struct io *io, struct io_store stores[QUORUM_STORES_MOST])
{
	reactor_wake(&io->reactor);
	return io->stores ? stores_describe(io->stores, stores) : 0;
}

void io_update_gauges(struct io *io)
{
	engine_update_gauges(io_engine(io));
	sip_sockets_update_gauges(io->sockets);
	if (io->stores)
		stores_update_gauges(io->stores);
	vitals_update_gauges(&io->vitals, &io->reactor);
}

static void on_alarm_closed(uv_handle_t *alarm)
{
	free(CONTAINER_OF(alarm, struct io, alarm));
}

static void on_turn_end_closed(uv_handle_t *handle)
{
	uv_close((uv_handle_t *)&CONTAINER_OF(handle, struct io, turn_end)->alarm, on_alarm_closed);
}

void io_close(struct io *io)
{
	if (io->engine)
		engine_free(io->engine);
	turn_flush(io);
	stores_close(io->stores);
	resolver_close(io->resolver);
	sip_sockets_close(io->sockets);
	tracer_close(io->tracer);
	certificates_free(&io->certificates);
	buffer_free(&io->failures);
	uv_timer_stop(&io->alarm);
	uv_close((uv_handle_t *)&io->turn_end, on_turn_end_closed);
}
