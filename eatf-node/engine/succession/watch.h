/*
 * Rule W1. Each node is probed by two others, so often that its death is known long before its lease ends.
 * They then finish the transfers that it had in flight.
 */
#pragma once

#include "succession/adoption.h"

struct watch {
	struct adoptions *adoptions;
	member_set as_first, as_second; /* whom this node watches, by its rank among their watchers */
	member_set lost;                /* silent, with their transfers still to be taken */
	uint64_t ranked_at;
	struct timer tick;
	struct watched {
		struct peer_query query;
		uint64_t take_at; /* when it is lost */
	} places[MEMBERS_MOST];
};

void watch_open(struct watch *watch, struct adoptions *adoptions);
void watch_set(struct watch *watch, bool is_on);
