/* The early dialogs of a call that rings (rule A5). */
#pragma once

#include "session/step.h"

/*
 * The remote leg of a response to the first INVITE, made if need be. NULL if the response is to be dropped.
 */
struct leg *forks_take(struct step *step, const struct outgoing *setup, const struct sip_message *response);

/* One early dialog ends, on both sides. The call rings on. */
void forks_end(struct step *step, struct leg *remote);

/* This one has answered: each party is left with one leg. */
void forks_keep_only(struct step *step, const struct leg *remote);
