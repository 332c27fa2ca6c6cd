/* Giving a message to its session, as one step. */
#pragma once

#include "ownership/owner.h"

/* False without memory: the step has then not happened. `intent` is that of a transfer, or NULL. */
bool deliver(struct entry *entry, const struct sip_message *message, const struct intent *intent);

/* A response for a call that is over. */
void deliver_to_ended(struct owner *owner, struct span id, const struct sip_message *response);
