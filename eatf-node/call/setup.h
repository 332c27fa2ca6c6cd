/* Setting the call up, from its first INVITE to the 2xx that the caller gets (rules A1 to A5, D4 and C13). */
#pragma once

#include "call/intent.h"
#include "session/step.h"

/* The PSAP's 2xx on its way to the caller (rules A5, T6, E4 and E5). */

/* Accepts a request of an access leg, with a 2xx that the PSAP gave to another. */
void setup_accept_in_place(struct step *step, struct incoming *request, struct leg *access,
                           const struct leg *remote, struct response ok);

/* Passes the held 2xx on, once its time has come. */
void setup_advance(struct step *step);

/* The first INVITE and its responses. */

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
