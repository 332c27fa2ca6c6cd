#include "transport/sip_sockets.h"

#include <errno.h>
#include <unistd.h>

#include "sockets/socket.h"
#include "transport/udp.h"

enum {
	ACCEPTS_A_TURN = 16,
	ACCEPT_PAUSE = 100
};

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

/* A listening socket for TCP or TLS, which gives its connections to the pool. */
struct acceptor {
	struct watch watch;
	const struct transport_user *user;
	struct sip_hop local;
	struct pool *pool;
	struct timer pause;
};

static void resume(struct timer *timer)
{
	watch_for(&CONTAINER_OF(timer, struct acceptor, pause)->watch, UV_READABLE);
}

/* The socket stays readable, so without a pause the loop would spin. */
static void pause_accepting(struct acceptor *acceptor, int error)
{
	transport_report(acceptor->user, TRANSPORT_NO_DESCRIPTOR, &acceptor->local, strerror(error));
	watch_for(&acceptor->watch, 0);
	timer_start(&acceptor->watch.reactor->timers, &acceptor->pause, ACCEPT_PAUSE, resume);
}

static void on_readable(struct watch *watch, int events)
{
	(void)events;
	struct acceptor *acceptor = CONTAINER_OF(watch, struct acceptor, watch);
	for (int i = 0; i < ACCEPTS_A_TURN; i++) {
		struct address peer;
		int fd = socket_accept(watch->fd, &peer);
		if (fd >= 0) {
			pool_adopt(acceptor->pool, fd, acceptor->local.transport, &peer);
			continue;
		}
		/*
		 * Only the first failure proves that a connection waits: the kernel looks for a descriptor
		 * first.
		 */
		int error = errno;
		bool lacks_room = socket_lacks_descriptors(error) || error == ENOBUFS || error == ENOMEM;
		if (lacks_room && i == 0 && !pool_evict(acceptor->pool))
			pause_accepting(acceptor, error);
		return;
	}
}

/* NULL on failure, with errno set. */
static struct acceptor *acceptor_open(const struct transport_user *user, const struct sip_listener *listener,
                                      struct pool *pool)
{
	int fd = socket_listen(&listener->address, SOCK_STREAM, user->dscp);
	if (fd < 0)
		return NULL;
	struct acceptor *acceptor = watch_new(user->reactor, sizeof *acceptor, fd, on_readable);
	if (!acceptor) {
		close(fd);
		return NULL;
	}
	acceptor->user = user;
	acceptor->local = (struct sip_hop){ listener->transport, listener->address, 0 };
	acceptor->pool = pool;
	watch_for(&acceptor->watch, UV_READABLE);
	return acceptor;
}

static void acceptor_close(struct acceptor *acceptor)
{
	int fd = acceptor->watch.fd;
	timer_stop(&acceptor->watch.reactor->timers, &acceptor->pause);
	watch_free(&acceptor->watch);
	close(fd);
}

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
