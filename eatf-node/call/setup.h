/* The call's first INVITE (rules A1 to A3, D4 and C13). */
#pragma once

#include "call/intent.h"
#include "session/step.h"

void setup_anchor(struct step *step, const struct sip_message *invite, const struct intent *intent,
                  struct span routes);

void setup_take_response(struct step *step, struct outgoing *setup, const struct sip_message *response);

/* Whether the call rings, and its responses go to the address of an earlier owner. */
bool setup_is_stranded(const struct step *step);

/* Gives up a stranded INVITE, and calls again for the candidate. */
void setup_place_again(struct step *step);

/* Does so once more if an earlier owner has, and has had no response: the transfer would never get one. */
void setup_rescue_transfer(struct step *step);

/* Rule C11. */
void setup_resume(struct step *step, struct outgoing *setup);
