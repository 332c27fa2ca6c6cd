/* A message that waits while the node finds out where its session is, and then goes there (rule C6). */
#pragma once

#include "call/call.h"
#include "cluster/redirect.h"
#include "engine/probes.h"

enum inquiry_state {
	INQUIRY_PAUSED, /* until its timer, or until an entry here is settled */
	INQUIRY_AT_STORE,
	INQUIRY_AT_NODES,
	INQUIRY_AWAITS_STORE,
	INQUIRY_FORWARDED
};

/* What the store has said. */
struct finding {
	enum whereabouts whereabouts; /* SESSION_ORPHANED stands for any record, until its owner is heard */
	struct store_item item;       /* a copy of that record */
	uint64_t found_at;
};

struct inquiry {
	struct engine *engine;
	struct inquiry *next, *prev;
	struct index_link by_serial, by_request, by_session;
	uint64_t serial;

	struct span text; /* empty if the inquiry only follows up a claim */
	struct sip_hop source;
	bool is_local, is_traced;
	uint64_t key; /* of its server transaction, if it has one */
	enum request_kind kind;
	char session[SESSION_ID_SIZE + 1]; /* of a transfer: the one that matches, once that is known */

	enum inquiry_state state;
	unsigned tries;
	uint64_t waits_until;
	struct timer timer;
	struct finding finding;
	struct canvass canvass;

	/* Of a request that has been forwarded. */
	struct member *target;
	uint64_t target_boot; /* a hash */
	struct span cancel;   /* a copy of the CANCEL that has followed it */
};

struct inquiries {
	struct index by_serial, by_request, by_session;
	struct inquiry *all;
	size_t count, of_claims, bytes;
	uint64_t serial;
};

bool inquiries_open(struct engine *engine);
void inquiries_close(struct engine *engine);

/*
 * `session` is empty for a transfer that has not been to one yet; the INVITE is then traced when its session
 * is known. If there is no room, it gives NULL, and a request is refused.
 */
struct inquiry *inquiry_open(struct engine *engine, const struct sip_message *message, struct span session);
void inquiry_open_for_claim(struct engine *engine, struct span session);
void inquiry_close(struct inquiry *inquiry);

/* Each is NULL if there is none. */
struct inquiry *inquiry_of_serial(const struct engine *engine, uint64_t serial);
struct inquiry *inquiry_of_request(const struct engine *engine, uint64_t key);

/* Whether a message of this session waits, which a later one should not overtake. */
bool inquiries_wait_for(const struct engine *engine, struct span session);

/* Something has changed here: those about the session, or those that wait for the store, start again. */
void inquiries_wake(struct engine *engine, struct span session);
void inquiries_wake_for_store(struct engine *engine);

/* Stops what it waits for, and enters the state. */
void inquiry_enter(struct inquiry *inquiry, enum inquiry_state state);
/* It starts again after the delay. */
void inquiry_pause(struct inquiry *inquiry, uint64_t delay);
void inquiry_set_session(struct inquiry *inquiry, struct span session);

/* `item` may be NULL. False without memory. */
bool inquiry_set_finding(struct inquiry *inquiry, enum whereabouts whereabouts,
                         const struct store_item *item);

/* Into the event's arena. False without memory. */
bool inquiry_parse(const struct inquiry *inquiry, struct span text, struct sip_message *message);

void inquiry_trace(struct inquiry *inquiry);
