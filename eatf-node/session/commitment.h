/*
 * Write, then send (rule C3). A step's messages wait for the store if a successor that lacked the step would
 * contradict them. That is derived here from what the step has changed, so no procedure can forget to say so.
 */
#pragma once

#include "session/step.h"

/* A digest of what the session has committed itself to. Two compare only within one step. */
uint64_t commitment_digest(const struct session *session);

/* Whether the step must be written first. Call it before session_sweep(). */
bool commitment_was_made(const struct step *step, uint64_t digest_before);
