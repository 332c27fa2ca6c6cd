/* PRACK (RFC 3262; rules A4, E4 and E5). */
#pragma once

#include "session/step.h"

void prack_take(struct step *step, struct leg *leg, struct incoming *request,
                const struct sip_message *prack);

/* Acknowledges the reliable responses that no other leg will. */
void prack_advance(struct step *step);
