/*
 * Decides when to shed new calls, from how long messages wait before they are read. A stall or a burst is
 * worked off without loss. Only a wait that does not shrink although the node never rests starts an overload,
 * and during one new calls are taken whenever the wait is short, which keeps the node busy and its queues
 * short.
 */
#pragma once

#include "common/timers.h"

enum {
	/* Well below `probe-timeout`, so that an overloaded node is not taken for dead (rule C8). */
	OVERLOAD_LAG_MOST = 10
};

/* What the loop's thread has done so far. */
struct effort {
	uint64_t worked; /* its CPU time */
	uint64_t sleeps; /* how often it ran out of work */
};

struct late_turn {
	uint64_t at, lag;
	struct effort effort;
};

/* Starts zeroed. Times are milliseconds. */
struct overload {
	uint64_t until;       /* the end of the overload, unless it is renewed */
	uint64_t turn_lag;    /* the longest wait of a late message in this turn of the loop */
	bool was_late;        /* some message of the turn before */
	struct late_turn run; /* the first of those that are being judged; without a lag, there are none */
};

/* Counts a message that has waited for `lag`, and says whether to shed it if it is a new call. */
bool overload_sheds(struct overload *overload, uint64_t now, uint64_t lag);
/* `effort` is called only after a late turn. */
void overload_end_turn(struct overload *overload, uint64_t now, struct effort (*effort)(void));

/* A small buffer fills before anything in it has waited long, so to come from a crowded one is to be late. */
static inline uint64_t overload_lag(uint64_t waited, bool is_crowded)
{
	return is_crowded && waited <= OVERLOAD_LAG_MOST ? OVERLOAD_LAG_MOST + 1 : waited;
}

static inline bool overload_is_on(const struct overload *overload, uint64_t now)
{
	return now < overload->until;
}
