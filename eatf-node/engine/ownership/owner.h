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
	/* The session's ownership has changed, so messages that wait for it may be able to go on. */
	void (*changed)(void *context, struct span id);
	/*
	 * A claim has come to nothing. Messages wait for `pause`, and after `follow_up` the session is looked
	 * for even without one, since it may have no owner.
	 */
	void (*claim_failed)(void *context, struct span id, uint64_t pause, uint64_t follow_up);
	/* Takes a message to its session, wherever that is by now. */
	void (*route)(void *context, const struct sip_message *message, struct span id);
	/* Whether the request with this transaction key is being routed. */
	bool (*is_routing)(void *context, uint64_t key);
};

/* What takeover.c keeps while a session is fenced, claimed or contested. */
struct claim {
	struct entry *entry;
	enum succession succession;
	bool is_last_resort, lacks_number;
	uint64_t number;       /* a transfer number that was reserved before the claim was confirmed */
	uint32_t outranked_at; /* in a contest: the epoch that a store has refused this node for */
	uint32_t epoch;        /* of its fence, once that is sent */
	struct timer timer;    /* until its fence is late or is sent again, or its write leaves */
	unsigned pauses;
	struct peer_query query;         /* for the rival in a contest */
	struct store_item first_attempt; /* a copy, if the claim is to place that call again (rule W4) */
};

struct owner {
	struct runtime *runtime;
	struct membership *membership;
	struct owner_user user;
	/* Sees each step that has happened, and runs none before it returns. */
	void (*stepped)(void *context, const struct step *step);
	void *stepped_context;
	struct table table;
	struct replication replication;
	struct call_policy policy; /* the settings', with what follows from being in a cluster */
	size_t output_count;       /* of steps whose messages wait */
	uint64_t failed_claims;    /* since the start */
	uint64_t cut_off_until;    /* a fence has just reached fewer than half of the stores */
	/* Ballots that have outranked a claim, by the hash of the session's id. No record shows a bare fence.
	 */
	struct fence_seen {
		uint64_t session;
		uint32_t epoch;
	} fences_seen[256];
};

extern const struct state_table ownership_states;

bool owner_open(struct owner *owner, struct membership *membership, struct owner_user user,
                void (*written)(struct entry *entry, const struct store_reply *reply));
void owner_close(struct owner *owner);

static inline struct owner *owner_of(const struct entry *entry)
{
	return CONTAINER_OF(entry->table, struct owner, table);
}

/* The changes of ownership, as `ownership_states` has them. The first two give NULL without memory. */
struct entry *owner_anchor(struct owner *owner, struct span id);
struct entry *owner_claim(struct owner *owner, struct span id, uint32_t epoch);
/* The claim goes on from that record, whose session's clock now reads `clock`. A step must follow. */
void entry_begin_claim(struct entry *entry, const struct store_item *item, uint64_t clock);
void entry_confirm_claim(struct entry *entry);
void entry_begin_contest(struct entry *entry);
/* It is served again, at that epoch. `newest` is the record that its fence found, or NULL. */
void entry_end_contest(struct entry *entry, uint32_t epoch, const struct store_item *newest);
/* A write has had a reply that is no refusal. */
void entry_take_write(struct entry *entry, bool has_failed);

/* These free the entry. It has never been whole; another node has it; or see `claim_failed`. */
void entry_drop(struct entry *entry);
void entry_yield(struct entry *entry);
void entry_give_up_claim(struct entry *entry, uint64_t pause, uint64_t follow_up);

/* For the answer to a probe. `entry` may be NULL. */
struct ownership entry_ownership_told(const struct entry *entry);

/* Whether a step can still go with the claim's write. Its messages then wait for that write's confirmation.
 */
static inline bool entry_can_carry(const struct entry *entry)
{
	return entry_is(entry, OWNERSHIP_CLAIMING) && timer_is_running(&entry->claim->timer);
}

/* A step on the table's one session, as it is. */
struct step owner_step(struct owner *owner, uint64_t clock);
/* A step on the entry's session. False without memory. */
bool entry_begin_step(struct entry *entry, struct step *step);
/* False without memory: the step has then not happened. `cause` is the message that led to it, or NULL. */
bool entry_commit_step(struct entry *entry, struct step *step, const struct sip_message *cause);

/* Rules C5 and S6: only the parties can tell whether the call is still up. False if it is not served here. */
bool entry_doubt(struct entry *entry);

/* Carries out the actions of a step that has no entry. */
void owner_perform(struct owner *owner, struct span id, const struct action *first);
