/* One event's work on one session, and the list of what the node is to do because of it. */
#pragma once

#include "session/refusal.h"
#include "sip/transactions.h"

/* What sip/transactions.h is to do, or what is to be reported. */
enum action_kind {
	ACTION_RESPOND,
	ACTION_BIND,   /* makes this session the owner of a server transaction */
	ACTION_UNBIND, /* forgets one without a response, if this session is still its owner */
	ACTION_REQUEST,
	ACTION_CANCEL,
	ACTION_ABANDON,
	ACTION_NOTE,
	ACTION_COUNT_REFUSAL,
};

struct action {
	struct action *next;
	enum action_kind kind;
	struct span bytes; /* a message, a CANCEL's header lines, or an event's detail */
	struct span branch, next_hops;
	enum sip_method method;
	struct sip_hop hop; /* of a response; for a request, the preferred address */
	/* Of the note of a transfer's outcome: its request, which came from `hop`, and the call's state. */
	struct span invite;
	enum session_state phase;
	union {
		struct {
			uint64_t key;
			int status;
		};
		struct {
			bool adds_route;
			enum sip_start start;
		};
		struct session_event event;
		enum refusal refusal;
	};
};

struct step {
	struct session *session;
	const struct call_policy *policy;
	struct arena *arena; /* if it fails, the step is thrown away */
	uint64_t now;        /* on the session's clock */
	struct span node_id;
	bool is_cut_off; /* rule S5: the node reaches no majority of the stores */

	/* Its actions wait for its write: see session/commitment.h. Else it is written soon after them. */
	bool must_write;
	struct action *first, *last;

	/* Rule W4: what the engine is asked to do once the step is committed. See call/call.h. */
	struct span ends_first_attempt, seeks_first_attempt;
	bool seeks_second_attempt;
};

void step_add(struct step *step, struct action action);

static inline bool step_is_due(const struct step *step, uint64_t deadline)
{
	return deadline && deadline <= step->now;
}

/* The place for one more item of an array in the session. Past its room, the step fails. */
size_t step_next_place(struct step *step, size_t *count, size_t room);

/* Rule S6: a party has shown that it deals with this node. */
void step_confirm_claim(struct step *step);

/* Adds to the call's history. */
void step_note(struct step *step, struct session_event event);
void step_note_outcome(struct step *step, struct session_event event, struct span invite,
                       const struct sip_hop *from);

/* A refusal, counted. */
struct response step_refusal(struct step *step, enum refusal refusal);

/* Sends a response, with `own_headers` before those of its content. */
void step_respond(struct step *step, const struct sip_return *path, struct span tag, struct span own_headers,
                  const struct response *response);

/* Both answer a request of which the session keeps nothing. */
void step_reply(struct step *step, const struct sip_message *request, const struct response *response);
void step_refuse(struct step *step, const struct sip_message *request, enum refusal refusal);
