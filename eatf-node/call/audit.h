/* Asking the ends of a call whether they still have it (rule A7). */
#pragma once

#include "session/step.h"

void audit_leg(struct step *step, const struct leg *leg);
void audit_call(struct step *step);

/* Rule C10: once a leg has had a request from the new owner, it refuses those of the old one. */
void audit_to_fence(struct step *step, const struct leg *but);

/* Takes a final response. */
void audit_take_response(struct step *step, struct outgoing *options, const struct sip_message *response);

/* Plans the next audit of a call that no session timer watches. */
void audit_advance(struct step *step);
