#include "transport/acceptor.h"

#include <unistd.h>

#include "sockets/socket.h"

enum {
	ACCEPTS_A_TURN = 16,
	PAUSE = 100
};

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
	timer_start(&acceptor->watch.reactor->timers, &acceptor->pause, PAUSE, resume);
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

struct acceptor *acceptor_open(const struct transport_user *user, const struct sip_listener *listener,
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

void acceptor_close(struct acceptor *acceptor)
{
	int fd = acceptor->watch.fd;
	timer_stop(&acceptor->watch.reactor->timers, &acceptor->pause);
	watch_free(&acceptor->watch);
	close(fd);
}
