/* A search of all nodes. A case is a call with its handovers, or a handover that no call explains. */
#pragma once

#include "admin/history_peers.h"
#include "history/search.h"

/* `Cases` in openapi.yaml. NULL without memory. */
json_t *cases_gather(struct peers *peers, const struct history_query *query);

/* Adds to the list the ended calls that match. True if the limit left some out. */
bool ended_gather(struct peers *peers, const struct history_query *query, json_t *calls);

/*
 * Adds to the list the live calls of silent nodes that match, as the store has them. True if there is such a
 * node. The others must then be asked again, since they may have taken a call over after they answered.
 */
bool stranded_gather(struct peers *peers, const struct history_query *query, size_t most, json_t *calls);

/* When a call must have been up to be taken for that of a handover at this time. */
struct period calls_near(uint64_t handover);

/* A member that holds a time, in milliseconds since 1970. */
uint64_t time_in(const json_t *object, const char *name, uint64_t otherwise);
