/* In-dialog requests: which leg they belong to, whether they are in order, and who takes them. */
#pragma once

#include "session/step.h"

void request_take(struct step *step, const struct sip_message *message);

/* Rule T10: takes up a return that has waited for a transfer. */
void request_advance(struct step *step);
