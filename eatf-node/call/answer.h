/* The PSAP's 2xx on its way to the caller (rules A5, T6, E4 and E5). */
#pragma once

#include "session/step.h"

/* The first 2xx to the first INVITE. It is held until a leg can be given it. */
void answer_take(struct step *step, struct leg *remote, struct outgoing *setup, const struct sip_message *ok);

/* Accepts a request of an access leg, with a 2xx that the PSAP gave to another. */
void answer_in_place(struct step *step, struct incoming *request, struct leg *access,
                     const struct leg *remote, struct response ok);

/* Passes the held 2xx on, once its time has come. */
void answer_advance(struct step *step);
