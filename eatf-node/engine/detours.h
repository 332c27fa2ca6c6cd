/* Getting a response past a node that has forwarded its request, and died since (rule C9). */
#pragma once

#include "sip/message.h"

struct engine;

/* Responses that went to such a node, while it is not sure that it lives. */
struct detours {
	struct detour *all;
	size_t count;
};

/* As transactions_respond(). */
void detours_respond(struct engine *engine, uint64_t key, const struct sip_hop *hop, int status,
                     struct span bytes);
/* Takes the top Via off, and follows the next, as a stateless proxy does. */
void detours_return_by_via(struct engine *engine, const struct sip_message *response);
void detours_close(struct engine *engine);
