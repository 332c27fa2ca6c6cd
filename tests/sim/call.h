/* One emergency call: its parties go through a list of steps, and each step must work. */
#pragma once

#include "party.h"
#include "verdict.h"

enum {
	STEPS_MOST = 20
};

/* What sets a call apart, as a set. */
enum manner {
	ECALL = 1 << 0,
	RELIABLE = 1 << 1, /* the PSAP answers the offer in a reliable 183 */
	FORKED = 1 << 2,
	ANSWERED_TWICE = 1 << 3,
	LATE_OFFER = 1 << 4, /* the first offer is in the 2xx */
	SESSION_TIMERS = 1 << 5,
	VIDEO = 1 << 6,
	LONG_INVITE = 1 << 7, /* of over 1,300 bytes (rule A9) */
	WANTS_STN = 1 << 8,
	PRECONDITIONS = 1 << 9, /* all parties have them, and an MSC may offer before its bearer is up */
};

enum psap_phase {
	PSAP_PROGRESSES,
	PSAP_RINGS,
	PSAP_ANSWERS,
	PSAP_REJECTS
};

enum step_kind {
	SETUP,     /* is not tried again */
	IN_DIALOG, /* may be put off by a 491, or a 500 with Retry-After */
	TRANSFER,  /* must work at the first try */
	FAILING,   /* its request is meant to fail */
	ENDING
};

struct step {
	const char *name;
	enum step_kind kind;
	/* Whether the call can take this step now. Else it is left out. NULL for always. */
	bool (*applies)(const struct call *call);
	/* Sets `call->attempt`, if it sends a request. False if it has to wait. */
	bool (*try)(struct call *call);
	bool (*is_done)(const struct call *call);
	uint64_t duration; /* that it takes at least */
};

enum call_state {
	PAUSING,
	TRYING,
	OVER
};

struct call {
	unsigned index, manners;
	const struct step *steps[STEPS_MOST];
	size_t step_count, step;
	enum call_state state;
	struct alarm next, deadline;
	uint64_t placed_at, step_began_at;
	/* From then on, a rule such as T6 or T11 ends what the step needs. NEVER if none does. */
	uint64_t window_opened_at, window_closes_at;
	struct request *attempt, *rival;
	unsigned tries, put_off; /* in this step */
	unsigned bye_limits;     /* that have kept a BYE from the owner */

	struct party *parties;
	unsigned party_count;
	struct party *serving, *previous; /* the access parties, as of the last step that was done */
	struct dialog *psap;              /* likewise, once the call is answered */
	enum psap_phase psap_phase;
	struct span stn;

	struct relay *relays;
	struct watch *watch;
};

extern struct call calls[CALLS_MOST];
extern unsigned call_count;

#define EACH_CALL(item) for (struct call *item = calls; item < calls + call_count; item++)

/* It has no steps yet. */
struct call *call_new(void);
void call_add_step(struct call *call, const struct step *step);
void call_start(struct call *call, uint64_t delay);
bool calls_are_over(void);

/* What the From of each of its parties has. */
struct span call_caller(const struct call *call);
/* The call that a message or a record belongs to, or NULL. */
struct call *call_named_in(struct span bytes);
struct party *call_party(const struct call *call, struct span call_id);
/* The access party that has that speech port, or NULL. */
struct party *call_party_at(const struct call *call, unsigned port);
/* The PSAP's dialog with which the party has speech both ways, or NULL. */
struct dialog *call_far_end(const struct party *party);
bool call_is_quiet(const struct call *call);
/* Up to about the time that a request takes to get through. */
uint64_t call_draw_moment(void);

void call_note_answer(struct call *call, const struct sip_message *response);
/* Judges the step, after anything that a party has done. */
void call_review(struct call *call);
