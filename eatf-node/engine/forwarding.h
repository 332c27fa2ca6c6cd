/* Passing a message to the owner of its session, and the responses back (rule C9). */
#pragma once

#include "engine/search.h"

/* May close the inquiry. */
void forwarding_start(struct search *search, struct member *owner);
void forwarding_cancel(struct inquiry *inquiry, const struct sip_message *cancel);
void forwarding_abandon(struct inquiry *inquiry);

/* True for a forwarded ACK of a failure, which must not pass for that of a 2xx on another branch. */
bool forwarding_take_ack(struct engine *engine, const struct sip_message *message);
/* False if the response is not to a forwarded request. */
bool forwarding_take_response(struct engine *engine, const struct sip_message *response);
