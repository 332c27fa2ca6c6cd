/*
 * SIP over one TCP or TLS connection: its frames, its time limits, and what is yet to be sent on it.
 *
 * It keeps each packet until the other host has acknowledged it. A peer that has forgotten the connection,
 * such as a proxy's standby, answers with a reset or not at all, and those packets then go once more on
 * another connection.
 */
#pragma once

#include "sip/framing.h"
#include "sockets/buffer.h"
#include "sockets/stream.h"
#include "transport/transport.h"

/* DIALLING or ACCEPTING, then OPEN. One whose input cannot be framed goes on to LINGERING. Each may close. */
enum connection_state {
	CONNECTION_DIALLING,
	CONNECTION_ACCEPTING,
	CONNECTION_OPEN,
	CONNECTION_LINGERING, /* its input is thrown away, and its last output is on the way */
};

struct connection;

struct connection_events {
	/* A whole message from a trusted address is about to be delivered. */
	void (*used)(struct connection *connection);
	/* There is something for connection_flush() to do. */
	void (*written)(struct connection *connection);
	/* It is connected, and about to write the packets that waited for that. */
	void (*opened)(struct connection *connection);
	/* Comes again and again while connection_is_stalled(). */
	void (*stalled)(struct connection *connection, const struct sip_packet *oldest);
	/* It has let go of all that it held. */
	void (*closed)(struct connection *connection);
	/* After `closed`, and so without the connection: the one for a packet that goes again, or NULL. */
	struct connection *(*choose)(void *context, const struct sip_packet *packet);
};

/* Set the first five members, and zero the rest. */
struct connection {
	struct transport_user *user;
	const struct connection_events *events;
	void *context;
	struct sip_hop hop;
	enum connection_state state;

	struct stream *stream;
	bool is_busy; /* within one of its own events, and so not to be evicted */
	struct timer deadline, connect_timer, acknowledgement;
	struct sip_framer framer;
	struct buffer input;
	struct buffer waiting;        /* packets, until it is open */
	struct buffer unacknowledged; /* packets, until the other host has their bytes */
	uint64_t progressed_at;       /* when the first of those became the first */
};

/* Takes the socket, and the TLS session or NULL, as stream_new() does. */
bool connection_start(struct connection *connection, int fd, SSL *tls);
/* Fails each packet that the other host may lack. */
void connection_close(struct connection *connection);
/* Resets an open connection, and sends those packets on another. Each goes again only once. */
void connection_abort(struct connection *connection);

/* Whether the other host has acknowledged nothing for a second, although packets are on their way to it. */
bool connection_is_stalled(struct connection *connection);

void connection_send(struct connection *connection, const struct sip_packet *packet);
void connection_flush(struct connection *connection);
