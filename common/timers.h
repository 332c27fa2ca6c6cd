/* All the timers of one node, on a clock that its owner moves. Nothing here allocates. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Times and durations are milliseconds. */
#define SECONDS(count) ((uint64_t)(count)*1000)
#define MINUTES(count) (SECONDS(count) * 60)
#define NEVER UINT64_MAX

#define CONTAINER_OF(pointer, type, member) ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/* Part of the thing that it times. A zeroed timer is stopped. */
struct timer {
	void (*fire)(struct timer *timer);
	uint64_t due;
	uint64_t serial; /* timers with the same `due` fire in the order in which they were started */
	struct timer *parent, *left, *right;
	struct timer *ahead, *behind; /* in its queue, of which only the first is in the heap */
	unsigned rank; /* in the leftist heap: the length of its right spine; 0 if it is stopped */
	unsigned lane;
};

enum {
	TIMER_LANES = 61
};

/* A zeroed set is empty. */
struct timers {
	uint64_t now;
	uint64_t serial;
	size_t count;
	struct timer *first;
	struct timer *latest[TIMER_LANES]; /* the end of a queue, by its timers' delay in seconds */
};

/* Starting a running timer moves it. Stopping a stopped one does nothing. */
void timer_start(struct timers *timers, struct timer *timer, uint64_t delay,
                 void (*fire)(struct timer *timer));
void timer_stop(struct timers *timers, struct timer *timer);
bool timer_is_running(const struct timer *timer);

/* When the next timer is due, or NEVER. */
uint64_t timers_next(const struct timers *timers);

/* Stops and fires the first timer that is due at `now`. False if none is. */
bool timers_fire_one(struct timers *timers);
