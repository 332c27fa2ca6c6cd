/* Which of the promises' limits hold. Each function gives a set of `enum limit`, for one kind of failure. */
#pragma once

#include "verdict.h"

struct anchor;
struct invitation;
struct node;
struct request;

/* The call is lost. */
unsigned limits_of_loss(const struct call *call);
/* A leg or a transaction is left hanging. */
unsigned limits_of_remains(const struct call *call);
/* A description does not follow from the last. */
unsigned limits_of_state(const struct call *call);
/* The CSeqs of two owners meet. */
unsigned limits_of_cseq(const struct call *call);
/* The call has had two sessions since then, and a transfer may have moved the spare one. */
unsigned limits_of_spare_call(const struct call *call, uint64_t since);
/* The caller's BYE is taken to undo its transfer. */
unsigned limits_of_hang_up(const struct call *call);
/* A request fails, though the call goes on. */
unsigned limits_of_try(const struct call *call, uint64_t sent_at);
/* The same, with those that depend on how it has failed. */
unsigned limits_of_failure(const struct request *request);
/* The time that rule T10 or T11 gives has run out. */
unsigned limits_of_window(const struct call *call);
/* A 2xx gets no ACK. */
unsigned limits_of_ack(const struct invitation *invitation);
/* The handset gets no transfer number of its own. */
unsigned limits_of_number(const struct call *call);
/* The node acts on a session that it has lost. */
unsigned limits_of_fencing(const struct anchor *anchor, const struct node *node);

/* When its owner died or froze. Now, if it is there. */
uint64_t anchor_left_at(const struct anchor *anchor);
/* Whether a request that a node has passed on of late may not have reached the owner. */
bool anchor_was_out_of_reach(const struct anchor *anchor);
/* For any node. */
bool store_was_troubled(uint64_t since);
