/* Provisional responses, reliable or not (RFC 3262; rules A4 and E4). */
#pragma once

#include "session/step.h"

/* One other than 100, to an INVITE that the node has sent on `leg`. */
void progress_take(struct step *step, struct leg *leg, struct outgoing *invite,
                   const struct sip_message *response);
