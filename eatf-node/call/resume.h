/* A new owner fences the old one, and finishes what was in flight (rules C10 and C11). */
#pragma once

#include "session/step.h"

void resume_session(struct step *step);
