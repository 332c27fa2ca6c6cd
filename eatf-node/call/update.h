/*
 * The remote leg update of TS 23.237. It keeps the PSAP's media pointed at the right party: the candidate if
 * there is one, else the serving leg. That one aim gives a transfer its offer (rules T4 and E3), and takes it
 * back when the transfer fails (rule T7).
 */
#pragma once

#include "session/step.h"

/* Takes back the offers that are for another party. */
void update_withdraw(struct step *step);
void update_remote_leg(struct step *step);

/* Rule T12: a provisional response has been taken, and may have held the answer. */
void update_take_progress(struct step *step, const struct outgoing *update);

/* Takes a final response. */
void update_take_response(struct step *step, struct outgoing *update, const struct sip_message *response);

/* The other way: the serving leg gets the PSAP's media. */

/*
 * A PSAP may move its speech to another port when it answers the node's own offer. If that offer was to give
 * the call back, no response tells the serving leg, so a re-INVITE does.
 */
void update_serving_leg(struct step *step);

/* Takes a final response. */
void update_take_serving_response(struct step *step, struct outgoing *invite,
                                  const struct sip_message *response);
