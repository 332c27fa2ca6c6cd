#include "redis/redis_store.h"

#include <stdlib.h>

#include "redis/sentinels.h"
#include "redis/store_protocol.h"

enum {
	ATTEMPT_INTERVAL = 100,
	BATCH_SIZE_MOST = 64 * 1024,
	SHA_SIZE = 40,
	RUN_ID_SIZE = 40,
	POLL_INTERVAL = SECONDS(2),
	/* A server at its limit takes a write now and then, as keys expire. */
	FULLNESS_LIFE = SECONDS(5),
	EVICTION_LIFE = MINUTES(1)
};

static const struct metric losses = { "eatf_redis_losses_total",
	                              METRIC_COUNTER,
	                              "Times that a working connection to Redis was lost.",
	                              { NULL } };
static const struct metric errors = {
	"eatf_redis_errors_total", METRIC_COUNTER, "Commands that Redis answered with an error.", { NULL }
};
static const struct metric sentinels_up = {
	"eatf_redis_sentinels_up", METRIC_GAUGE, "Sentinels that name a primary to this node.", { NULL }
};

struct redis_store {
	struct redis_access access;
	struct span cluster;
	struct redis_store_events events;
	struct sentinels *sentinels;

	struct redis_endpoint primary;
	struct redis_link link;
	bool is_connected;
	struct timer attempt;
	uint64_t attempted_at;
	char shas[STORE_VERB_COUNT][SHA_SIZE];

	uint64_t flushed_at, flush_due; /* NEVER while no command waits */
	struct timer flush;

	bool needs_run_id, denies_info, may_evict;
	char run_id[RUN_ID_SIZE + 1], reason[256];
	uint64_t evicted; /* the server's count, or NEVER */
	uint64_t full_until, evicting_until;
	uint64_t poll_due;
	double round_trip;

	struct arena command_arena, reply_arena;
	uint64_t last_complaint; /* its hash: an outage is logged once for each reason in a row */
	struct log_limit complaints;
};

static struct redis_store *store_of(struct redis_link *link)
{
	return CONTAINER_OF(link, struct redis_store, link);
}

static void on_reply(struct redis_link *link, const struct redis_expectation *expectation,
                     const redisReply *reply)
{
	struct redis_store *store = store_of(link);
	struct reactor *reactor = store->access.reactor;
	if (store_is_lost(reply)) {
		redis_link_lose(link, "%.*s", SPAN_ARGS(reply_text(reply)));
		return;
	}
	struct store_reply decoded = store_decode(&store->reply_arena, expectation->kind, reply);
	decoded.ticket = expectation->ticket;
	if (store_is_full(reply) || decoded.condition.is_full)
		store->full_until = reactor->timers.now + FULLNESS_LIFE;
	if (decoded.result == STORE_FAILED) {
		metrics_count(reactor->metrics, &errors, NULL);
		if (log_limit_allows(&store->complaints, reactor->timers.now))
			log_warning(NO_SPAN, "Redis failed a command: %.*s", SPAN_ARGS(reply_text(reply)));
	}
	store->events.replied(store->events.context, &decoded);
	arena_reset(&store->reply_arena);
}

static void poll_health(struct redis_store *store);

/* Empty if it cannot be encoded. It lasts until the store encodes another. */
static struct span encode(struct redis_store *store, const struct store_command *command)
{
	struct arena *arena = &store->command_arena;
	struct redis_words words;
	struct span sha = { store->shas[command->verb], SHA_SIZE };
	struct store_command stamped = *command;
	stamped.run_id = span_of(store->run_id);
	arena_reset(arena);
	bool is_encoded = store_encode(arena, store->cluster, sha, &stamped, &words);
	return is_encoded ? redis_format(arena, words.items, words.count) : NO_SPAN;
}

static void queue(struct redis_store *store, const struct store_command *command, struct span bytes)
{
	if (bytes.size)
		redis_link_send(&store->link, bytes,
		                (struct redis_expectation){ on_reply, command->ticket, command->verb });
	else
		redis_link_fail(&store->link, "a command could not be encoded");

	bool is_full = stream_backlog(store->link.stream) >= BATCH_SIZE_MOST;
	uint64_t due = store->flushed_at + (is_full ? 0 : command->patience);
	if (due < store->flush_due)
		store->flush_due = due;
}

/* A heartbeat names its server, and a broken server may have given a wrong digest for a script. */
static bool take_same_bytes(const struct redis_store *a, const struct redis_store *b, enum store_verb verb)
{
	return verb != STORE_HEARTBEAT && !memcmp(a->shas[verb], b->shas[verb], SHA_SIZE);
}

void redis_store_send(struct redis_store *const *stores, size_t count, const struct store_command *command)
{
	const struct redis_store *encoder = NULL;
	struct span bytes = NO_SPAN;
	for (size_t i = 0; i < count; i++) {
		struct redis_store *store = stores[i];
		if (!store->is_connected)
			continue;
		if (command->verb == STORE_HEARTBEAT)
			poll_health(store);
		if (!encoder || !take_same_bytes(encoder, store, command->verb)) {
			encoder = store;
			bytes = encode(store, command);
		}
		queue(store, command, bytes);
	}
}

static void on_flush_due(struct timer *timer)
{
	redis_store_flush(CONTAINER_OF(timer, struct redis_store, flush));
}

void redis_store_flush(struct redis_store *store)
{
	struct timers *timers = &store->access.reactor->timers;
	if (store->flush_due <= timers->now) {
		timer_stop(timers, &store->flush);
		store->flushed_at = timers->now;
		store->flush_due = NEVER;
		redis_link_flush(&store->link);
	} else if (store->flush_due != NEVER) {
		timer_start(timers, &store->flush, store->flush_due - timers->now, on_flush_due);
	}
}

/* The ticket is when the command left. Even a refusal has made the round trip. */
static void on_pong(struct redis_link *link, const struct redis_expectation *expectation,
                    const redisReply *reply)
{
	(void)reply;
	store_of(link)->round_trip = (double)(uv_hrtime() - expectation->ticket) / 1e9;
}

/* An ACL may deny ROLE. A replica then still fails the trial write, unless it was made writable. */
static void on_role(struct redis_link *link, const struct redis_expectation *expectation,
                    const redisReply *reply)
{
	on_pong(link, expectation, reply);
	struct span role = reply_text_at(reply, 0);
	if (role.size && !span_equal(role, SPAN("master")))
		redis_link_lose(link, "it is not a primary: its role is %.*s", SPAN_ARGS(role));
}

/* The value of a line "NAME:VALUE" of INFO. */
static struct span info_field(struct span info, struct span name)
{
	while (info.size) {
		struct span line = span_cut_line(&info);
		if (span_equal(span_cut(&line, ':'), name))
			return line;
	}
	return NO_SPAN;
}

static void read_memory_info(struct redis_store *store, struct span info)
{
	uint64_t limit = 0, evicted = store->evicted;
	span_to_number(info_field(info, SPAN("maxmemory")), UINT64_MAX, &limit);
	store->may_evict =
		limit && !span_equal(info_field(info, SPAN("maxmemory_policy")), SPAN("noeviction"));
	if (span_to_number(info_field(info, SPAN("evicted_keys")), UINT64_MAX, &evicted) &&
	    evicted > store->evicted)
		store->evicting_until = store->access.reactor->timers.now + EVICTION_LIFE;
	store->evicted = evicted;
}

/* Users that were set up for the first release may not run INFO. */
static void on_info(struct redis_link *link, const struct redis_expectation *expectation,
                    const redisReply *reply)
{
	(void)expectation;
	struct redis_store *store = store_of(link);
	store->denies_info = reply->type != REDIS_REPLY_STRING;
	struct span info = store->denies_info ? NO_SPAN : reply_text(reply);
	read_memory_info(store, info);
	if (store->is_connected)
		return;

	struct span run_id = span_head(info_field(info, SPAN("run_id")), RUN_ID_SIZE);
	char id[RUN_ID_SIZE + 1] = "";
	if (store_is_word(run_id))
		snprintf(id, sizeof id, "%.*s", SPAN_ARGS(run_id));
	if (!id[0] && store->needs_run_id)
		redis_link_lose(
			link, "INFO does not give its run_id: %.*s",
			SPAN_ARGS(store->denies_info ? reply_text(reply) : SPAN("there is no such line")));
	else if (id[0] && store->events.is_duplicate && store->events.is_duplicate(store->events.context, id))
		redis_link_lose(link, "another entry of redis or site-redis reaches the same server");
	else
		memcpy(store->run_id, id, sizeof id);
}

/* Outside a script, since Redis 6.2 lets scripts write in spite of `min-replicas-to-write` (rule C16). */
static void try_to_write(struct redis_store *store)
{
	struct text nothing = { .arena = &store->command_arena };
	PUT(&nothing, store->cluster, ":nothing");
	REDIS_ASK(&store->link, redis_must_succeed, SPAN("DEL"), text_span(&nothing));
}

/* It travels with a heartbeat. */
static void poll_health(struct redis_store *store)
{
	uint64_t now = store->access.reactor->timers.now;
	arena_reset(&store->command_arena);
	try_to_write(store);
	if (now < store->poll_due)
		return;
	store->poll_due = now + POLL_INTERVAL;
	redis_link_ask(&store->link, &SPAN("PING"), 1, (struct redis_expectation){ on_pong, uv_hrtime(), 0 });
	if (!store->denies_info)
		REDIS_ASK(&store->link, on_info, SPAN("INFO"));
}

static void on_script(struct redis_link *link, const struct redis_expectation *expectation,
                      const redisReply *reply)
{
	struct redis_store *store = store_of(link);
	if (reply->type != REDIS_REPLY_STRING || reply_text(reply).size != SHA_SIZE) {
		redis_link_lose(link, "it does not load scripts: %.*s", SPAN_ARGS(reply_text(reply)));
		return;
	}
	memcpy(store->shas[expectation->kind], reply->str, SHA_SIZE);
	if (expectation->kind + 1 < STORE_VERB_COUNT)
		return;

	log_info(NO_SPAN, "connected to Redis at %s port %u", link->endpoint.host, link->endpoint.port);
	store->is_connected = true;
	store->last_complaint = 0;
	store->reason[0] = 0;
	store->poll_due = store->access.reactor->timers.now + POLL_INTERVAL;
	store->events.connected(store->events.context);
}

static void on_opened(struct redis_link *link)
{
	struct redis_store *store = store_of(link);
	struct arena *arena = &store->command_arena;
	arena_reset(arena);
	struct text database = { .arena = arena };
	PUT(&database, store->access.location->database);

	if (store->access.location->database)
		REDIS_ASK(link, redis_must_succeed, SPAN("SELECT"), text_span(&database));
	redis_link_ask(link, &SPAN("ROLE"), 1, (struct redis_expectation){ on_role, uv_hrtime(), 0 });
	REDIS_ASK(link, on_info, SPAN("INFO"));
	/* A trial write, so that a primary without replicas is not sent every session only to refuse them. */
	try_to_write(store);
	/* A promoted replica or a restarted server has no scripts. */
	for (unsigned verb = 0; verb < STORE_VERB_COUNT; verb++) {
		struct span words[] = { SPAN("SCRIPT"), SPAN("LOAD"), store_script(arena, verb) };
		redis_link_ask(link, words, COUNT_OF(words),
		               (struct redis_expectation){ on_script, 0, verb });
	}
	if (arena->failed)
		redis_link_fail(link, "there is no memory for the scripts");
}

static void attempt(struct timer *timer)
{
	struct redis_store *store = CONTAINER_OF(timer, struct redis_store, attempt);
	store->attempted_at = store->access.reactor->timers.now;
	redis_link_open(&store->link, &store->primary);
}

static void forget_server(struct redis_store *store)
{
	store->run_id[0] = 0;
	store->round_trip = 0;
	store->may_evict = false;
	store->evicted = NEVER;
	store->full_until = store->evicting_until = 0;
}

static void on_lost(struct redis_link *link, const char *reason)
{
	struct redis_store *store = store_of(link);
	struct reactor *reactor = store->access.reactor;
	uint64_t complaint = span_hash(span_of(reason), link->endpoint.port);
	if (complaint != store->last_complaint && log_limit_allows(&store->complaints, reactor->timers.now))
		log_warning(NO_SPAN, "cannot use Redis at %s port %u: %s", link->endpoint.host,
		            link->endpoint.port, reason);
	store->last_complaint = complaint;
	snprintf(store->reason, sizeof store->reason, "%s", reason);
	forget_server(store);
	/* Redis's guide for clients of Sentinel: a reconnect starts with the question for the primary. */
	if (store->sentinels)
		sentinels_ask(store->sentinels);

	uint64_t due = store->attempted_at + ATTEMPT_INTERVAL, now = reactor->timers.now;
	timer_start(&reactor->timers, &store->attempt, due > now ? due - now : 0, attempt);
	if (store->is_connected) {
		store->is_connected = false;
		metrics_count(reactor->metrics, &losses, NULL);
		store->events.lost(store->events.context);
	}
}

/* An old primary that wakes up takes writes for a while and then loses them, so it is left at once. */
static void on_moved(void *context, const struct redis_endpoint *primary)
{
	struct redis_store *store = context;
	if (store->is_connected)
		redis_link_lose(&store->link, "the Sentinels name another primary");
	redis_link_close(&store->link);
	forget_server(store);
	store->primary = *primary;
	timer_start(&store->access.reactor->timers, &store->attempt, 0, attempt);
}

struct redis_store *redis_store_open(const struct redis_access *access, struct span cluster,
                                     bool needs_run_id, const struct redis_store_events *events)
{
	static const struct redis_link_events link_events = { on_opened, on_lost, NULL };
	const struct redis_location *location = access->location;
	struct redis_store *store = calloc(1, sizeof *store);
	if (!store)
		return NULL;
	store->access = *access;
	store->cluster = cluster;
	store->needs_run_id = needs_run_id;
	store->flush_due = store->evicted = NEVER;
	snprintf(store->reason, sizeof store->reason, "%s",
	         location->primary_name.size ? "no Sentinel has named a primary" : "it has not answered yet");
	store->events = *events;
	store->link = (struct redis_link){ .access = &store->access,
		                           .login = &location->login,
		                           .events = &link_events };
	metrics_add(access->reactor->metrics, &losses, NULL, NULL, 0);
	metrics_add(access->reactor->metrics, &errors, NULL, NULL, 0);

	if (!location->primary_name.size) {
		redis_endpoint_set(&store->primary, location->servers[0].host, location->servers[0].port);
		attempt(&store->attempt);
		return store;
	}
	store->sentinels = sentinels_open(&store->access, on_moved, store);
	if (store->sentinels)
		return store;
	free(store);
	return NULL;
}

void redis_store_close(struct redis_store *store)
{
	if (!store)
		return;
	sentinels_close(store->sentinels);
	timer_stop(&store->access.reactor->timers, &store->flush);
	redis_link_flush(&store->link);
	redis_link_close(&store->link);
	timer_stop(&store->access.reactor->timers, &store->attempt);
	arena_free(&store->command_arena);
	arena_free(&store->reply_arena);
	free(store);
}

struct redis_health redis_store_health(const struct redis_store *store)
{
	uint64_t now = store->access.reactor->timers.now;
	return (struct redis_health){
		.reason = store->reason,
		.run_id = store->run_id,
		.round_trip = store->is_connected ? store->round_trip : 0,
		.is_full = now < store->full_until,
		.is_evicting = store->may_evict || now < store->evicting_until,
		.replicas_down = store->sentinels ? sentinels_replicas_down(store->sentinels) : 0,
	};
}

void redis_store_update_gauges(struct redis_store *store)
{
	if (store->sentinels)
		metrics_set(store->access.reactor->metrics, &sentinels_up, NULL, NULL,
		            sentinels_reached(store->sentinels));
}
