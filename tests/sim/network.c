#include "network.h"

#include "cscf.h"
#include "ladder.h"
#include "node.h"

enum {
	SIP_PORT = 5060,
	DELAY_MOST = 700 /* past T1, so that a datagram can arrive after its own repeat */
};

struct flight {
	struct alarm alarm;
	struct datagram datagram;
	uint64_t expected_by;
};

static const char *const names[HOST_STORE] = {
	"192.0.2.1:5060", "192.0.2.2:5060", "192.0.2.3:5060",
	"192.0.2.4:5060", "192.0.2.5:5060", "192.0.2.6:5060",
};

static struct {
	struct weather weather;
	uint64_t weather_ends_at, troubled_until;
	uint64_t heals_at[HOST_COUNT][HOST_COUNT];
} network;

void network_reset(void)
{
	memset(&network, 0, sizeof network);
}

struct address host_address(enum host host)
{
	return (struct address){ FAMILY_IPV4, SIP_PORT, { 192, 0, 2, (uint8_t)(host + 1) } };
}

const char *host_name(enum host host)
{
	return names[host];
}

enum host host_at(const struct address *address)
{
	enum host host = (enum host)(address->ip[3] - 1);
	struct address known = host_address(host);
	return host < HOST_COUNT && address_equal(&known, address) ? host : HOST_COUNT;
}

uint64_t network_latency(void)
{
	return draw_between(1, world.setup.latency);
}

static void arrive(void *subject)
{
	struct flight *flight = subject;
	const struct datagram *datagram = &flight->datagram;
	bool is_for_node = datagram->to < HOST_ECSCF;
	uint64_t pause = is_for_node ? node_pause(&nodes[datagram->to]) : 0;
	if (pause) {
		alarm_set(&flight->alarm, pause, arrive, flight);
		return;
	}
	if (now() > flight->expected_by)
		ladder_datagram(datagram, "arrives now");
	if (is_for_node)
		node_receive(&nodes[datagram->to], datagram);
	else if (datagram->message)
		cscf_receive(datagram);
}

static void launch(const struct datagram *datagram, uint64_t delay)
{
	struct flight *flight = NEW(struct flight);
	flight->datagram = *datagram;
	flight->expected_by = now() + world.setup.latency;
	alarm_set(&flight->alarm, delay + network_latency(), arrive, flight);
}

void network_send(const struct datagram *datagram, uint64_t held)
{
	struct weather weather = now() < network.weather_ends_at ? network.weather : (struct weather){ 0 };
	if (now() + held < network.heals_at[datagram->from][datagram->to] || draw_percent(weather.lost)) {
		ladder_datagram(datagram, "LOST");
		return;
	}
	uint64_t delay = held + (draw_percent(weather.delayed) ? draw_between(1, DELAY_MOST) : 0);
	ladder_datagram(datagram, delay ? "DELAYED" : "");
	launch(datagram, delay);
	if (draw_percent(weather.repeated))
		launch(datagram, held + draw_between(0, DELAY_MOST));
}

void network_set_weather(struct weather weather, uint64_t duration)
{
	network.weather = weather;
	network.weather_ends_at = now() + duration;
	if (weather.lost || weather.delayed)
		network.troubled_until = later_of(network.troubled_until, now() + duration + DELAY_MOST);
}

void network_cut(enum host from, enum host to, uint64_t duration)
{
	network.heals_at[from][to] = later_of(network.heals_at[from][to], now() + duration);
	if (from < HOST_STORE && to < HOST_STORE)
		network.troubled_until = later_of(network.troubled_until, now() + duration);
}

uint64_t network_heals_at(enum host from, enum host to)
{
	return network.heals_at[from][to];
}

uint64_t network_joins_at(enum host a, enum host b)
{
	return later_of(network.heals_at[a][b], network.heals_at[b][a]);
}

bool network_was_troubled(uint64_t since)
{
	return network.troubled_until > since;
}
