/* Payload types that the remote leg has used for another format (rule T9). */
#pragma once

#include "session/step.h"

/* True if the transfer must get a 488. */
bool conflict_forbids(struct step *step, struct span offer);

/* The body of a 488: formats that the MSC can offer without a conflict. */
struct span conflict_formats(struct step *step);

/* The offer as the PSAP is to get it. */
struct span conflict_trim(struct step *step, struct span offer);

/* The 488 whose body is conflict_formats(). */
struct response conflict_refusal(struct step *step);
