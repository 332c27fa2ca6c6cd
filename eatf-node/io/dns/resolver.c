#include "dns/resolver.h"

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#include "dns/search.h"
#include "sockets/buffer.h"

enum {
	NAMES_MOST = 1024,
	WAITERS_MOST = 16384, /* for one name */
	LIFE_LEAST = SECONDS(1),
	LIFE_MOST = MINUTES(60),
	FAILURE_LIFE = SECONDS(2),
	/* How long a call waits for a fresh answer when there is an old one. */
	STALE_AFTER = 200
};

static const struct metric lookups = { "eatf_dns_lookups_total",
	                               METRIC_COUNTER,
	                               "Names looked up in the DNS, and not in the cache.",
	                               { "result" } };

struct name {
	struct search_goal goal; /* the key */
	UT_hash_handle hh;
	struct resolver *resolver;
	struct servers servers;
	struct buffer answers; /* that led to them */
	uint64_t searched_at, expires_at;
	bool is_searching;
	struct buffer waiters;
	struct timer delivery;
};

struct resolver {
	struct reactor *reactor;
	const struct sip_listeners *listeners;
	struct dns *dns;
	struct name *names;
	uint64_t seed;
	struct log_limit complaints;
};

static void deliver(struct timer *timer)
{
	struct name *name = CONTAINER_OF(timer, struct name, delivery);
	/* A waiter may ask again. Each stays queued during its call, which keeps the name in the cache. */
	struct resolver_waiter waiter;
	for (size_t left = name->waiters.size / sizeof waiter; left && BUFFER_PEEK(&name->waiters, &waiter);
	     left--) {
		struct sip_hop targets[SERVER_HOPS_MOST];
		size_t count = servers_order(&name->servers, name->resolver->seed++, targets);
		waiter.resolved(waiter.context, waiter.ticket, span_of(name->goal.host), targets, count);
		buffer_drop(&name->waiters, sizeof waiter);
	}
}

static void deliver_within(struct name *name, uint64_t delay)
{
	struct timers *timers = &name->resolver->reactor->timers;
	if (!timer_is_running(&name->delivery) || name->delivery.due > timers->now + delay)
		timer_start(timers, &name->delivery, delay, deliver);
}

static uint64_t life_of(const struct search_result *result)
{
	if (!result->servers.count)
		return FAILURE_LIFE;
	uint64_t life = SECONDS(result->seconds_to_live),
		 most = result->has_failures ? FAILURE_LIFE : LIFE_MOST;
	return life < LIFE_LEAST ? LIFE_LEAST : life > most ? most : life;
}

static void on_searched(void *context, const struct search_result *result)
{
	struct name *name = context;
	struct resolver *resolver = name->resolver;
	uint64_t now = resolver->reactor->timers.now;
	bool is_found = result->servers.count && !result->is_stale;
	if (result->servers.count || !result->has_failures) {
		name->servers = result->servers;
		buffer_free(&name->answers);
		name->answers = result->answers;
	} else {
		struct buffer unused = result->answers;
		buffer_free(&unused);
	}
	name->is_searching = false;
	name->expires_at = now + life_of(result);
	deliver_within(name, 0);

	metrics_count(resolver->reactor->metrics, &lookups,
	              is_found               ? "found"
	              : result->has_failures ? "failed"
	                                     : "unknown");
	if (!is_found && log_limit_allows(&resolver->complaints, now))
		log_warning(NO_SPAN, "cannot resolve %s: %s%s", name->goal.host,
		            result->has_failures ? "no name server answers for it" : "it has no address",
		            name->servers.count ? "; its last addresses stay in use" : "");
}

static void free_name(struct name *name)
{
	timer_stop(&name->resolver->reactor->timers, &name->delivery);
	buffer_free(&name->waiters);
	buffer_free(&name->answers);
	free(name);
}

static bool make_room(struct resolver *resolver)
{
	if (HASH_COUNT(resolver->names) < NAMES_MOST)
		return true;
	struct name *oldest = NULL;
	for (struct name *name = resolver->names; name; name = name->hh.next)
		if (!name->is_searching && !name->waiters.size &&
		    (!oldest || name->searched_at < oldest->searched_at))
			oldest = name;
	if (!oldest)
		return false;
	HASH_DEL(resolver->names, oldest);
	free_name(oldest);
	return true;
}

static struct name *find_or_add(struct resolver *resolver, const struct resolver_request *request)
{
	struct search_goal goal;
	if (request->host.size >= sizeof goal.host || span_index(request->host, '\0') < request->host.size)
		return NULL;
	memset(&goal, 0, sizeof goal); /* its padding is hashed too */
	goal.port = request->port;
	goal.transport = request->transport;
	for (size_t i = 0; i < request->host.size; i++)
		goal.host[i] = ascii_lower(request->host.at[i]);

	struct name *name;
	HASH_FIND(hh, resolver->names, &goal, sizeof goal, name);
	if (name)
		return name;
	name = make_room(resolver) ? calloc(1, sizeof *name) : NULL;
	if (!name)
		return NULL;
	memcpy(&name->goal, &goal, sizeof goal);
	name->resolver = resolver;
	HASH_ADD(hh, resolver->names, goal, sizeof goal, name);
	if (name->hh.tbl)
		return name;
	free(name);
	return NULL;
}

bool resolver_ask(struct resolver *resolver, const struct resolver_request *request,
                  struct resolver_waiter waiter)
{
	struct name *name = find_or_add(resolver, request);
	if (!name || name->waiters.size >= WAITERS_MOST * sizeof waiter ||
	    !BUFFER_PUSH(&name->waiters, &waiter))
		return false;

	uint64_t now = resolver->reactor->timers.now;
	bool is_old =
		now >= name->expires_at || (request->age_most && now - name->searched_at > request->age_most);
	if (is_old && !name->is_searching) {
		name->is_searching = true;
		name->searched_at = now;
		if (!search_for_name(resolver->dns, &name->goal, *resolver->listeners,
		                     buffer_span(&name->answers), on_searched, name))
			name->is_searching = false;
	}
	uint64_t stale_at = name->searched_at + STALE_AFTER;
	if (!name->is_searching)
		deliver_within(name, 0);
	else if (name->servers.count)
		deliver_within(name, stale_at > now ? stale_at - now : 0);
	return true;
}

struct resolver *resolver_open(struct reactor *reactor, const struct dns_config *config,
                               const struct sip_listeners *listeners, struct io_error *error)
{
	struct resolver *resolver = calloc(1, sizeof *resolver);
	if (!resolver) {
		(void)IO_FAIL(error, "there is no memory for the resolver");
		return NULL;
	}
	*resolver = (struct resolver){ .reactor = reactor, .listeners = listeners, .seed = uv_hrtime() };
	resolver->dns = dns_open(reactor, config, error);
	if (!resolver->dns) {
		free(resolver);
		return NULL;
	}
	metrics_add(reactor->metrics, &lookups, "found", NULL, 0);
	metrics_add(reactor->metrics, &lookups, "unknown", NULL, 0);
	metrics_add(reactor->metrics, &lookups, "failed", NULL, 0);
	return resolver;
}

void resolver_close(struct resolver *resolver)
{
	if (!resolver)
		return;
	dns_close(resolver->dns);
	struct name *name = resolver->names;
	HASH_CLEAR(hh, resolver->names);
	for (struct name *next; name; name = next) {
		next = name->hh.next;
		free_name(name);
	}
	free(resolver);
}
