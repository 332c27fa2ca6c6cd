#include "transport/pool.h"

#include <errno.h>
#include <sys/resource.h>
#include <unistd.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>
#include <utlist.h>

#include "sockets/socket.h"
#include "transport/connection.h"

enum {
	CONNECTIONS_MOST = 4096,
	/* Left for Redis, DNS, HTTP and files. */
	DESCRIPTORS_SPARED = 256,
	SERVER_NAMES_MOST = 128,
	SERVER_NAME_SIZE = 256,
	REPLACEMENT_INTERVAL = SECONDS(2)
};

/* Bytes only, so that it has no padding. */
struct peer_key {
	uint8_t transport, family, port[2], ip[16];
	uint8_t name[sizeof(uint64_t)]; /* TLS: a hash of the name that the certificate is checked for */
};

/* What a TLS server's certificate must be for: a host name in lower case, or an IP address. Empty for TCP. */
struct server_name {
	char text[SERVER_NAME_SIZE];
};

struct entry {
	struct connection connection;
	struct pool *pool;
	struct peer_key key;
	/* The channels of a stalled connection and of the one that is dialled to take its place, or 0. */
	uint64_t replaces, replacement;
	uint64_t next_replacement_at;
	UT_hash_handle by_channel, by_peer;
	struct entry **list; /* the list that it is in */
	struct entry *prev, *next;
	struct entry *prev_unflushed, *next_unflushed;
};

struct pool {
	struct transport_user *user;
	SSL_CTX *const *tls;
	uint64_t last_channel;
	struct entry *by_channel, *by_peer;
	/* Those that have carried nothing of a trusted party, and the others. The longest idle is first. */
	struct entry *unused, *used;
	struct entry *unflushed;
	size_t counts[SIP_ANY_TRANSPORT];

	struct noted_name {
		struct address address;
		struct server_name name;
	} names[SERVER_NAMES_MOST];
	size_t names_noted;
};

static struct entry *entry_of(struct connection *connection)
{
	return CONTAINER_OF(connection, struct entry, connection);
}

static struct peer_key key_of(const struct sip_hop *hop, const char *name)
{
	const struct address *address = &hop->address;
	struct peer_key key = { .transport = hop->transport,
		                .family = address->family,
		                .port = { address->port >> 8, address->port & 0xff } };
	uint64_t hash = span_hash(span_of(name), 0);
	memcpy(key.ip, address->ip, sizeof key.ip);
	memcpy(key.name, &hash, sizeof key.name);
	return key;
}

static struct entry *find_channel(const struct pool *pool, uint64_t channel)
{
	struct entry *entry;
	HASH_FIND(by_channel, pool->by_channel, &channel, sizeof channel, entry);
	return entry;
}

static struct entry *find_peer(const struct pool *pool, const struct peer_key *key)
{
	struct entry *entry;
	HASH_FIND(by_peer, pool->by_peer, key, sizeof *key, entry);
	return entry;
}

static void move_to_end(struct entry *entry, struct entry **list)
{
	if (entry->list)
		DL_DELETE(*entry->list, entry);
	entry->list = list;
	if (list)
		DL_APPEND(*list, entry);
}

static void on_used(struct connection *connection)
{
	struct entry *entry = entry_of(connection);
	move_to_end(entry, &entry->pool->used);
}

static void on_written(struct connection *connection)
{
	struct entry *entry = entry_of(connection);
	if (!entry->prev_unflushed)
		DL_APPEND2(entry->pool->unflushed, entry, prev_unflushed, next_unflushed);
}

static void mark_flushed(struct pool *pool, struct entry *entry)
{
	DL_DELETE2(pool->unflushed, entry, prev_unflushed, next_unflushed);
	entry->prev_unflushed = NULL;
}

static void forget_peer(struct pool *pool, struct entry *entry)
{
	if (entry->by_peer.tbl)
		HASH_DELETE(by_peer, pool->by_peer, entry);
	entry->by_peer.tbl = NULL;
}

/* From now on, packets for its address take this connection. */
static void serve_peer(struct pool *pool, struct entry *entry)
{
	struct entry *earlier = find_peer(pool, &entry->key);
	if (earlier)
		forget_peer(pool, earlier);
	HASH_ADD(by_peer, pool->by_peer, key, sizeof entry->key, entry);
}

/* A new connection got through where the old one does not, so it is not the network that is down. */
static void on_opened(struct connection *connection)
{
	struct entry *entry = entry_of(connection);
	struct pool *pool = entry->pool;
	if (!entry->replaces)
		return;
	serve_peer(pool, entry);
	struct entry *old = find_channel(pool, entry->replaces);
	if (old && connection_is_stalled(&old->connection)) {
		transport_report(pool->user, TRANSPORT_CONNECTION_LOST, &old->connection.hop,
		                 "it acknowledges nothing, and a new connection takes its place");
		connection->is_busy = true;
		connection_abort(&old->connection);
		connection->is_busy = false;
	}
}

static void on_stalled(struct connection *connection, const struct sip_packet *oldest);
static struct connection *choose(void *context, const struct sip_packet *packet);

static void on_closed(struct connection *connection)
{
	struct entry *entry = entry_of(connection);
	struct pool *pool = entry->pool;
	if (entry->by_channel.tbl)
		HASH_DELETE(by_channel, pool->by_channel, entry);
	forget_peer(pool, entry);
	if (entry->prev_unflushed)
		mark_flushed(pool, entry);
	move_to_end(entry, NULL);
	pool->counts[connection->hop.transport]--;
	free(entry);
}

/* Takes the socket and the session, which a TLS hop must have. */
static struct entry *add(struct pool *pool, int fd, SSL *tls, struct sip_hop hop, const char *name,
                         enum connection_state state)
{
	static const struct connection_events events = { on_used,    on_written, on_opened,
		                                         on_stalled, on_closed,  choose };
	struct entry *entry = tls || hop.transport != SIP_TLS ? calloc(1, sizeof *entry) : NULL;
	if (!entry) {
		SSL_free(tls);
		close(fd);
		return NULL;
	}
	hop.channel = ++pool->last_channel;
	entry->connection = (struct connection){
		.user = pool->user, .events = &events, .context = pool, .hop = hop, .state = state
	};
	if (!connection_start(&entry->connection, fd, tls)) {
		free(entry);
		return NULL;
	}
	entry->pool = pool;
	entry->key = key_of(&hop, name);
	pool->counts[hop.transport]++;
	move_to_end(entry, &pool->unused);
	HASH_ADD(by_channel, pool->by_channel, connection.hop.channel, sizeof hop.channel, entry);
	return entry;
}

static bool is_full(const struct pool *pool)
{
	struct rlimit limit = { .rlim_cur = RLIM_INFINITY };
	getrlimit(RLIMIT_NOFILE, &limit);
	rlim_t spared = limit.rlim_cur / 2 < DESCRIPTORS_SPARED ? limit.rlim_cur / 2 : DESCRIPTORS_SPARED;
	size_t count = pool->counts[SIP_TCP] + pool->counts[SIP_TLS];
	return count >= CONNECTIONS_MOST || count >= limit.rlim_cur - spared;
}

static struct entry *first_evictable(struct entry *list)
{
	/* A send can come from within the delivery of a message, whose connection must outlast it. */
	return list && list->connection.is_busy ? list->next : list;
}

bool pool_evict(struct pool *pool)
{
	struct entry *entry = first_evictable(pool->unused);
	if (!entry)
		entry = first_evictable(pool->used);
	if (!entry)
		return false;
	transport_report(pool->user, TRANSPORT_EVICTED, &entry->connection.hop,
	                 "closed to make room for another");
	connection_close(&entry->connection);
	return true;
}

void pool_adopt(struct pool *pool, int fd, enum sip_transport transport, const struct address *peer)
{
	struct sip_hop hop = { transport, *peer, 0 };
	bool has_room = !is_full(pool);
	if (networks_contain(*pool->user->trusted, peer)) {
		if (!has_room)
			pool_evict(pool);
	} else if (!transport_admits_untrusted_connection(pool->user, &hop) || !has_room) {
		close(fd);
		return;
	}
	SSL *tls = transport == SIP_TLS ? tls_accept(*pool->tls) : NULL;
	struct entry *entry = add(pool, fd, tls, hop, "", CONNECTION_ACCEPTING);
	/* A TLS client has not shown that it is the server at its address (RFC 5923, 9). */
	if (entry && transport == SIP_TCP)
		serve_peer(pool, entry);
}

static struct server_name server_name_of(struct span host)
{
	struct server_name name = { "" };
	for (size_t i = 0; i < host.size && host.size < sizeof name.text; i++)
		name.text[i] = ascii_lower(host.at[i]);
	return name;
}

static struct noted_name *find_name(struct pool *pool, const struct address *address)
{
	for (size_t i = 0; i < SERVER_NAMES_MOST; i++)
		if (address_equal(&pool->names[i].address, address))
			return &pool->names[i];
	return NULL;
}

void pool_expect(struct pool *pool, const struct address *address, struct span name)
{
	struct noted_name *noted = find_name(pool, address);
	if (!noted)
		noted = &pool->names[pool->names_noted++ % SERVER_NAMES_MOST];
	*noted = (struct noted_name){ *address, server_name_of(name) };
}

/* The name that last led to the address, else the address itself. */
static struct server_name name_of_hop(struct pool *pool, const struct sip_hop *hop)
{
	if (hop->transport != SIP_TLS)
		return (struct server_name){ "" };
	const struct noted_name *noted = find_name(pool, &hop->address);
	struct address_text ip = address_format_ip(&hop->address);
	return noted ? noted->name : server_name_of(span_of(ip.text));
}

/* A response goes to the server that its Via names (RFC 3261, 18.2.2), wherever the request came from. */
static struct server_name name_to_dial(struct pool *pool, const struct sip_packet *packet)
{
	struct server_name name = name_of_hop(pool, &packet->hop);
	if (packet->hop.transport != SIP_TLS || !span_starts(packet->bytes, SPAN("SIP/")))
		return name;

	struct arena arena = { 0 };
	struct sip_message response;
	struct address literal;
	if (sip_parse(&arena, packet->bytes, &response) && !address_parse_ip(response.via.host, &literal))
		name = server_name_of(response.via.host);
	arena_free(&arena);
	return name;
}

/* From the address that the node listens on, which is the one that others trust. */
static struct entry *dial(struct pool *pool, const struct sip_hop *hop, const char *name)
{
	const struct transport_user *user = pool->user;
	const struct address *from =
		&sip_listener_for(*user->listeners, hop->transport, hop->address.family)->address;
	if (is_full(pool))
		pool_evict(pool);
	int fd = socket_connect(&hop->address, from, SOCK_STREAM, user->dscp);
	if (fd < 0 && socket_lacks_descriptors(errno) && pool_evict(pool))
		fd = socket_connect(&hop->address, from, SOCK_STREAM, user->dscp);
	if (fd < 0) {
		transport_report(user,
		                 socket_lacks_descriptors(errno) ? TRANSPORT_NO_DESCRIPTOR
		                                                 : TRANSPORT_CONNECT_FAILED,
		                 hop, strerror(errno));
		return NULL;
	}
	SSL *tls = hop->transport == SIP_TLS ? tls_connect(*pool->tls, span_of(name)) : NULL;
	return add(pool, fd, tls, *hop, name, CONNECTION_DIALLING);
}

static bool is_dialling(const struct entry *entry)
{
	return entry && entry->connection.state == CONNECTION_DIALLING;
}

/*
 * A firewall that has forgotten a connection may drop its packets without a reset. The old connection stays
 * in use until the new one is up, so that it still outlasts a network that is down for a while.
 */
static void on_stalled(struct connection *connection, const struct sip_packet *oldest)
{
	struct entry *entry = entry_of(connection);
	struct pool *pool = entry->pool;
	uint64_t now = pool->user->reactor->timers.now, channel = connection->hop.channel;
	if (now < entry->next_replacement_at || is_dialling(find_channel(pool, entry->replacement)))
		return;
	entry->next_replacement_at = now + REPLACEMENT_INTERVAL;

	struct server_name name = name_to_dial(pool, oldest);
	struct entry *replacement = dial(pool, &oldest->hop, name.text);
	if (!replacement)
		return;
	replacement->replaces = channel;
	move_to_end(replacement, &pool->used);
	entry = find_channel(pool, channel); /* to dial may have evicted it */
	if (entry)
		entry->replacement = replacement->connection.hop.channel;
}

static bool is_usable(const struct entry *entry)
{
	return entry && entry->connection.state != CONNECTION_LINGERING &&
	       stream_is_alive(entry->connection.stream);
}

static struct entry *find_usable(const struct pool *pool, const struct sip_hop *hop, const char *name)
{
	struct peer_key key = key_of(hop, name);
	struct entry *entry = find_peer(pool, &key);
	return is_usable(entry) ? entry : NULL;
}

static struct entry *find_or_dial(struct pool *pool, const struct sip_packet *packet)
{
	struct server_name name = name_of_hop(pool, &packet->hop);
	struct entry *entry = find_usable(pool, &packet->hop, name.text);
	if (entry)
		return entry;

	name = name_to_dial(pool, packet);
	entry = find_usable(pool, &packet->hop, name.text);
	if (entry)
		return entry;

	entry = dial(pool, &packet->hop, name.text);
	if (entry)
		serve_peer(pool, entry);
	return entry;
}

/* RFC 3261, 18.2.2: the connection that the request came on while it lasts, else any to that address. */
static struct connection *choose(void *context, const struct sip_packet *packet)
{
	struct pool *pool = context;
	struct entry *entry = find_channel(pool, packet->hop.channel);
	if (is_usable(entry))
		return &entry->connection;

	entry = find_or_dial(pool, packet);
	if (!entry)
		return NULL;
	move_to_end(entry, &pool->used);
	return &entry->connection;
}

void pool_send(struct pool *pool, const struct sip_packet *packet)
{
	struct connection *connection = choose(pool, packet);
	if (connection)
		connection_send(connection, packet);
	else
		transport_fail(pool->user, packet->ticket);
}

void pool_flush(struct pool *pool)
{
	while (pool->unflushed) {
		struct entry *entry = pool->unflushed;
		mark_flushed(pool, entry);
		connection_flush(&entry->connection);
	}
}

size_t pool_count(const struct pool *pool, enum sip_transport transport)
{
	return pool->counts[transport];
}

struct pool *pool_new(struct transport_user *user, SSL_CTX *const *tls)
{
	struct pool *pool = calloc(1, sizeof *pool);
	if (!pool)
		return NULL;
	pool->user = user;
	pool->tls = tls;
	/* So that no channel of another node or boot means anything here. */
	uv_random(NULL, NULL, &pool->last_channel, sizeof pool->last_channel, 0, NULL);
	pool->last_channel = pool->last_channel >> 2 | UINT64_C(1) << 62;
	return pool;
}

void pool_free(struct pool *pool)
{
	if (!pool)
		return;
	while (pool->unused)
		connection_close(&pool->unused->connection);
	while (pool->used)
		connection_close(&pool->used->connection);
	free(pool);
}
