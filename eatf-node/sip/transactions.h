/*
 * The transactions of one node (RFC 3261, 17, with RFC 6026), and the choice of target and transport (RFC
 * 3263, rule A9). No call here calls `failed` or is called back by a port before it returns.
 *
 * Each transaction may have an owner: up to TRANSACTION_OWNER_MOST bytes, in which the user, the engine,
 * keeps the id of the session that it belongs to.
 */
#pragma once

#include "common/metrics.h"
#include "common/timers.h"
#include "sip/compose.h"

enum {
	TRANSACTION_OWNER_MOST = 32,
	SIP_TARGETS_MOST = 8
};

/* RFC 3261, 17.1.1.1 and table 4, as multiples of T1. */
enum {
	T2_IN_T1 = 8,
	T4_IN_T1 = 10,
	TIMEOUT_IN_T1 = 64
};

struct sip_packet {
	struct sip_hop hop;
	struct span bytes;
	struct span owner;
	/* If not 0: what to pass to transactions_send_failed() if the bytes cannot be sent. */
	uint64_t ticket;
	/* If not 0: they count as not sent, and are dropped, unless a connection is up within this time. */
	uint64_t connect_timeout;
};

struct transaction_ports {
	void *context;
	void (*send)(void *context, const struct sip_packet *packet);
	/* RFC 3263, 4. Always answered, by transactions_resolved(). `port` may be 0. */
	void (*resolve)(void *context, uint64_t ticket, struct span host, uint16_t port,
	                enum sip_transport transport);
	/* A request got no final response: here is a local 408 or 503 in its place. */
	void (*failed)(void *context, const struct sip_message *response);
};

struct transactions;

/* All the arguments but `ports` must outlive it. Its tables are sized for so many `calls` at once. */
struct transactions *transactions_new(const struct transaction_ports *ports, struct sip_listeners listeners,
                                      uint64_t t1, size_t calls, struct timers *timers,
                                      struct metrics *metrics);
void transactions_free(struct transactions *transactions);
size_t transactions_count(const struct transactions *transactions);

/* Brings eatf_next_hop_up up to date, before the metrics are read. */
void transactions_update_gauges(struct transactions *transactions);

/*
 * False if a transaction has dealt with the message: a repeated request, the ACK of a failure, a repeated
 * failure, a response to a CANCEL, or a 503 that moves a request on to its next target. True for:
 * - a new request, which now has a server transaction. An INVITE gets a 100 after 200 ms if it has had no
 * response. If there is no room for the transaction, the request is still taken, and its responses are sent
 * once;
 * - any other ACK;
 * - any other response, also one without a transaction, since that may have been another node's. The failure
 * of an INVITE has had its ACK.
 */
bool transactions_receive(struct transactions *transactions, const struct sip_message *message);
/* Sends that 100 now. */
void transactions_send_trying(struct transactions *transactions, uint64_t key);
/* Sends it after `delay` at the latest. */
void transactions_send_trying_in(struct transactions *transactions, uint64_t key, uint64_t delay);
/* For an ACK that has come under another Via. True if it is that of a failure to the INVITE with this key. */
bool transactions_take_ack(struct transactions *transactions, uint64_t key);

/*
 * Sends a response, on its transaction if there is one; a final response to a transaction that has had one is
 * dropped, unless both are 2xx to an INVITE. Repeating a 2xx or a reliable provisional response is the user's
 * job.
 */
void transactions_respond(struct transactions *transactions, uint64_t key, const struct sip_hop *hop,
                          int status, struct span bytes);

/*
 * Sets the owner of a server transaction, and makes one without a response if another node had the request.
 */
void transactions_bind(struct transactions *transactions, uint64_t key, enum sip_method method,
                       const struct sip_hop *hop, struct span owner);

/*
 * False if there is no such server transaction. Else gives its owner, which lasts until the next call here.
 */
bool transactions_find(const struct transactions *transactions, uint64_t key, struct span *owner,
                       struct sip_hop *hop);

/* Whether the INVITE with this key has had a failure from this node. */
bool transactions_has_refused(const struct transactions *transactions, uint64_t key);
/* Whether this node has the request, and has sent no final response. */
bool transactions_is_open(const struct transactions *transactions, uint64_t key);
/* Drops a server transaction, so that the request counts as new if it comes again. */
void transactions_forget(struct transactions *transactions, uint64_t key);

enum sip_start {
	SIP_START_SENDING,
	/*
	 * An INVITE that another node, or an earlier boot, has sent. Its Via stays; it waits for its
	 * responses as one that rings does, or for `patience`.
	 */
	SIP_START_SENT,
};

struct sip_dispatch {
	/*
	 * From sip_compose_request() or sip_compose_forwarded(). Each attempt sets the Via's transport and
	 * sent-by.
	 */
	struct span bytes;
	enum sip_method method;
	/* Unique, and ending in "0": each further target gets a new transaction, with that digit raised. */
	struct span branch;
	/* A comma-separated list of URIs in angle brackets, tried in order; or one bare URI. */
	struct span next_hops;
	bool adds_route; /* each attempt gets its next hop as a Route header, with `lr` */
	struct address
		preferred; /* goes first if a name leads to it, so that a dialog stays where it began */
	struct span owner;
	enum sip_start start;
	/* If not 0: how long it may go without any response, in place of 64 * T1. */
	uint64_t patience;
};

/*
 * Sends a request. An ACK is sent once, and fails in silence. Another request whose branch is in use is
 * ignored.
 *
 * A 503, a transport error, or silence (4 * T1 for an INVITE, else 8 * T1) moves on to the next target, if
 * there is one. A target that failed goes last for a minute. An INVITE fails 15 minutes after its last
 * provisional response. One that has failed in silence is cancelled if it rings after all.
 *
 * False if there is no room for it: then it is not sent, and `failed` is not called.
 */
bool transactions_request(struct transactions *transactions, const struct sip_dispatch *dispatch);

/*
 * Cancels an INVITE as soon as it may be (RFC 3261, 9.1). It fails if no final response follows within 64 *
 * T1.
 */
void transactions_cancel(struct transactions *transactions, struct span branch, struct span headers);

/*
 * Stops sending a request, and never reports its failure. A failure that still comes for an INVITE gets its
 * ACK.
 */
void transactions_abandon(struct transactions *transactions, struct span branch);

void transactions_send_failed(struct transactions *transactions, uint64_t ticket);

/* The targets in the order in which to try them. None if the name could not be resolved. */
void transactions_resolved(struct transactions *transactions, uint64_t ticket, const struct sip_hop *targets,
                           size_t count);
