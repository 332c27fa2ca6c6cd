/* Carrying out what a step has asked for. */
#pragma once

#include "session/step.h"

struct engine;

void actions_perform(struct engine *engine, struct span id, const struct action *first);
