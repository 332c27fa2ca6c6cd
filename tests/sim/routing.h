/* Where a CSCF sends a request, and in which form (rules C7 and C14). */
#pragma once

#include "network.h"

enum {
	TARGETS_MOST = 8
};

struct target {
	enum host host;
	struct span contact; /* from a 305 */
};

struct targets {
	struct target items[TARGETS_MOST];
	size_t count;
	enum host named; /* by the route of an in-dialog request */
	bool in_parallel, are_redirected;
};

/* Starts the pings, by which the CSCFs know which nodes are down. */
void routing_start(void);
void routing_note_silence(enum host cscf, enum host node);
void routing_note_response(enum host cscf, enum host node);
bool routing_is_silent(enum host cscf, enum host node);

bool routing_is_transfer(enum host cscf, const struct sip_message *request);
/* None if the request's route does not lead through this CSCF to a node or a party. */
struct targets routing_targets(enum host cscf, enum host from, const struct sip_message *request);
/* For one more round, without the nodes that have a bit in `refusers`. */
struct targets routing_come_round(enum host cscf, const struct targets *last, unsigned refusers);
/* None if the 305 breaks rule C7. */
struct targets routing_follow(const struct sip_message *redirect);

struct span routing_forwarded(enum host cscf, const struct sip_message *request, const struct target *target,
                              struct span branch);
