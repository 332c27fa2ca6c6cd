/* Carrying out what a step has asked for. */
#pragma once

#include "call/step.h"

struct engine;

/* Whether there is an event among them, which is reported with its session. */
bool actions_need_session(const struct action *first);

/* `session` is NULL if it is not needed, or there was no memory for it. */
void actions_perform(struct engine *engine, struct span id, const struct action *first,
                     const struct session *session);
