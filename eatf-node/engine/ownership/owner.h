/*
 * This node as the owner of sessions. It promises two things:
 *
 * - Write, then send (rule C3). The messages of a step that a successor must know of leave only once the
 * store has confirmed that step, or `commit-wait` has passed, and always in the session's order.
 * - A node that has lost a session drops it, with the messages that have not left (rule C4).
 */
#pragma once

#include "call/call.h"
#include "common/states.h"
#include "membership/membership.h"
#include "replication/replication.h"

/* What the owner needs of the part that routes messages. None of these runs a step before it returns. */
struct owner_user {
	void *context;
	/* The session's ownership has changed, so messages that wait for it can go on. */
	void (*settled)(void *context, struct span id);
	/* The store has neither taken nor refused a claim. It may name this node by now, so look again later.
	 */
	void (*claim_failed)(void *context, struct span id);
	/* Takes a message to its session, wherever that is by now. */
	void (*route)(void *context, const struct sip_message *message, struct span id);
	/* Whether the request with this transaction key is being routed. */
	bool (*is_routing)(void *context, uint64_t key);
};

struct owner {
	struct runtime *runtime;
	struct membership *membership;
	struct owner_user user;
	struct table table;
	struct replication replication;
	size_t output_count;    /* of steps whose messages wait */
	uint64_t failed_claims; /* since the start */
};

extern const struct state_table ownership_states;

bool owner_open(struct owner *owner, struct membership *membership, struct owner_user user);
void owner_close(struct owner *owner);

static inline struct owner *owner_of(const struct entry *entry)
{
	return CONTAINER_OF(entry->table, struct owner, table);
}

/* The two ways to get a session. Each is NULL without memory, and is followed by a step or by entry_drop().
 */
struct entry *owner_anchor(struct owner *owner, struct span id);
struct entry *owner_claim(struct owner *owner, const struct store_item *item, uint64_t clock);
void entry_drop(struct entry *entry);

/* Another node has the session. Frees the entry. */
void entry_yield(struct entry *entry);
/* Yields the session if the item shows that it has gone to another node. True if it is still here. */
bool owner_keeps(struct owner *owner, const struct store_item *item);

/* A step on the table's one session, as it is. */
struct step owner_step(struct owner *owner, uint64_t clock);
/* A step on the entry's session. False without memory. */
bool entry_begin_step(struct entry *entry, struct step *step);
/* False without memory: the step has then not happened. `cause` is the message that led to it, or NULL. */
bool entry_commit_step(struct entry *entry, struct step *step, const struct sip_message *cause);

/* Carries out the actions of a step that has no entry. */
void owner_perform(struct owner *owner, struct span id, const struct action *first);
