/* From another node's record to a claim (rules C10 and C11). locating/ and succession/ decide when. */
#pragma once

#include "ownership/owner.h"
#include "record/record.h"

/* Into the table's one session. A record that cannot be read is counted and logged (rule C1). */
enum record_result takeover_read(struct owner *owner, const struct store_item *item,
                                 struct envelope *envelope);

/*
 * Claims the session that takeover_read() has just read. False without memory or a store. Else the user is
 * told when the claim is settled, either way.
 */
bool takeover_claim(struct owner *owner, const struct store_item *item, const struct envelope *envelope,
                    enum succession succession);
