/* The ways into a transfer, and what it takes to be let in (rules T4, T8 to T10, E2 and D2). */
#pragma once

#include "call/intent.h"
#include "session/step.h"

void admission_take_invite(struct step *step, const struct sip_message *invite, const struct intent *intent);

/* Rules T10 and E4: the handover is cancelled. */
bool admission_is_return(const struct sip_message *request);
void admission_take_return(struct step *step, struct leg *leg, struct incoming *request,
                           const struct sip_message *message);
