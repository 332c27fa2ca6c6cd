/* What the SIP transports of this layer share. */
#pragma once

#include "sip/transactions.h"
#include "sockets/reactor.h"

/* How much has been used in the current second. */
struct rate {
	uint64_t second;
	unsigned used;
};

struct transport_user {
	struct reactor *reactor;
	const struct sip_listeners *listeners;
	const struct networks *trusted;
	unsigned dscp;
	struct rate untrusted_messages, untrusted_connections;

	void *context;
	/* `lag` is that of overload_lag(), or 0 for an untrusted sender. */
	void (*received)(void *context, struct span bytes, const struct sip_hop *source, uint64_t lag);
	/* With the ticket of a packet, unless that is 0. It may be called from within a send. */
	void (*failed)(void *context, uint64_t ticket);
};

/* The labels of eatf_transport_errors_total. */
enum transport_error {
	TRANSPORT_SEND_FAILED,
	TRANSPORT_CONNECT_FAILED,
	TRANSPORT_HANDSHAKE_FAILED,
	TRANSPORT_CONNECTION_LOST,
	TRANSPORT_SLOW_SENDER,
	TRANSPORT_SLOW_READER,
	TRANSPORT_UNFRAMED,
	TRANSPORT_EVICTED,
	TRANSPORT_NO_DESCRIPTOR,
	TRANSPORT_UNTRUSTED_FLOOD,
	TRANSPORT_ERROR_COUNT
};

void transport_show_metrics(struct metrics *metrics);

/* Counts the error, and logs it unless there have been many. */
void transport_report(const struct transport_user *user, enum transport_error error,
                      const struct sip_hop *hop, const char *detail);

static inline void transport_fail(const struct transport_user *user, uint64_t ticket)
{
	if (ticket)
		user->failed(user->context, ticket);
}

/* Whether to read a message of an untrusted address, and to take its connection. A refusal is reported. */
bool transport_admits_untrusted_message(struct transport_user *user, const struct sip_hop *source);
bool transport_admits_untrusted_connection(struct transport_user *user, const struct sip_hop *source);
