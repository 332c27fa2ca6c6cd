/* What a step has asked for: a copy that can wait for the store, and carrying it out. */
#pragma once

#include "membership/membership.h"
#include "session/step.h"

enum output_state {
	OUTPUT_AWAITS_STORE, /* for `commit-wait` at most, unless it is a claim's */
	OUTPUT_AWAITS_NODES, /* the store has not confirmed it: does another node have the session? */
	OUTPUT_READY,        /* it waits only for the steps before it */
};

struct pending_output {
	struct pending_output *next;
	struct entry *entry;
	enum output_state state;
	uint32_t revision; /* the first that has this step */
	bool must_ask;     /* without a confirmation, it goes on to OUTPUT_AWAITS_NODES */
	bool is_urgent;    /* the caller may have no voice meanwhile */
	bool was_late;
	struct timer timer;
	struct peer_query query;

	/* The message that caused the step, to be routed anew if the session turns out to be lost. */
	struct span cause;
	uint64_t key; /* of its server transaction, if it has one */
	struct sip_hop source;
	struct action *first;
};

/* In one allocation. NULL without memory. `cause` may be NULL. */
struct pending_output *output_copy(const struct step *step, const struct sip_message *cause);

/* False for a request that cannot be sent. */
bool output_perform(struct membership *membership, struct span id, const struct action *action);

/* The 503 that stands for such a request's response (RFC 3261, 8.1.3.1). False without memory. */
bool output_failure_of(struct arena *arena, const struct action *request, struct sip_message *failure);
