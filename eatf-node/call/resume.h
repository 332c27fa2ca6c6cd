/* A new owner fences the old one, and finishes what was in flight (rules C10 and C11). */
#pragma once

#include "session/step.h"

/* Each of the `fences` covers what one other owner may have used and not recorded. */
void resume_session(struct step *step, uint32_t fences);

/* Rule S6: so many claimants may each have sent the PSAP an offer that this session knows nothing of. */
void resume_doubt_media(struct step *step, uint32_t claims);

/* Rule S5: the other stores may have a later record, with offers that this one lacks. */
void resume_from_minority(struct step *step);

/* Rule W4: the takeover of a first attempt that only ends it. */
void resume_to_supersede(struct step *step);
