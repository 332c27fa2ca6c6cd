/*
 * Keeps the PSAP's media pointed at the right party: the candidate if there is one, else the serving leg.
 * That one aim gives a transfer its offer (rules T4 and E3), and takes it back when the transfer fails (rule
 * T7).
 */
#pragma once

#include "session/step.h"

/* Takes back the offers that are for another party. The second of these does that too. */
void update_withdraw(struct step *step);
void update_advance(struct step *step);

/* Rule T12: a provisional response has been taken, and may have held the answer. */
void update_take_progress(struct step *step, const struct outgoing *update);

/* A final one. */
void update_take_response(struct step *step, struct outgoing *update, const struct sip_message *response);
