/*
 * Client transactions (RFC 3261, 17.1). A request makes one for each target that it tries: an attempt. This
 * file's own source has their life; transaction_sending.c gets one on its way, and transaction_responses.c
 * ends it.
 */
#pragma once

#include "sip/targets.h"
#include "sip/transaction_table.h"

enum {
	ATTEMPTS_MOST = 10 /* the last digit of the branch counts them */
};

enum client_state {
	CLIENT_RESOLVING,
	CLIENT_CALLING,    /* sent, and no response yet */
	CLIENT_PROCEEDING, /* has had a provisional response */
	CLIENT_COMPLETED,  /* only absorbs repeats of its failure; an INVITE holds the ACK */
	CLIENT_FAILING,    /* about to tell the user */
};

enum client_interest {
	CLIENT_WANTED,
	CLIENT_ABANDONED,  /* by the user, who still sees its responses */
	CLIENT_SUPERSEDED, /* by another attempt or by a local failure: the user sees only a 2xx */
};

enum client_cancel {
	CANCEL_NONE,
	CANCEL_WANTED,
	CANCEL_SENT
};

struct client {
	struct transaction base;
	enum client_state state;
	enum client_interest interest;
	enum client_cancel cancel;
	unsigned attempt;
	int failure;       /* the status to report */
	bool adds_route;   /* see struct sip_dispatch */
	bool is_inherited; /* SIP_START_SENT */
	bool tries_tcp;    /* in place of UDP (rule A9) */
	size_t route_size; /* of the Route line that was added after the Via */
	uint64_t patience;
	uint64_t sent_at, resend_at, interval;
	struct targets *targets; /* pass from each attempt to the next */
	struct kept cancel_headers;
};

extern const struct metric sip_failovers_metric, sip_udp_fallbacks_metric;

static inline struct transactions *client_set(const struct client *client)
{
	return client->base.table->set;
}

/* That of a request's first attempt. Those of the others follow it. */
uint64_t client_first_key(struct span branch, enum sip_method method);
struct client *client_find(const struct transactions *set, uint64_t key);
/* The attempt of a request that the user waits for, or NULL. */
struct client *client_find_wanted(const struct transactions *set, uint64_t first_key);
/* A further attempt at the same request, not sent yet. NULL if there is no room. */
struct client *client_add_attempt(struct client *client, unsigned attempt);
void client_remove(struct client *client);

/* After every change of its state or times. */
void client_set_timer(struct client *client);
void client_fail(struct client *client, int status);
void client_supersede(struct client *client);
void client_cancel_if_due(struct client *client);
bool client_parse(const struct client *client, struct arena *arena, struct sip_message *request);

/* transaction_sending.c. The first two may remove an ACK. */
void client_seek_target(struct client *client);
/* Supersedes it by an attempt at the next target. False if there is none. */
bool client_move_on(struct client *client, uint64_t deadline);
bool client_may_move_on(const struct client *client);
/* Rewrites its Via for its hop and attempt. A `route` replaces that of the attempt before. */
bool client_readdress(struct client *client, struct span route);
/* Sends it to its hop as it is. */
void client_start(struct client *client);
void client_send(const struct client *client);

/* transaction_responses.c. As transactions_receive(). */
bool client_receive(struct transactions *set, const struct sip_message *response);
