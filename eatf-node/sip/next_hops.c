#include "sip/next_hops.h"

#include "common/timers.h"

#define FAILURE_MEMORY MINUTES(1)
#define GAUGE_MEMORY MINUTES(60)

static const struct metric up_metric = {
	"eatf_next_hop_up",
	METRIC_GAUGE,
	"Whether the last request to an address was answered, for those used within an hour.",
	{ "address" },
};

static size_t index_of(const struct next_hops *hops, const struct address *address)
{
	size_t i = 0;
	while (i < hops->count && !address_equal(&hops->items[i].address, address))
		i++;
	return i;
}

static size_t free_index(struct next_hops *hops)
{
	if (hops->count < NEXT_HOPS_MOST)
		return hops->count++;

	size_t oldest = 0;
	for (size_t i = 1; i < hops->count; i++)
		if (hops->items[i].noted_at < hops->items[oldest].noted_at)
			oldest = i;
	return oldest;
}

void next_hops_note(struct next_hops *hops, const struct address *address, enum next_hop_event event,
                    uint64_t now)
{
	if (address->family == FAMILY_NONE)
		return;

	size_t i = index_of(hops, address);
	if (i == hops->count) {
		i = free_index(hops);
		hops->items[i] = (struct next_hop){ .address = *address };
	}
	struct next_hop *hop = &hops->items[i];
	hop->noted_at = now;
	if (event == NEXT_HOP_REFUSED_TCP) {
		hop->udp_only_until = now + FAILURE_MEMORY;
		return;
	}
	hop->is_down = event == NEXT_HOP_UNREACHABLE;
	if (event != NEXT_HOP_ANSWERED)
		hop->avoided_until = now + FAILURE_MEMORY;
}

const struct next_hop *next_hops_find(const struct next_hops *hops, const struct address *address)
{
	static const struct next_hop unknown;
	size_t i = index_of(hops, address);
	return i < hops->count ? &hops->items[i] : &unknown;
}

void next_hops_update_gauges(const struct next_hops *hops, struct metrics *metrics, uint64_t now)
{
	metrics_clear(metrics, &up_metric);
	for (const struct next_hop *hop = hops->items; hop < hops->items + hops->count; hop++) {
		struct address_text address = address_format(&hop->address);
		if (now - hop->noted_at < GAUGE_MEMORY)
			metrics_set(metrics, &up_metric, address.text, NULL, !hop->is_down);
	}
}
