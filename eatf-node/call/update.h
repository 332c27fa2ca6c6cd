/*
 * Keeps the PSAP's media pointed at the right party: the candidate if there is one, else the serving leg.
 * That one aim gives a transfer its offer (rules T4 and E3), and takes it back when the transfer fails (rule
 * T7).
 */
#pragma once

#include "call/step.h"

void update_advance(struct step *step);

/* A final one. */
void update_take_response(struct step *step, struct outgoing *update, const struct sip_message *response);
