/*
 * How a session changes hands: claiming it from another node (rules C10, C11 and S2), and meeting another
 * node's claim to it (rules C4 and S6). locating/ and succession/ decide when to claim.
 */
#pragma once

#include "ownership/owner.h"
#include "record/record.h"

/* Into the table's one session. A record that cannot be read is counted and logged (rule C1). */
enum record_result takeover_read(struct owner *owner, const struct store_item *item,
                                 struct envelope *envelope);

/*
 * Claims the session of that record. The nodes must just have been asked, and none may have it (rule C8).
 * Only as the last resort does it go on with fewer than half of the stores (rule S5). False without memory or
 * a store. Else the user is told when the claim is settled, either way.
 */
bool takeover_start(struct owner *owner, const struct store_item *item, enum succession succession,
                    bool is_last_resort);

/*
 * Rule W4: places the ringing call of that record again, as the session `second`. Every node derives the same
 * id, so a fence on it lets only one of them do so. False like takeover_start().
 */
bool takeover_place_again(struct owner *owner, const struct store_item *first, struct span second);

/*
 * The second attempt of that session, here or at the nodes that `query` has asked about it. `query` may be
 * NULL. While one is live the first is given no work, which could make it answer the caller's INVITE a second
 * time.
 */
enum second_attempt takeover_second_attempt(struct owner *owner, struct span first,
                                            const struct peer_query *query);

/* Whether this node has lately reached fewer than half of the stores. */
bool takeover_is_cut_off(const struct owner *owner);

/* Gives the session up, or contests it, if the item outranks this node's. True if it is still in the table.
 */
bool takeover_keeps(struct owner *owner, const struct store_item *item);

/* For owner_open(). */
void takeover_take_write(struct entry *entry, const struct store_reply *reply);
