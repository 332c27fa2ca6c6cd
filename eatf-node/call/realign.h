/*
 * A PSAP may move its speech to another port when it answers the node's own offer. If that offer was to give
 * the call back, no response tells the serving leg, so a re-INVITE does.
 */
#pragma once

#include "session/step.h"

void realign_advance(struct step *step);

/* A final one. */
void realign_take_response(struct step *step, struct outgoing *invite, const struct sip_message *response);
