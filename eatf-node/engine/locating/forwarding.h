/* The SIP side of passing a request to its session's owner (rule C9). locating.c decides when. */
#pragma once

#include "locating/locators.h"

/* False without memory. */
bool forwarding_send(struct locator *locator, const struct sip_message *request, const struct member *owner);
void forwarding_cancel(const struct locator *locator, const struct sip_message *cancel);
/* Stops sending the request to its target, if it has one. */
void forwarding_abandon(struct locator *locator);

/* Whether the response is from the locator's present target. `locator` may be NULL. */
bool forwarding_awaits(const struct locator *locator, const struct sip_message *response);

/* True for a forwarded ACK of a failure, which must not pass for that of a 2xx on another branch. */
bool forwarding_take_ack(struct runtime *runtime, const struct sip_message *message);
