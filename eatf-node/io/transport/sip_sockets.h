/*
 * The SIP transport (RFC 3261, 18): the listeners, and the socket or connection that each packet takes. This
 * is the header for the users of this folder.
 *
 * It delivers whole messages, and never blocks. A packet with a ticket either leaves or is reported as
 * failed, but for a datagram that this host dropped, which counts as lost on the way. Every queue
 * has a bound.
 */
#pragma once

#include "sockets/error.h"
#include "transport/pool.h"

struct sip_sockets;

/* Binds the user's listeners. `*tls` is read for each new connection. NULL on failure. */
struct sip_sockets *sip_sockets_open(struct transport_user *user, SSL_CTX *const *tls,
                                     struct io_error *error);
void sip_sockets_close(struct sip_sockets *sockets);

/* The packet waits for sip_sockets_flush(). */
void sip_sockets_send(struct sip_sockets *sockets, const struct sip_packet *packet);
void sip_sockets_flush(struct sip_sockets *sockets);

/* Copies those targets of `name` that can be reached, up to SIP_TARGETS_MOST, and gives their number. */
size_t sip_sockets_admit(struct sip_sockets *sockets, struct span name, const struct sip_hop *targets,
                         size_t count, struct sip_hop *admitted);

void sip_sockets_update_gauges(struct sip_sockets *sockets);
