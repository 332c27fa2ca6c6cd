/* The ways into a transfer, and what it takes to be let in (rules T4, T8 to T10, E2 and D2). */
#pragma once

#include "call/intent.h"
#include "session/step.h"

/* Whether this very INVITE has come before, on whatever branch. */
bool admission_has_seen(struct arena *arena, const struct session *session, const struct sip_message *invite);

/*
 * The To that the E-RUA presents an INVITE with (rule D4). After a failover two nodes may present it, under
 * two Call-IDs, and the second must not replace the first.
 */
struct span admission_mark(struct step *step, const struct sip_message *invite);

/* The party's INVITE was cancelled, perhaps by a proxy that will try another node. A copy counts as new. */
void admission_forget(struct step *step, uint32_t party, const struct sip_message *cancel);

/* Refuses the pending transfer as if the session were not here. A copy counts as new (rule T8). */
void admission_drop(struct step *step);

void admission_take_invite(struct step *step, const struct sip_message *invite, const struct intent *intent);

/* Rules T10 and E4: the handover is cancelled. */
bool admission_is_return(const struct sip_message *request);
void admission_take_return(struct step *step, struct leg *leg, struct incoming *request,
                           const struct sip_message *message);
