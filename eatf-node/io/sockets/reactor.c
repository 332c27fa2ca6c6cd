#include "sockets/reactor.h"

#include <stdlib.h>

void reactor_wake(struct reactor *reactor)
{
	uv_update_time(reactor->loop);
	reactor->timers.now = uv_now(reactor->loop);
	if (!reactor->turn_start)
		reactor->turn_start = uv_hrtime();
}

void *watch_new(struct reactor *reactor, size_t size, int fd, void (*ready)(struct watch *watch, int events))
{
	struct watch *watch = calloc(1, size);
	if (!watch || uv_poll_init(reactor->loop, &watch->poll, fd)) {
		free(watch);
		return NULL;
	}
	watch->reactor = reactor;
	watch->ready = ready;
	watch->fd = fd;
	return watch;
}

static void on_poll(uv_poll_t *poll, int status, int events)
{
	struct watch *watch = CONTAINER_OF(poll, struct watch, poll);
	if (status < 0) {
		/* libuv stops the watch and hides the error. The owner's next read or write finds it. */
		events = watch->events;
		uv_poll_start(poll, events, on_poll);
	}
	reactor_wake(watch->reactor);
	watch->ready(watch, events);
}

void watch_for(struct watch *watch, int events)
{
	if (events == watch->events)
		return; /* libuv would make two system calls */
	watch->events = events;
	uv_poll_start(&watch->poll, events, on_poll);
}

static void on_closed(uv_handle_t *handle)
{
	free(handle);
}

void watch_free(struct watch *watch)
{
	watch->fd = -1;
	uv_close((uv_handle_t *)&watch->poll, on_closed);
}
