/* The Via that a node adds when it forwards a request (rule C9). */
#pragma once

#include "sip/compose.h"

/* `key` is that of the request's server transaction, and `target` tells one owner from the next. */
struct span via_forwarding_branch(struct arena *arena, uint64_t key, uint64_t target);

/* For an ACK that is known to be that of a failure. */
struct span via_failure_ack_branch(struct arena *arena, uint64_t key);
bool via_is_of_failure_ack(struct span branch);

/* The key in such a branch, or 0 for any other. */
uint64_t via_forwarded_key(struct span branch);

/* The same of the next Via. */
uint64_t via_next_forwarded_key(struct sip_values *vias);
unsigned via_count_forwardings(const struct sip_message *request);

/* Whether a response that is about to be sent may have such a Via on top. Needs no parsing. */
bool via_may_lead_to_forwarder(struct span response);

/* Where a response goes by its top Via (RFC 3261, 18.2.2, and RFC 3581). False if that is no IP address. */
bool via_hop(const struct sip_message *response, struct sip_hop *hop);
