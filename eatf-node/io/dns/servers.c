#include "dns/servers.h"

/* A weight of 0 has a very small chance beside others, and an even one among its like. */
static uint64_t share_of(const struct server *server)
{
	return server->weight ? server->weight * UINT64_C(1000) : 1;
}

static size_t draw(const struct server **left, size_t count, uint64_t chance)
{
	uint32_t rank = UINT32_MAX;
	for (size_t i = 0; i < count; i++)
		rank = left[i]->rank < rank ? left[i]->rank : rank;

	uint64_t sums[SERVERS_MOST], total = 0;
	for (size_t i = 0; i < count; i++)
		sums[i] = total += left[i]->rank == rank ? share_of(left[i]) : 0;
	size_t drawn = 0;
	while (drawn + 1 < count && sums[drawn] <= chance % total)
		drawn++;
	return drawn;
}

size_t servers_order(const struct servers *servers, uint64_t seed, struct sip_hop hops[SERVER_HOPS_MOST])
{
	const struct server *left[SERVERS_MOST];
	for (size_t i = 0; i < servers->count; i++)
		left[i] = &servers->items[i];

	size_t hop_count = 0;
	for (size_t count = servers->count; count; count--) {
		seed = span_hash((struct span){ (const char *)&seed, sizeof seed }, count);
		size_t drawn = draw(left, count, seed >> 8);
		const struct server *server = left[drawn];
		left[drawn] = left[count - 1];
		for (size_t i = 0; i < server->address_count; i++)
			hops[hop_count++] = (struct sip_hop){ server->transport, server->addresses[i], 0 };
	}
	return hop_count;
}
