/* Passing a message to the owner of its session, and the responses back (rule C9). */
#pragma once

#include "engine/search.h"

/* Responses that went to a node that forwarded their INVITE, while it is not sure that it lives. */
struct detours {
	struct detour *all;
	size_t count;
};

/* May close the inquiry. */
void forwarding_start(struct search *search, struct member *owner);
void forwarding_cancel(struct inquiry *inquiry, const struct sip_message *cancel);
/* A CANCEL that matches nothing here: another node may have inherited its INVITE from an earlier boot. */
void forwarding_spread_cancel(struct engine *engine, const struct sip_message *cancel);
void forwarding_abandon(struct inquiry *inquiry);

/* False if the response is not to a forwarded request. */
bool forwarding_take_response(struct engine *engine, const struct sip_message *response);

/* As transactions_respond(), but goes past a forwarding node that has died since its 100 (Trying). */
void forwarding_respond(struct engine *engine, uint64_t key, const struct sip_hop *hop, int status,
                        struct span bytes);

void forwarding_close(struct engine *engine);
