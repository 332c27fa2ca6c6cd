/* All the timers of a session. */
#pragma once

#include "session/step.h"

/* NEVER if there is none. */
uint64_t deadlines_next(const struct session *session);
void deadlines_run(struct step *step);
