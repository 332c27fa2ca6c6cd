/*
 * Rule W5. A record may say that a call rings when the PSAP has answered it: the 2xx went to a dead node, or
 * to one behind a partition. So before such a call is placed again, its INVITE is cancelled and each early
 * dialog gets a re-INVITE. Only a dialog that had been answered outlives the CANCEL and accepts it.
 */
#pragma once

#include "session/step.h"

/* Begins the inquiry, unless there has been one or there is no dialog to ask. True while it goes on. */
bool inquiry_holds_up(struct step *step);

/* Takes a final response. True if it was the last, and the call still rings. */
bool inquiry_take_response(struct step *step, struct outgoing *inquiry, const struct sip_message *response);
