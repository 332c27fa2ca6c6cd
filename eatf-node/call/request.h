/* In-dialog requests: which leg they belong to, whether they are in order, and who takes them. */
#pragma once

#include "session/step.h"

void request_take(struct step *step, const struct sip_message *message);

/* Takes up one request that has been held and need wait no longer (rules T10 and T12). False if none is. */
bool request_take_held(struct step *step);
