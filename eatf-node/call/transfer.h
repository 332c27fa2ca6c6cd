/*
 * The one transfer procedure: a candidate comes in, and either serves or goes (rules T6 to T8, T10 and E4).
 * admission.h lets it in, and update.h gives the PSAP its media.
 */
#pragma once

#include "session/step.h"

/* In the To of an INVITE that the E-RUA presents: see transfer_mark(). */
#define TRANSFER_MARK ";eatf-invite="

static inline bool transfer_is_presented(struct span to)
{
	return span_contains(to, SPAN(TRANSFER_MARK));
}

/* Rule T12: whether it is one of the two legs between which PRACK and UPDATE pass during a transfer. */
static inline bool transfer_negotiates_on(const struct session *session, const struct leg *leg)
{
	return session->transfer.has_early_answer && (leg->role == LEG_CANDIDATE || leg->role == LEG_REMOTE);
}

/* Whether a pending transfer keeps this leg's offers from the other leg. */
static inline bool transfer_bars_offers(const struct session *session, const struct leg *leg)
{
	return session_transfer_is_pending(session) && !transfer_negotiates_on(session, leg);
}

/*
 * Rule T8: whether this very INVITE has come before, on whatever branch; whether it was the last that failed;
 * and the leg that it has made, or NULL.
 */
bool transfer_has_seen(struct arena *arena, const struct session *session, const struct sip_message *invite);
bool transfer_has_failed(const struct session *session, const struct sip_message *invite);
const struct leg *transfer_leg_of(const struct session *session, const struct sip_message *invite);

/*
 * The To that the E-RUA presents an INVITE with (rule D4). After a failover two nodes may present it, under
 * two Call-IDs, and the second must not replace the first.
 */
struct span transfer_mark(struct step *step, const struct sip_message *invite);

/* The party's INVITE was cancelled, perhaps by a proxy that will try another node. A copy counts as new. */
void transfer_forget(struct step *step, uint32_t party, const struct sip_message *cancel);

/* Refuses the pending transfer as if the session were not here. A copy counts as new (rule T8). */
void transfer_drop(struct step *step);

/* The leg's peer goes on with the call, so a CANCEL that crossed its 2xx was only a proxy's. */
void transfer_note_life(struct session *session, const struct leg *leg);

/* The request's leg is the candidate by now. */
void transfer_begin(struct step *step, enum transfer_kind kind, struct incoming *request,
                    const struct sip_message *message);

/* The candidate serves. Its request is still to be answered. */
void transfer_promote(struct step *step);

/* A failure from the PSAP's side, as a transfer's request is to get it (rule T7). */
struct response transfer_failure_of(struct step *step, struct response failure);

/* The call stays as it was. */
void transfer_fail(struct step *step, const struct response *failure, const char *why);
void transfer_refuse(struct step *step, enum refusal refusal);

/* For a transfer that is refused before it begins. */
void transfer_note_refusal(struct step *step, const struct sip_message *invite, enum transfer_kind kind,
                           enum refusal refusal);

/* No leg serves: the retained one does again. */
void transfer_undo(struct step *step, const char *why);

/* The first ends the legs that a transfer has no more use for. The second sets its state and its timers. */
void transfer_advance(struct step *step);
void transfer_plan(struct step *step);
void transfer_run_timers(struct step *step);
uint64_t transfer_due(const struct session *session);
