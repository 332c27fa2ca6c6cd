/* Who owns each session, and what the store knows of it, as seen from outside the engines. It checks P3. */
#pragma once

#include "call.h"
#include "ledger.h"

/* What one node has of a session. */
struct holder {
	uint32_t epoch;
	bool has_lost;       /* another node has taken the session, and no refused write has said so yet */
	bool is_passed_over; /* by a claim that no majority holds yet (rule S5) */
	const struct write *issued, *accepted; /* its last write, and the last stored while it owned */
	uint64_t confirmed_at;                 /* of a write that was stored while it owned */
};

/* A session. */
struct anchor {
	struct anchor *next;
	struct call *call;
	struct span id;
	bool is_presented; /* by the E-RUA */
	bool has_answer_come, is_answered;
	const struct node *failure_came_to; /* until it is written */
	uint64_t ended_at;                  /* 0 while it lives */
	struct node *placer;                /* that sent the first INVITE, and gets its responses */
	const struct anchor *before_claim;

	struct node *owner;
	unsigned boot;
	uint32_t epoch;
	uint64_t orphaned_at; /* 0 while its owner lives */
	uint64_t
		settled_at; /* when its owner learnt that it had taken it over; 0 if it never changed hands */
	uint64_t unsaved_at; /* of the last message that its owner handled without the store, and then not
	                        wrote */
	struct holder holders[NODES_MOST];
};

struct watch {
	struct anchor *anchors;
	struct origin *origins;
	uint64_t shaped_at; /* when a node last handled a message that begins or ends a leg */
	bool has_responded[NODES_MOST];
	uint64_t passed_over_at; /* when a CSCF last gave a node up for an INVITE */
	unsigned limits;         /* that hold for the rest of the call */
	bool has_lost_takeover;  /* the store has forgotten one */
	bool began_without_store;
	bool is_stranded; /* an INVITE waits for a node that is gone */
};

void watch_call(struct call *call);

/* Gives the message, or NULL if it is malformed. */
const struct sip_message *watch_sent(struct node *node, const struct datagram *datagram);
void watch_received(struct node *node, const struct datagram *datagram);

/*
 * A write leaves its engine; is held by a majority in place of `before`, or by all the stores that its node
 * reaches; and is confirmed to its node.
 */
void watch_issued(const struct write *write);
void watch_stored(const struct write *write, const struct write *before);
void watch_confirmed(const struct write *write);
void watch_store_forgot(void);

void watch_killed(struct node *node, uint64_t restart_delay);
/* A CSCF gives a node up for this INVITE. */
void watch_passed_over(struct call *call, const struct sip_message *invite);
/* An initial INVITE has failed after a CSCF gave one of its branches up. */
void watch_abandoned(struct call *call, const struct sip_message *invite);
void watch_frozen(struct node *node, uint64_t duration);
void watch_shares_number(struct call *call, struct call *other);

/* A party takes a request as being in order, and then lets it end or alter the call. */
void watch_used(struct dialog *dialog, const struct sip_message *request);
void watch_altered(const struct dialog *dialog, const struct sip_message *request);

/* Whether an owner retains a leg, or cannot be asked. */
bool watch_retains_leg(const struct call *call);

/* Rule S6: for how much longer a provisional owner may hold back what it would end of its own accord. */
uint64_t watch_restraint(const struct call *call);

/* The promise that a failure of the call would break, by the faults that it has met. */
enum promise watch_promise(const struct call *call);
