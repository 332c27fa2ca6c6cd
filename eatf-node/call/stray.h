/* Responses to an INVITE that the session no longer waits for (rule A5). */
#pragma once

#include "session/step.h"

void stray_take(struct step *step, const struct sip_message *ok);

/* Rule C13: only its sender can cancel an INVITE, but any node can end the early dialogs that it makes. */
void stray_take_progress(struct step *step, const struct sip_message *progress);
