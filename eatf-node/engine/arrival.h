/* The first look at a message: whether it may come in (rule A8), and which way it goes. */
#pragma once

#include "sip/message.h"

struct engine;

void arrival_take(struct engine *engine, struct span bytes, const struct sip_hop *source);

/* One that the transactions have passed, or made up. */
void arrival_take_response(struct engine *engine, const struct sip_message *response);
