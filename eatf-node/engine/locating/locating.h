/*
 * Gets each message to its session, wherever that is (rule C6). It asks the table, the store and the other
 * nodes, in that order, and then serves, redirects, forwards, takes over or refuses. Every request that it is
 * given gets one of these, and the messages of one session keep their order.
 */
#pragma once

#include "locating/cancels.h"
#include "locating/locators.h"

struct locating {
	struct owner *owner;
	struct locators locators;
	struct cancels cancels;
};

extern const struct state_table locator_states;

/* For owner_open(). */
struct owner_user locating_owner_user(struct locating *locating);
bool locating_open(struct locating *locating, struct lease *lease);
void locating_close(struct locating *locating);

/* An initial INVITE that is a transfer. It waits for `delay` first. */
void locating_take_transfer(struct locating *locating, const struct sip_message *invite, uint64_t delay);
/* A message whose tag or branch names that session. */
void locating_take(struct locating *locating, const struct sip_message *message, struct span id);
void locating_take_cancel(struct locating *locating, const struct sip_message *cancel);
/* False if the response is not to a request that this node has forwarded. */
bool locating_take_returned(struct locating *locating, const struct sip_message *response);

/* The store is back: what has waited for it starts again. */
void locating_wake(struct locating *locating);
