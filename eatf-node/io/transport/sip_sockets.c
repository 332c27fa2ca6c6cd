#include "transport/sip_sockets.h"

#include <errno.h>

#include "transport/acceptor.h"
#include "transport/udp.h"

static const struct metric open_connections = {
	"eatf_connections", METRIC_GAUGE, "Open SIP connections.", { "transport" }
};
static const struct metric overflows = {
	"eatf_udp_overflows_total", METRIC_COUNTER, "Datagrams that the kernel dropped unread.", { NULL }
};

struct sip_sockets {
	struct transport_user *user;
	struct pool *pool;
	/* One for each listener. The channel of a UDP socket is its index plus one. */
	struct bound {
		struct udp *udp;
		struct acceptor *acceptor;
	} bound[];
};

static bool bind_listener(struct sip_sockets *sockets, size_t index, struct io_error *error)
{
	const struct sip_listener *listener = &sockets->user->listeners->items[index];
	struct bound *bound = &sockets->bound[index];
	if (listener->transport == SIP_UDP)
		bound->udp = udp_open(sockets->user, &listener->address, index + 1);
	else
		bound->acceptor = acceptor_open(sockets->user, listener, sockets->pool);
	if (bound->udp || bound->acceptor)
		return true;
	const char *reason = strerror(errno);
	return IO_FAIL(error, "listen: cannot listen on %s %s: %s", sip_transport_name(listener->transport),
	               address_format(&listener->address).text, reason);
}

struct sip_sockets *sip_sockets_open(struct transport_user *user, SSL_CTX *const *tls, struct io_error *error)
{
	size_t count = user->listeners->count;
	struct sip_sockets *sockets = calloc(1, sizeof *sockets + count * sizeof sockets->bound[0]);
	if (sockets) {
		sockets->user = user;
		sockets->pool = pool_new(user, tls);
	}
	bool is_open = (sockets && sockets->pool) || IO_FAIL(error, "there is no memory for the sockets");
	for (size_t i = 0; is_open && i < count; i++)
		is_open = bind_listener(sockets, i, error);
	if (!is_open) {
		sip_sockets_close(sockets);
		return NULL;
	}
	transport_show_metrics(user->reactor->metrics);
	return sockets;
}

void sip_sockets_close(struct sip_sockets *sockets)
{
	if (!sockets)
		return;
	for (size_t i = 0; i < sockets->user->listeners->count; i++) {
		if (sockets->bound[i].udp)
			udp_close(sockets->bound[i].udp);
		if (sockets->bound[i].acceptor)
			acceptor_close(sockets->bound[i].acceptor);
	}
	pool_free(sockets->pool);
	free(sockets);
}

/* A response leaves by the socket that its request came to (RFC 3581, 4). */
static struct udp *udp_for(const struct sip_sockets *sockets, const struct sip_hop *hop)
{
	struct sip_listeners listeners = *sockets->user->listeners;
	size_t index = hop->channel - 1;
	if (index >= listeners.count || !sockets->bound[index].udp ||
	    listeners.items[index].address.family != hop->address.family)
		index = sip_listener_for(listeners, SIP_UDP, hop->address.family) - listeners.items;
	return listeners.items[index].address.family == hop->address.family ? sockets->bound[index].udp
	                                                                    : NULL;
}

void sip_sockets_send(struct sip_sockets *sockets, const struct sip_packet *packet)
{
	if (packet->hop.transport == SIP_TCP || packet->hop.transport == SIP_TLS) {
		pool_send(sockets->pool, packet);
		return;
	}
	struct udp *udp = udp_for(sockets, &packet->hop);
	if (udp) {
		udp_send(udp, packet);
		return;
	}
	transport_report(sockets->user, TRANSPORT_SEND_FAILED, &packet->hop,
	                 "`listen` has no UDP address of that family");
	transport_fail(sockets->user, packet->ticket);
}

void sip_sockets_flush(struct sip_sockets *sockets)
{
	for (size_t i = 0; i < sockets->user->listeners->count; i++)
		if (sockets->bound[i].udp)
			udp_flush(sockets->bound[i].udp);
	pool_flush(sockets->pool);
}

size_t sip_sockets_admit(struct sip_sockets *sockets, struct span name, const struct sip_hop *targets,
                         size_t count, struct sip_hop *admitted)
{
	size_t taken = 0;
	for (const struct sip_hop *hop = targets; hop < targets + count && taken < SIP_TARGETS_MOST; hop++) {
		enum family family = hop->address.family;
		if (sip_listener_for(*sockets->user->listeners, hop->transport, family)->address.family !=
		    family)
			continue;
		if (hop->transport == SIP_TLS)
			pool_expect(sockets->pool, &hop->address, name);
		admitted[taken++] = *hop;
	}
	return taken;
}

void sip_sockets_update_gauges(struct sip_sockets *sockets)
{
	struct metrics *metrics = sockets->user->reactor->metrics;
	metrics_set(metrics, &open_connections, "tcp", NULL, pool_count(sockets->pool, SIP_TCP));
	metrics_set(metrics, &open_connections, "tls", NULL, pool_count(sockets->pool, SIP_TLS));

	double dropped = 0;
	for (size_t i = 0; i < sockets->user->listeners->count; i++)
		if (sockets->bound[i].udp)
			dropped += udp_overflows(sockets->bound[i].udp);
	metrics_set(metrics, &overflows, NULL, NULL, dropped);
}
