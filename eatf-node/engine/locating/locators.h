/* The messages that wait at this node while their session is located. locating.c moves them on. */
#pragma once

#include "cluster/routing.h"
#include "locating/candidates.h"

enum locator_state {
	LOCATOR_PAUSED,       /* until its timer */
	LOCATOR_AT_STORE,     /* a lookup is on its way */
	LOCATOR_AT_NODES,     /* a peer query is */
	LOCATOR_AWAITS_STORE, /* nobody has the session, and the store does not answer */
	LOCATOR_AWAITS_OWNER, /* the session is here, and the store has yet to settle that */
	LOCATOR_CARRIED,   /* the transfer's first step goes with this node's claim, which may yet be lost */
	LOCATOR_FORWARDED, /* the request is at the owner, which is watched */
};

/* What the store has said. */
struct finding {
	enum whereabouts whereabouts; /* SESSION_ORPHANED stands for any record, until its owner is heard */
	struct store_item item;       /* a copy of that record */
	uint64_t found_at;
	bool is_ringing;
	const struct member *owner; /* that the record names, or NULL */
};

/* Holds one message until it has gone to its session, or has been answered. */
struct locator {
	struct locators *set;
	struct locator *next, *prev;
	struct index_link by_serial, by_request, by_session;
	uint64_t serial;

	struct span text; /* empty if the locator only follows up a claim that failed */
	struct sip_hop source;
	bool is_local, is_traced;
	bool is_taken_bye; /* this node took the BYE, and lost the session before its 200 left */
	uint64_t key;      /* of its server transaction, if it has one */
	enum request_kind kind;
	char session[SESSION_ID_SIZE + 1]; /* of a transfer: the one that matches, once that is known */

	enum locator_state state;
	unsigned restarts; /* times that it came to nothing, or claimed, and began again */
	unsigned repeats;  /* of a failure response that is passed on to the owner */
	uint64_t waits_until;
	struct timer timer;
	struct finding finding;
	struct peer_query query;

	/* Of a transfer. */
	bool is_thorough;      /* the nearest store's answer has not been enough (rule S3) */
	bool is_by_number;     /* its handset key has more sessions than a lookup gives */
	bool is_uncertain;     /* the match may change when the nodes have said which calls they have */
	bool has_peer_matches; /* they have, and it is being matched again */
	struct span question;  /* with which they are asked */
	struct peer_matches peer_matches;

	/* Of a request that has been forwarded, or carried. */
	struct member *target;
	uint64_t target_boot; /* a hash */
	struct span cancel;   /* a copy of the CANCEL that has followed it */
};

struct locators {
	struct runtime *runtime;
	struct index by_serial, by_request, by_session;
	struct locator *all;
	size_t count, message_count, bytes;
	uint64_t serial;
};

bool locators_open(struct locators *set, struct runtime *runtime);
void locators_close(struct locators *set);

/* Paused, with no timer. `message` may be NULL. NULL if there is no room. */
struct locator *locator_add(struct locators *set, const struct sip_message *message, struct span session);
void locator_remove(struct locator *locator);

/* Each is NULL if there is none. */
struct locator *locator_of_serial(const struct locators *set, uint64_t serial);
struct locator *locator_of_request(const struct locators *set, uint64_t key);
struct locator *locator_of_session(const struct locators *set, struct span session);
struct locator *locator_next_of_session(const struct locator *locator);

#define EACH_LOCATOR_OF(set, session, locator)                                    \
	for (struct locator *locator = locator_of_session(set, session); locator; \
	     locator = locator_next_of_session(locator))

static inline struct span locator_session(const struct locator *locator)
{
	return span_of(locator->session);
}

static inline bool locator_is_of_transfer(const struct locator *locator)
{
	return locator->kind != REQUEST_IN_DIALOG;
}

void locator_set_session(struct locator *locator, struct span session);

/* `item` may be NULL. False without memory. */
bool locator_set_finding(struct locator *locator, enum whereabouts whereabouts,
                         const struct store_item *item);

/* Its message or its CANCEL, into the event's arena. False without memory. */
bool locator_parse(const struct locator *locator, struct span text, struct sip_message *message);
