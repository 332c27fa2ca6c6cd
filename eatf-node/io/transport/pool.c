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
	SERVER_NAMES_MOST = 128
};

/* Bytes only, so that it has no padding. */
struct peer_key {
	uint8_t transport, family, port[2], ip[16];
};

struct member {
	struct connection connection;
	struct pool *pool;
	struct peer_key key;
	UT_hash_handle by_channel, by_peer;
	struct member **rank; /* the list that it is in */
	struct member *prev, *next;
	struct member *prev_unflushed, *next_unflushed;
};

struct pool {
	struct transport_user *user;
	SSL_CTX *const *tls;
	uint64_t last_channel;
	struct member *by_channel, *by_peer;
	/* Those that have carried nothing of a trusted party, and the others. The longest idle is first. */
	struct member *unused, *used;
	struct member *unflushed;
	size_t counts[SIP_ANY_TRANSPORT];

	struct server_name {
		struct address address;
		char name[256];
	} names[SERVER_NAMES_MOST];
	size_t names_noted;
};

static struct member *member_of(struct connection *connection)
{
	return CONTAINER_OF(connection, struct member, connection);
}

static struct peer_key key_of(const struct sip_hop *hop)
{
	const struct address *address = &hop->address;
	struct peer_key key = {
		hop->transport, address->family, { address->port >> 8, address->port & 0xff }, { 0 }
	};
	memcpy(key.ip, address->ip, sizeof key.ip);
	return key;
}

static void rank_last(struct member *member, struct member **rank)
{
	if (member->rank)
		DL_DELETE(*member->rank, member);
	member->rank = rank;
	if (rank)
		DL_APPEND(*rank, member);
}

static void on_used(struct connection *connection)
{
	struct member *member = member_of(connection);
	rank_last(member, &member->pool->used);
}

static void on_written(struct connection *connection)
{
	struct member *member = member_of(connection);
	if (!member->prev_unflushed)
		DL_APPEND2(member->pool->unflushed, member, prev_unflushed, next_unflushed);
}

static void mark_flushed(struct pool *pool, struct member *member)
{
	DL_DELETE2(pool->unflushed, member, prev_unflushed, next_unflushed);
	member->prev_unflushed = NULL;
}

static void forget_peer(struct pool *pool, struct member *member)
{
	if (member->by_peer.tbl)
		HASH_DELETE(by_peer, pool->by_peer, member);
	member->by_peer.tbl = NULL;
}

static void on_closed(struct connection *connection)
{
	struct member *member = member_of(connection);
	struct pool *pool = member->pool;
	if (member->by_channel.tbl)
		HASH_DELETE(by_channel, pool->by_channel, member);
	forget_peer(pool, member);
	if (member->prev_unflushed)
		mark_flushed(pool, member);
	rank_last(member, NULL);
	pool->counts[connection->hop.transport]--;
	free(member);
}

/* Takes the socket and the session, which a TLS hop must have. */
static struct member *add(struct pool *pool, int fd, SSL *tls, struct sip_hop hop,
                          enum connection_state state)
{
	static const struct connection_events events = { on_used, on_written, on_closed };
	struct member *member = tls || hop.transport != SIP_TLS ? calloc(1, sizeof *member) : NULL;
	if (!member) {
		SSL_free(tls);
		close(fd);
		return NULL;
	}
	hop.channel = ++pool->last_channel;
	member->connection =
		(struct connection){ .user = pool->user, .events = &events, .hop = hop, .state = state };
	if (!connection_start(&member->connection, fd, tls)) {
		free(member);
		return NULL;
	}
	member->pool = pool;
	member->key = key_of(&hop);
	pool->counts[hop.transport]++;
	rank_last(member, &pool->unused);
	HASH_ADD(by_channel, pool->by_channel, connection.hop.channel, sizeof hop.channel, member);
	/* A TLS client has not shown that it is the server at its address (RFC 5923, 9). */
	if (state == CONNECTION_DIALLING || hop.transport == SIP_TCP)
		HASH_ADD(by_peer, pool->by_peer, key, sizeof member->key, member);
	return member;
}

static bool is_full(const struct pool *pool)
{
	struct rlimit limit = { .rlim_cur = RLIM_INFINITY };
	getrlimit(RLIMIT_NOFILE, &limit);
	rlim_t spared = limit.rlim_cur / 2 < DESCRIPTORS_SPARED ? limit.rlim_cur / 2 : DESCRIPTORS_SPARED;
	size_t count = pool->counts[SIP_TCP] + pool->counts[SIP_TLS];
	return count >= CONNECTIONS_MOST || count >= limit.rlim_cur - spared;
}

static struct member *first_evictable(struct member *rank)
{
	/* A send can come from within the delivery of a message, whose connection must outlast it. */
	return rank && rank->connection.is_delivering ? rank->next : rank;
}

bool pool_evict(struct pool *pool)
{
	struct member *member = first_evictable(pool->unused);
	if (!member)
		member = first_evictable(pool->used);
	if (!member)
		return false;
	transport_report(pool->user, TRANSPORT_EVICTED, &member->connection.hop,
	                 "closed to make room for another");
	connection_close(&member->connection);
	return true;
}

void pool_adopt(struct pool *pool, int fd, enum sip_transport transport, const struct address *peer)
{
	struct sip_hop hop = { transport, *peer, 0 };
	bool has_room = !is_full(pool);
	if (networks_contain(*pool->user->trusted, peer)) {
		if (!has_room)
			pool_evict(pool);
	} else if (!transport_accepts_untrusted(pool->user, &hop) || !has_room) {
		close(fd);
		return;
	}
	add(pool, fd, transport == SIP_TLS ? tls_accept(*pool->tls) : NULL, hop, CONNECTION_ACCEPTING);
}

static struct server_name *find_name(struct pool *pool, const struct address *address)
{
	for (size_t i = 0; i < SERVER_NAMES_MOST; i++)
		if (address_equal(&pool->names[i].address, address))
			return &pool->names[i];
	return NULL;
}

void pool_expect(struct pool *pool, const struct address *address, struct span name)
{
	struct server_name *known = find_name(pool, address);
	if (!known)
		known = &pool->names[pool->names_noted++ % SERVER_NAMES_MOST];
	known->address = *address;
	snprintf(known->name, sizeof known->name, "%.*s", SPAN_ARGS(name));
}

static SSL *secure(struct pool *pool, const struct address *server)
{
	const struct server_name *known = find_name(pool, server);
	struct address_text ip = address_format_ip(server);
	return tls_connect(*pool->tls, span_of(known ? known->name : ip.text));
}

/* From the address that the node listens on, which is the one that others trust. */
static struct member *dial(struct pool *pool, const struct sip_hop *hop)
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
	return add(pool, fd, hop->transport == SIP_TLS ? secure(pool, &hop->address) : NULL, *hop,
	           CONNECTION_DIALLING);
}

static bool is_usable(const struct member *member)
{
	return member && member->connection.state != CONNECTION_LINGERING &&
	       stream_is_alive(member->connection.stream);
}

/* RFC 3261, 18.2.2: the connection that the request came on while it lasts, else any to that address. */
static struct member *choose(struct pool *pool, const struct sip_hop *hop)
{
	struct member *member;
	HASH_FIND(by_channel, pool->by_channel, &hop->channel, sizeof hop->channel, member);
	if (is_usable(member))
		return member;

	struct peer_key key = key_of(hop);
	HASH_FIND(by_peer, pool->by_peer, &key, sizeof key, member);
	if (member && !is_usable(member))
		forget_peer(pool, member);
	if (!is_usable(member))
		member = dial(pool, hop);
	if (member)
		rank_last(member, &pool->used);
	return member;
}

void pool_send(struct pool *pool, const struct sip_packet *packet)
{
	struct member *member = choose(pool, &packet->hop);
	if (member)
		connection_send(&member->connection, packet);
	else
		transport_fail(pool->user, packet->ticket);
}

void pool_flush(struct pool *pool)
{
	while (pool->unflushed) {
		struct member *member = pool->unflushed;
		mark_flushed(pool, member);
		connection_flush(&member->connection);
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
