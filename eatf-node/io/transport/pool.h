/* All the SIP connections of a node: which one a packet takes, and which one goes when there are too many. */
#pragma once

#include "sockets/tls.h"
#include "transport/transport.h"

struct pool;

/* `*tls` is read for each new connection. NULL without memory. */
struct pool *pool_new(struct transport_user *user, SSL_CTX *const *tls);
void pool_free(struct pool *pool);

/* Takes the socket of a connection that was accepted. */
void pool_adopt(struct pool *pool, int fd, enum sip_transport transport, const struct address *peer);

/* Closes the connection that will be missed least. False if there is none. */
bool pool_evict(struct pool *pool);

/* The packet waits for pool_flush(). */
void pool_send(struct pool *pool, const struct sip_packet *packet);
void pool_flush(struct pool *pool);

/* Notes that `name` led to a TLS server, whose certificate must then be for it (RFC 5922, 7.3). */
void pool_expect(struct pool *pool, const struct address *address, struct span name);

size_t pool_count(const struct pool *pool, enum sip_transport transport);
