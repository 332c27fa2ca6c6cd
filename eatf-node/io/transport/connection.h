/* SIP over one TCP or TLS connection: its frames, its time limits, and what is yet to be sent on it. */
#pragma once

#include "sip/framing.h"
#include "sockets/buffer.h"
#include "sockets/stream.h"
#include "transport/transport.h"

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
	/* It has let go of all that it held. */
	void (*closed)(struct connection *connection);
};

/* Set the first four members, and zero the rest. */
struct connection {
	struct transport_user *user;
	const struct connection_events *events;
	struct sip_hop hop;
	enum connection_state state;

	struct stream *stream;
	bool is_delivering; /* and must not be closed meanwhile */
	struct timer deadline, patience;
	struct sip_framer framer;
	struct buffer input;
	struct buffer waiting;  /* packets, until it is open */
	struct buffer receipts; /* tickets, until the other host has their bytes */
};

/* Takes the socket, and the TLS session or NULL, as stream_new() does. */
bool connection_start(struct connection *connection, int fd, SSL *tls);
/* Fails each packet that the other host may lack. */
void connection_close(struct connection *connection);

void connection_send(struct connection *connection, const struct sip_packet *packet);
void connection_flush(struct connection *connection);
