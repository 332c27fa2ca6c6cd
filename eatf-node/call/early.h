/* What the new leg of a ringing call is told: the PSAP's answer, and the call's state (rule E3). */
#pragma once

#include "session/step.h"

/* For the provisional responses to a leg that is to get the INFO. */
void early_announce_package(struct step *step, const struct leg *access, struct sip_content *content);

/* Gives an INVITE the PSAP's answer to its offer, in a reliable 183 (rules E3 and T12). */
void early_give_answer(struct step *step, struct leg *access, struct incoming *invite,
                       const struct leg *remote);

void early_advance(struct step *step);
void early_take_response(struct step *step, struct outgoing *info, const struct sip_message *response);
