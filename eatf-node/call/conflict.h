/* Payload types that the remote leg has used for another format (rule T9). */
#pragma once

#include "session/step.h"

/* True if the transfer must get a 488. `formats` is then its body. */
bool conflict_forbids(struct step *step, struct span offer, struct span *formats);

/* The offer as this remote leg is to get it. */
struct span conflict_trim(struct step *step, const struct leg *remote, struct span offer);
