/* A 2xx to an INVITE that the session no longer waits for (rule A5). */
#pragma once

#include "call/step.h"

void stray_take(struct step *step, const struct sip_message *ok);
