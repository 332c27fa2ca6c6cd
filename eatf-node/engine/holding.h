/* Write, then send (rules C3 and C4): the actions of steps that wait for the store, in their order. */
#pragma once

#include "engine/probes.h"
#include "engine/table.h"
#include "session/step.h"

struct held {
	struct held *next;
	struct entry *entry;
	uint32_t revision; /* the first that has this step */
	bool is_free, must_ask, was_late;
	struct timer timer;
	struct canvass canvass;

	/* The message that caused the step, to be routed anew if the session turns out to be lost. */
	struct span cause;
	struct sip_hop source;
	struct action *first;
};

/* Whether a step that the store has not confirmed must wait for the word of the other nodes. */
bool holding_must_ask(const struct entry *entry, const struct step *step);

/* A copy, in one allocation. NULL without memory. `cause` may be NULL. */
struct held *held_new(struct entry *entry, const struct step *step, const struct sip_message *cause);

enum held_wait {
	HELD_FOR_ITS_TURN,
	HELD_FOR_THE_STORE,
	HELD_UNWRITTEN
};

void holding_add(struct held *held, enum held_wait wait);

/* Carries out what waits no longer. */
void holding_release(struct entry *entry);

/* A write has failed, so no confirmation will come. */
void holding_stop_waiting(struct entry *entry);

void holding_discard(struct entry *entry);
