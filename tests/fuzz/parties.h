/*
 * Handsets, MSC servers and PSAPs with no sense of what is legal. Each move is built on a message that has
 * gone before, so that it hits a live dialog or transaction. `back` picks that message: 0 is the latest that
 * fits.
 */
#pragma once

#include "sip/content.h"

/* What a message carries beyond what its move needs. */
struct load {
	struct span headers; /* whole lines */
	struct span type, body;
};

void parties_reset(struct arena *arena);
/* Takes a message that a node has sent. False if it is not sound. */
bool parties_hear(struct span bytes);
/* Takes a message that a party has sent. */
void parties_remember(struct span bytes);
/* The status of the latest response that a node has sent, or 0. */
int parties_last_status(void);
/* Whether each request of a party, but for ACK, has had a final response. */
bool parties_are_answered(void);

/* Each gives the bytes of a move, which are empty if no message fits. */
struct span party_invites(struct span uri, struct span node, unsigned handset, const struct load *load);
struct span party_responds(size_t back, int status, unsigned fork, const struct load *load);
struct span party_acks(size_t back, const struct load *load);
struct span party_pracks(size_t back, const struct load *load);
struct span party_requests(size_t back, const char *method, const struct load *load);
struct span party_cancels(size_t back, const struct load *load);
/* The same bytes, or the same request by way of another proxy. */
struct span party_repeats(size_t back, bool on_new_branch);
