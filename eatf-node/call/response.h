/* Responses, and who takes them. */
#pragma once

#include "session/step.h"

void response_take(struct step *step, const struct sip_message *response);

/* The same where its request is known. */
void response_take_for(struct step *step, struct outgoing *request, const struct sip_message *response);
