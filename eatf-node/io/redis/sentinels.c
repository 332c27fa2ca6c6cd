#include "redis/sentinels.h"

#include <stdlib.h>

enum {
	RETRY_DELAY = 250,
	QUESTION_INTERVAL = SECONDS(1)
};

struct sentinel {
	struct redis_link link;
	struct sentinels *all;
	struct redis_endpoint address;
	struct timer timer;
	bool has_vote, is_reported_lost;
	bool is_asked;
	bool must_stay_subscribed; /* as a user that was set up for the first release must */
	bool owes_answer;          /* to such a user, since the primary was lost */
	bool knows_replicas;
	unsigned replicas_down;
	struct redis_endpoint primary; /* as it said last; the port is 0 until then */
	uint64_t change; /* orders the times at which Sentinels changed their word; 0 for never */
};

struct sentinels {
	const struct redis_access *access;
	void (*moved)(void *context, const struct redis_endpoint *primary);
	void *context;
	struct redis_endpoint primary;
	uint64_t changes;
	size_t count;
	struct sentinel items[];
};

static struct sentinel *sentinel_of(struct redis_link *link)
{
	return CONTAINER_OF(link, struct sentinel, link);
}

static struct span primary_name(const struct sentinel *sentinel)
{
	return sentinel->all->access->location->primary_name;
}

/*
 * The most votes win, so that a Sentinel that was cut off misleads nobody. Then the latest news, then habit.
 */
static uint64_t standing_of(const struct sentinels *all, const struct redis_endpoint *primary)
{
	uint64_t votes = 0, change = 0;
	for (const struct sentinel *voter = all->items; voter < all->items + all->count; voter++) {
		if (voter->has_vote && redis_endpoint_equal(&voter->primary, primary)) {
			votes++;
			change = voter->change > change ? voter->change : change;
		}
	}
	return votes << 56 | change << 1 | redis_endpoint_equal(primary, &all->primary);
}

static void count_votes(struct sentinels *all)
{
	const struct redis_endpoint *best = &all->primary;
	for (size_t i = 0; i < all->count; i++)
		if (standing_of(all, &all->items[i].primary) > standing_of(all, best))
			best = &all->items[i].primary;
	if (redis_endpoint_equal(best, &all->primary))
		return;
	all->primary = *best;
	all->moved(all->context, &all->primary);
}

static void take_vote(struct sentinel *sentinel, struct span host, struct span port_text)
{
	struct redis_endpoint primary;
	uint64_t port;
	if (!span_to_number(port_text, UINT16_MAX, &port) || !port ||
	    !redis_endpoint_set(&primary, host, port)) {
		redis_link_lose(&sentinel->link, "it knows no primary named %.*s",
		                SPAN_ARGS(primary_name(sentinel)));
		return;
	}
	if (sentinel->primary.port && !redis_endpoint_equal(&sentinel->primary, &primary))
		sentinel->change = ++sentinel->all->changes;
	sentinel->primary = primary;
	sentinel->has_vote = true;
	count_votes(sentinel->all);
}

/*
 * Where each event has the primary's name and its new host, which the port follows. An ACL may deny all but
 * the first.
 */
static const struct {
	const char *channel;
	size_t name, host;
} events[] = {
	{ "+switch-master", 0, 3 },
	/*
	 * The Sentinel that leads a failover says this at once, and the above only when all replicas follow.
	 */
	{ "+promoted-slave", 5, 2 },
	/* The operator has set the primary up anew. */
	{ "+monitor", 1, 2 },
};

static void on_published(struct redis_link *link, struct span channel, struct span message)
{
	struct span words[6];
	for (size_t i = 0; i < COUNT_OF(words); i++)
		words[i] = span_cut_word(&message);
	struct sentinel *sentinel = sentinel_of(link);
	for (size_t i = 0; i < COUNT_OF(events); i++)
		if (span_equal(channel, span_of(events[i].channel)) &&
		    span_equal(words[events[i].name], primary_name(sentinel)))
			take_vote(sentinel, words[events[i].host], words[events[i].host + 1]);
}

static void on_primary(struct redis_link *link, const struct redis_expectation *expectation,
                       const redisReply *reply)
{
	if (reply->type != REDIS_REPLY_ERROR)
		take_vote(sentinel_of(link), reply_text_at(reply, 0), reply_text_at(reply, 1));
	else if (!sentinel_of(link)->must_stay_subscribed)
		redis_must_succeed(link, expectation, reply);
}

/* A replica is a list of names and values. */
static bool is_replica_down(const redisReply *replica)
{
	for (size_t i = 0; i < reply_count(replica); i += 2) {
		struct span name = reply_text_at(replica, i), value = reply_text_at(replica, i + 1);
		if ((span_equal(name, SPAN("flags")) && span_contains(value, SPAN("s_down"))) ||
		    (span_equal(name, SPAN("master-link-down-time")) && !span_equal(value, SPAN("0"))))
			return true;
	}
	return false;
}

static void on_replicas(struct redis_link *link, const struct redis_expectation *expectation,
                        const redisReply *reply)
{
	(void)expectation;
	struct sentinel *sentinel = sentinel_of(link);
	sentinel->is_asked = false;
	sentinel->knows_replicas = reply->type == REDIS_REPLY_ARRAY;
	sentinel->replicas_down = 0;
	for (size_t i = 0; i < reply_count(reply); i++)
		sentinel->replicas_down += is_replica_down(reply->element[i]);
}

static void on_unsubscribed(struct redis_link *link, const struct redis_expectation *expectation,
                            const redisReply *reply)
{
	(void)expectation;
	sentinel_of(link)->must_stay_subscribed |= reply->type == REDIS_REPLY_ERROR;
}

/* These leave in one packet, so no event falls between the questions and the subscriptions. */
static void ask_and_subscribe(struct sentinel *sentinel)
{
	struct redis_link *link = &sentinel->link;
	sentinel->is_asked = true;
	REDIS_ASK(link, on_primary, SPAN("SENTINEL"), SPAN("GET-MASTER-ADDR-BY-NAME"),
	          primary_name(sentinel));
	REDIS_ASK(link, on_replicas, SPAN("SENTINEL"), SPAN("REPLICAS"), primary_name(sentinel));
	for (size_t i = 0; i < COUNT_OF(events); i++)
		REDIS_ASK(link, i ? NULL : redis_must_succeed, SPAN("SUBSCRIBE"), span_of(events[i].channel));
}

/* A connection that is subscribed takes no questions. */
static void ask_again(struct sentinel *sentinel)
{
	struct redis_link *link = &sentinel->link;
	if (!link->is_open || sentinel->is_asked || sentinel->must_stay_subscribed)
		return;
	for (size_t i = 0; i < COUNT_OF(events); i++)
		REDIS_ASK(link, on_unsubscribed, SPAN("UNSUBSCRIBE"), span_of(events[i].channel));
	ask_and_subscribe(sentinel);
	redis_link_flush(link);
}

static void dial(struct timer *timer);

static void poll_sentinel(struct timer *timer)
{
	struct sentinel *sentinel = CONTAINER_OF(timer, struct sentinel, timer);
	if (sentinel->is_reported_lost && sentinel->has_vote) {
		log_info(NO_SPAN, "the Sentinel at %s port %u is back", sentinel->address.host,
		         sentinel->address.port);
		sentinel->is_reported_lost = false;
	}
	if (sentinel->must_stay_subscribed && sentinel->owes_answer) {
		dial(timer); /* only a new connection can ask it */
		return;
	}
	if (sentinel->must_stay_subscribed) {
		REDIS_ASK(&sentinel->link, redis_must_succeed, SPAN("PING"));
		redis_link_flush(&sentinel->link);
	}
	ask_again(sentinel);
	timer_start(&sentinel->all->access->reactor->timers, timer, QUESTION_INTERVAL, poll_sentinel);
}

static void on_opened(struct redis_link *link)
{
	struct sentinel *sentinel = sentinel_of(link);
	sentinel->must_stay_subscribed = sentinel->owes_answer = false;
	ask_and_subscribe(sentinel);
	timer_start(&link->access->reactor->timers, &sentinel->timer, QUESTION_INTERVAL, poll_sentinel);
}

static void dial(struct timer *timer)
{
	struct sentinel *sentinel = CONTAINER_OF(timer, struct sentinel, timer);
	redis_link_open(&sentinel->link, &sentinel->address);
}

static void on_lost(struct redis_link *link, const char *reason)
{
	struct sentinel *sentinel = sentinel_of(link);
	if (!sentinel->is_reported_lost)
		log_warning(NO_SPAN, "cannot use the Sentinel at %s port %u: %s", sentinel->address.host,
		            sentinel->address.port, reason);
	sentinel->is_reported_lost = true;
	sentinel->has_vote = false;
	timer_start(&link->access->reactor->timers, &sentinel->timer, RETRY_DELAY, dial);
}

struct sentinels *sentinels_open(const struct redis_access *access,
                                 void (*moved)(void *context, const struct redis_endpoint *primary),
                                 void *context)
{
	static const struct redis_link_events link_events = { on_opened, on_lost, on_published };
	const struct redis_location *location = access->location;
	struct sentinels *all = calloc(1, sizeof *all + location->server_count * sizeof all->items[0]);
	if (!all)
		return NULL;
	*all = (struct sentinels){
		.access = access, .moved = moved, .context = context, .count = location->server_count
	};
	for (size_t i = 0; i < all->count; i++) {
		struct sentinel *sentinel = &all->items[i];
		sentinel->link = (struct redis_link){ .access = access,
			                              .login = &location->sentinel_login,
			                              .events = &link_events };
		sentinel->all = all;
		redis_endpoint_set(&sentinel->address, location->servers[i].host, location->servers[i].port);
		dial(&sentinel->timer);
	}
	return all;
}

void sentinels_close(struct sentinels *sentinels)
{
	if (!sentinels)
		return;
	for (size_t i = 0; i < sentinels->count; i++) {
		timer_stop(&sentinels->access->reactor->timers, &sentinels->items[i].timer);
		redis_link_close(&sentinels->items[i].link);
	}
	free(sentinels);
}

void sentinels_ask(struct sentinels *sentinels)
{
	for (struct sentinel *each = sentinels->items; each < sentinels->items + sentinels->count; each++) {
		each->owes_answer = each->must_stay_subscribed;
		ask_again(each);
	}
}

unsigned sentinels_replicas_down(const struct sentinels *sentinels)
{
	const struct sentinel *best = NULL;
	for (const struct sentinel *each = sentinels->items; each < sentinels->items + sentinels->count;
	     each++)
		if (each->has_vote && each->knows_replicas &&
		    (!best || each->replicas_down < best->replicas_down))
			best = each;
	return best ? best->replicas_down : 0;
}

size_t sentinels_reached(const struct sentinels *sentinels)
{
	size_t reached = 0;
	for (size_t i = 0; i < sentinels->count; i++)
		reached += sentinels->items[i].has_vote;
	return reached;
}
