/*
 * The event loop as the parts of io/ share it: its clock, their timers, and watches on descriptors. Nothing
 * in this folder blocks, or knows SIP or Redis.
 */
#pragma once

#include <uv.h>

#include "common/log.h"
#include "common/metrics.h"
#include "common/timers.h"

enum {
	REACTOR_SCRATCH_SIZE = 64 * 1024
};

struct reactor {
	uv_loop_t *loop;
	struct metrics *metrics;
	struct timers timers;
	uint64_t turn_start;                /* in nanoseconds; 0 while the loop sleeps */
	char scratch[REACTOR_SCRATCH_SIZE]; /* for one read from a stream */
};

/* Brings the clock up to date, at the start of an event. */
void reactor_wake(struct reactor *reactor);

/* The first member of whatever waits for a descriptor. */
struct watch {
	uv_poll_t poll;
	struct reactor *reactor;
	void (*ready)(struct watch *watch, int events);
	int fd, events;
};

/* Allocates `size` zeroed bytes that start with a watch, which waits for nothing yet. NULL on failure. */
void *watch_new(struct reactor *reactor, size_t size, int fd, void (*ready)(struct watch *watch, int events));

/* UV_READABLE, UV_WRITABLE, both or 0. An error on the descriptor counts as all that was asked for. */
void watch_for(struct watch *watch, int events);

/* No event follows, but the memory lasts until the end of the turn. Close the descriptor afterwards. */
void watch_free(struct watch *watch);

static inline bool watch_is_freed(const struct watch *watch)
{
	return watch->fd < 0;
}
