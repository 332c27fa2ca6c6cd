#include "transport/tracer.h"

#include <stdlib.h>

#include "sockets/outbox.h"
#include "transport/hep.h"

static const struct metric dropped = { "eatf_hep_dropped_total",
	                               METRIC_COUNTER,
	                               "Copies that could not be sent to the HEP collector.",
	                               { NULL } };

struct tracer {
	struct reactor *reactor;
	struct tracer_config config;
	const struct sip_listeners *listeners;
	struct arena arena;
	struct log_limit complaints;
	struct outbox outbox;
};

static void on_failed(struct outbox *outbox, const struct address *to, uint64_t ticket, int error)
{
	(void)ticket;
	struct tracer *tracer = CONTAINER_OF(outbox, struct tracer, outbox);
	metrics_count(tracer->reactor->metrics, &dropped, NULL);
	if (log_limit_allows(&tracer->complaints, tracer->reactor->timers.now))
		log_warning(NO_SPAN, "cannot send to the HEP collector at %s: %s", address_format(to).text,
		            strerror(error));
}

struct tracer *tracer_open(struct reactor *reactor, const struct tracer_config *config,
                           const struct sip_listeners *listeners, struct io_error *error)
{
	struct tracer *tracer = calloc(1, sizeof *tracer);
	int fd = tracer ? socket_open(config->collector.family, SOCK_DGRAM, 0) : -1;
	if (fd < 0) {
		(void)IO_FAIL(error, "hep: cannot open a socket: %s", strerror(errno));
		free(tracer);
		return NULL;
	}
	tracer->reactor = reactor;
	tracer->config = *config;
	tracer->listeners = listeners;
	tracer->outbox.fd = fd;
	tracer->outbox.failed = on_failed;
	metrics_add(reactor->metrics, &dropped, NULL, NULL, 0);
	return tracer;
}

void tracer_close(struct tracer *tracer)
{
	if (!tracer)
		return;
	outbox_close(&tracer->outbox);
	arena_free(&tracer->arena);
	free(tracer);
}

/*
 * The listener also stands for the port that a connection was dialled from, so that a collector draws the
 * node as one party.
 */
static struct address own_address(const struct tracer *tracer, const struct sip_hop *hop)
{
	const struct sip_listener *listener =
		sip_listener_for(*tracer->listeners, hop->transport, hop->address.family);
	struct address advertised;
	if (address_is_wildcard(&listener->address) && address_parse(listener->sent_by, &advertised) &&
	    advertised.family == listener->address.family)
		return advertised;
	return listener->address;
}

/*
 * Homer looks a correlation id up among Call-IDs, so it is the Call-ID of the call's leg to the PSAP. That
 * leg is the third thing that a session numbers, after the caller's leg and INVITE.
 */
static struct span correlation_id(struct arena *arena, struct span session)
{
	struct text text = { .arena = arena };
	if (session.size)
		PUT(&text, session, "-3");
	return text_span(&text);
}

void tracer_add(struct tracer *tracer, bool is_sent, const struct sip_hop *hop, struct span bytes,
                struct span session)
{
	struct address own = own_address(tracer, hop);
	struct hep_capture capture = {
		.transport = hop->transport,
		.source = is_sent ? own : hop->address,
		.destination = is_sent ? hop->address : own,
		.agent = tracer->config.agent,
		.password = tracer->config.password,
		.correlation = correlation_id(&tracer->arena, session),
		.message = bytes,
	};
	gettimeofday(&capture.time, NULL);
	struct span packet = hep_encode(&tracer->arena, &capture);
	if (packet.size)
		outbox_add(&tracer->outbox, &tracer->config.collector, packet, 0);
	else
		on_failed(&tracer->outbox, &tracer->config.collector, 0, ENOMEM);
	arena_reset(&tracer->arena);
}

void tracer_flush(struct tracer *tracer)
{
	outbox_flush(&tracer->outbox);
}
