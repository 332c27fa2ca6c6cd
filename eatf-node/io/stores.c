#include "io/stores.h"

#include <stdlib.h>

/* In seconds, as the quorum has it for its heartbeats. */
#define SLOW_LEAST 0.5

#define STORE_GAUGE(name, help)           \
	{                                 \
		name, METRIC_GAUGE, help, \
		{                         \
			"server"          \
		}                         \
	}

static const struct metric up =
	STORE_GAUGE("eatf_redis_up", "1 for each store that answers and takes writes.");
static const struct metric filled = STORE_GAUGE(
	"eatf_redis_filled", "1 for each store that has all sessions again since its last start.");
static const struct metric full =
	STORE_GAUGE("eatf_redis_full", "1 for each store that has reached maxmemory.");
static const struct metric evicting =
	STORE_GAUGE("eatf_redis_evicting", "1 for each store that may evict keys, or has just done so.");
static const struct metric replicas_down =
	STORE_GAUGE("eatf_redis_replicas_down", "Replicas that the Sentinels see dead or not following.");
static const struct metric round_trip =
	STORE_GAUGE("eatf_redis_round_trip_seconds", "The last round trip to each store, or 0.");

struct connection {
	struct stores *stores;
	size_t index;
	struct redis_store *redis;
	struct span url, server;
	bool is_site_store;
};

struct stores {
	struct quorum *quorum;
	struct metrics *metrics;
	struct arena names;
	size_t count;
	struct connection connections[QUORUM_STORES_MOST];
};

/* That of `redis` comes first. */
static size_t list_locations(const struct io_config *config,
                             const struct redis_location *list[QUORUM_STORES_MOST])
{
	size_t count = 0;
	if (config->redis.server_count)
		list[count++] = &config->redis;
	for (size_t i = 0; i < config->site_redis_count; i++)
		list[count++] = &config->site_redis[i];
	return count;
}

static uint64_t hash_of_server(const struct redis_server *server)
{
	uint64_t hash = server->port;
	struct address address;
	struct address_text canonical;
	struct span host = server->host;
	if (address_parse_ip(host, &address)) {
		canonical = address_format(&address);
		host = span_of(canonical.text);
	}
	for (size_t i = 0; i < host.size; i++)
		hash = span_hash((struct span){ &(char){ ascii_lower(host.at[i]) }, 1 }, hash);
	return hash;
}

bool stores_check(const struct io_config *config, struct io_error *error)
{
	const struct redis_location *list[QUORUM_STORES_MOST];
	size_t count = list_locations(config, list);
	for (size_t i = 0; i < count; i++)
		for (size_t earlier = 0; earlier < i; earlier++)
			if (hash_of_server(list[i]->servers) == hash_of_server(list[earlier]->servers))
				return IO_FAIL(error,
				               "site-redis: %.*s port %u is named twice, and each store must "
				               "be a server of its own",
				               SPAN_ARGS(list[i]->servers->host), list[i]->servers->port);
	return true;
}

uint64_t io_stores_digest(const struct io_config *config)
{
	const struct redis_location *list[QUORUM_STORES_MOST];
	uint64_t digest = 0;
	for (size_t i = list_locations(config, list); i--;) {
		uint64_t hash = list[i]->database;
		for (size_t server = 0; server < list[i]->server_count; server++)
			hash += hash_of_server(&list[i]->servers[server]);
		digest += span_hash(list[i]->primary_name, hash);
	}
	return digest;
}

static void on_connected(void *context)
{
	struct connection *connection = context;
	quorum_store_connected(connection->stores->quorum, connection->index);
}

static void on_replied(void *context, const struct store_reply *reply)
{
	struct connection *connection = context;
	quorum_store_replied(connection->stores->quorum, connection->index, reply);
}

static void on_lost(void *context)
{
	struct connection *connection = context;
	quorum_store_lost(connection->stores->quorum, connection->index);
}

/* One server under two names would have two votes. */
static bool is_duplicate(void *context, const char *run_id)
{
	const struct stores *stores = ((struct connection *)context)->stores;
	for (const struct connection *other = stores->connections;
	     other < stores->connections + stores->count; other++)
		if (other != context && !strcmp(redis_store_health(other->redis).run_id, run_id))
			return true;
	return false;
}

void stores_send(struct stores *stores, store_set to, const struct store_command *command)
{
	struct redis_store *list[QUORUM_STORES_MOST];
	size_t count = 0;
	for (size_t i = 0; i < stores->count; i++)
		if (to >> i & 1)
			list[count++] = stores->connections[i].redis;
	redis_store_send(list, count, command);
}

static bool add_connection(struct stores *stores, const struct io_config *config,
                           const struct redis_access *access)
{
	const struct redis_location *location = access->location;
	struct text server = { .arena = &stores->names };
	if (location->primary_name.size)
		PUT(&server, location->primary_name);
	else
		redis_server_put(&server, location->servers);
	text_add_char(&server, 0); /* for the metrics' label */

	struct connection *connection = &stores->connections[stores->count];
	*connection = (struct connection){
		.stores = stores,
		.index = stores->count,
		.server = { server.at, server.size - 1 },
		.url = redis_url_format(&stores->names, location),
		.is_site_store = location != &config->redis,
	};
	stores->count++;
	struct redis_store_events events = { connection, on_connected, on_replied, on_lost, is_duplicate };
	connection->redis = redis_store_open(access, config->cluster, connection->is_site_store, &events);
	return connection->redis && !stores->names.failed;
}

struct stores *stores_open(const struct io_config *config, struct redis_access access, uint64_t commit_wait,
                           const struct quorum_ports *ports)
{
	const struct redis_location *list[QUORUM_STORES_MOST];
	size_t count = list_locations(config, list);
	struct quorum_config shape = { count, config->redis.server_count, commit_wait };
	struct stores *stores = calloc(1, sizeof *stores);
	if (!stores)
		return NULL;
	stores->metrics = access.reactor->metrics;
	stores->quorum = quorum_new(&shape, ports, &access.reactor->timers);
	bool is_good = stores->quorum;
	for (size_t i = 0; is_good && i < count; i++) {
		access.location = list[i];
		is_good = add_connection(stores, config, &access);
	}
	if (is_good)
		return stores;
	stores_close(stores);
	return NULL;
}

void stores_close(struct stores *stores)
{
	if (!stores)
		return;
	for (size_t i = 0; i < stores->count; i++)
		redis_store_close(stores->connections[i].redis);
	quorum_free(stores->quorum);
	arena_free(&stores->names);
	free(stores);
}

struct quorum *stores_quorum(struct stores *stores)
{
	return stores->quorum;
}

void stores_flush(struct stores *stores)
{
	for (size_t i = 0; i < stores->count; i++)
		redis_store_flush(stores->connections[i].redis);
}

size_t stores_describe(const struct stores *stores, struct io_store described[QUORUM_STORES_MOST])
{
	for (size_t i = 0; i < stores->count; i++) {
		const struct connection *connection = &stores->connections[i];
		struct redis_health health = redis_store_health(connection->redis);
		enum quorum_store_state state = quorum_store_state(stores->quorum, i);
		if (state == QUORUM_STORE_UP && health.is_full)
			state = QUORUM_STORE_FULL;
		else if (state == QUORUM_STORE_UP && health.round_trip >= SLOW_LEAST)
			state = QUORUM_STORE_SLOW;
		bool is_failing = state == QUORUM_STORE_DOWN && !health.reason[0];
		described[i] = (struct io_store){
			.url = connection->url,
			.server = connection->server,
			.is_site_store = connection->is_site_store,
			.state = state,
			.reason = is_failing ? "it fails the node's heartbeat" : health.reason,
			.run_id = health.run_id,
			.round_trip = health.round_trip,
			.is_filled = quorum_store_is_filled(stores->quorum, i),
			.is_evicting = health.is_evicting,
			.replicas_down = health.replicas_down,
		};
	}
	return stores->count;
}

void stores_update_gauges(struct stores *stores)
{
	struct io_store described[QUORUM_STORES_MOST];
	size_t count = stores_describe(stores, described);
	for (size_t i = 0; i < count; i++) {
		const struct io_store *store = &described[i];
		const char *server = store->server.at;
		metrics_set(stores->metrics, &up, server, NULL, store->state == QUORUM_STORE_UP);
		metrics_set(stores->metrics, &filled, server, NULL, store->is_filled);
		metrics_set(stores->metrics, &full, server, NULL, store->state == QUORUM_STORE_FULL);
		metrics_set(stores->metrics, &evicting, server, NULL, store->is_evicting);
		metrics_set(stores->metrics, &replicas_down, server, NULL, store->replicas_down);
		metrics_set(stores->metrics, &round_trip, server, NULL, store->round_trip);
		redis_store_update_gauges(stores->connections[i].redis);
	}
}
