/* What has been learnt of the addresses that requests went to lately. The least recent is forgotten first. */
#pragma once

#include "common/address.h"
#include "common/metrics.h"

enum {
	NEXT_HOPS_MOST = 128
};

enum next_hop_event {
	NEXT_HOP_ANSWERED,
	NEXT_HOP_OVERLOADED, /* it sent a 503 */
	NEXT_HOP_UNREACHABLE,
	NEXT_HOP_REFUSED_TCP,
};

struct next_hop {
	struct address address;
	bool is_down;
	uint64_t noted_at, avoided_until, udp_only_until;
};

/* Starts zeroed. */
struct next_hops {
	struct next_hop items[NEXT_HOPS_MOST];
	size_t count;
};

void next_hops_note(struct next_hops *hops, const struct address *address, enum next_hop_event event,
                    uint64_t now);

/* Never NULL: of an address that is not known, nothing bad is known. */
const struct next_hop *next_hops_find(const struct next_hops *hops, const struct address *address);

void next_hops_update_gauges(const struct next_hops *hops, struct metrics *metrics, uint64_t now);
