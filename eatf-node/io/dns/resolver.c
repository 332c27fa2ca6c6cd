#include "dns/resolver.h"

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#include "dns/resolution.h"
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

struct cache_entry {
	struct resolution_key key;
	UT_hash_handle hh;
	struct resolver *resolver;
	struct servers servers;
	struct buffer answers; /* that led to them */
	uint64_t asked_at, expires_at;
	bool is_resolving;
	struct buffer waiters;
	struct timer delivery;
};

struct resolver {
	struct reactor *reactor;
	const struct sip_listeners *listeners;
	struct dns *dns;
	struct cache_entry *cache;
	uint64_t seed;
	struct log_limit warnings;
};

static void deliver(struct timer *timer)
{
	struct cache_entry *entry = CONTAINER_OF(timer, struct cache_entry, delivery);
	/*
	 * A waiter may ask for another name, and that may evict an entry. So each stays queued during its
	 * call: an entry with waiters is never evicted.
	 */
	struct resolver_waiter waiter;
	for (size_t left = entry->waiters.size / sizeof waiter; left && BUFFER_PEEK(&entry->waiters, &waiter);
	     left--) {
		struct sip_hop targets[SERVER_HOPS_MOST];
		size_t count = servers_order(&entry->servers, entry->resolver->seed++, targets);
		waiter.resolved(waiter.context, waiter.ticket, span_of(entry->key.host), targets, count);
		buffer_drop(&entry->waiters, sizeof waiter);
	}
}

static void deliver_within(struct cache_entry *entry, uint64_t delay)
{
	struct timers *timers = &entry->resolver->reactor->timers;
	if (!timer_is_running(&entry->delivery) || entry->delivery.due > timers->now + delay)
		timer_start(timers, &entry->delivery, delay, deliver);
}

static uint64_t life_of(const struct resolution_result *result)
{
	if (!result->servers.count)
		return FAILURE_LIFE;
	uint64_t life = SECONDS(result->seconds_to_live),
		 most = result->has_failures ? FAILURE_LIFE : LIFE_MOST;
	return life < LIFE_LEAST ? LIFE_LEAST : life > most ? most : life;
}

static void on_resolved(void *context, const struct resolution_result *result)
{
	struct cache_entry *entry = context;
	struct resolver *resolver = entry->resolver;
	uint64_t now = resolver->reactor->timers.now;
	bool is_found = result->servers.count && !result->is_stale;
	if (result->servers.count || !result->has_failures) {
		entry->servers = result->servers;
		buffer_free(&entry->answers);
		entry->answers = result->answers;
	} else {
		struct buffer unused = result->answers;
		buffer_free(&unused);
	}
	entry->is_resolving = false;
	entry->expires_at = now + life_of(result);
	deliver_within(entry, 0);

	metrics_count(resolver->reactor->metrics, &lookups,
	              is_found               ? "found"
	              : result->has_failures ? "failed"
	                                     : "unknown");
	if (!is_found && log_limit_allows(&resolver->warnings, now))
		log_warning(NO_SPAN, "cannot resolve %s: %s%s", entry->key.host,
		            result->has_failures ? "no name server answers for it" : "it has no address",
		            entry->servers.count ? "; its last addresses stay in use" : "");
}

static void free_entry(struct cache_entry *entry)
{
	timer_stop(&entry->resolver->reactor->timers, &entry->delivery);
	buffer_free(&entry->waiters);
	buffer_free(&entry->answers);
	free(entry);
}

static bool make_room(struct resolver *resolver)
{
	if (HASH_COUNT(resolver->cache) < NAMES_MOST)
		return true;
	struct cache_entry *oldest = NULL;
	for (struct cache_entry *entry = resolver->cache; entry; entry = entry->hh.next)
		if (!entry->is_resolving && !entry->waiters.size &&
		    (!oldest || entry->asked_at < oldest->asked_at))
			oldest = entry;
	if (!oldest)
		return false;
	HASH_DEL(resolver->cache, oldest);
	free_entry(oldest);
	return true;
}

static struct cache_entry *find_or_add(struct resolver *resolver, const struct resolver_request *request)
{
	struct resolution_key key;
	if (request->host.size >= sizeof key.host || span_index(request->host, '\0') < request->host.size)
		return NULL;
	memset(&key, 0, sizeof key); /* its padding is hashed too */
	key.port = request->port;
	key.transport = request->transport;
	for (size_t i = 0; i < request->host.size; i++)
		key.host[i] = ascii_lower(request->host.at[i]);

	struct cache_entry *entry;
	HASH_FIND(hh, resolver->cache, &key, sizeof key, entry);
	if (entry)
		return entry;
	entry = make_room(resolver) ? calloc(1, sizeof *entry) : NULL;
	if (!entry)
		return NULL;
	memcpy(&entry->key, &key, sizeof key);
	entry->resolver = resolver;
	HASH_ADD(hh, resolver->cache, key, sizeof key, entry);
	if (entry->hh.tbl)
		return entry;
	free(entry);
	return NULL;
}

bool resolver_ask(struct resolver *resolver, const struct resolver_request *request,
                  struct resolver_waiter waiter)
{
	struct cache_entry *entry = find_or_add(resolver, request);
	if (!entry || entry->waiters.size >= WAITERS_MOST * sizeof waiter ||
	    !BUFFER_PUSH(&entry->waiters, &waiter))
		return false;

	uint64_t now = resolver->reactor->timers.now;
	bool is_old =
		now >= entry->expires_at || (request->age_most && now - entry->asked_at > request->age_most);
	if (is_old && !entry->is_resolving) {
		entry->is_resolving = true;
		entry->asked_at = now;
		if (!resolution_start(resolver->dns, &entry->key, *resolver->listeners,
		                      buffer_span(&entry->answers), on_resolved, entry))
			entry->is_resolving = false;
	}
	uint64_t stale_at = entry->asked_at + STALE_AFTER;
	if (!entry->is_resolving)
		deliver_within(entry, 0);
	else if (entry->servers.count)
		deliver_within(entry, stale_at > now ? stale_at - now : 0);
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
	struct cache_entry *entry = resolver->cache;
	HASH_CLEAR(hh, resolver->cache);
	for (struct cache_entry *next; entry; entry = next) {
		next = entry->hh.next;
		free_entry(entry);
	}
	free(resolver);
}
