/* How the event loop bears its load: the length of its turns, and whether it is overloaded. */
#pragma once

#include "sockets/overload.h"
#include "sockets/reactor.h"

/* Starts zeroed. */
struct vitals {
	struct overload overload;
	bool was_overloaded;
	double longest_turn;
};

/* The last thing before the loop sleeps. */
void vitals_end_turn(struct vitals *vitals, struct reactor *reactor);
void vitals_update_gauges(const struct vitals *vitals, struct reactor *reactor);
