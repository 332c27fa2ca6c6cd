/* The offers and answers of each leg (RFC 3264), and what a leg is sent of them (rule A6). */
#pragma once

#include "session/step.h"

/* `exchange` is the number of the request whose transaction holds the offer. An empty offer is none. */
void media_take_offer(struct step *step, struct leg *leg, struct span sdp, uint32_t exchange);
void media_give_offer(struct step *step, struct leg *leg, struct sip_content *content, struct span sdp,
                      uint32_t exchange);

static inline bool media_awaits_answer(const struct leg *leg, uint32_t exchange)
{
	return leg->media.state == MEDIA_OFFER_SENT && leg->media.exchange == exchange;
}

static inline bool media_owes_answer(const struct leg *leg, uint32_t exchange)
{
	return leg->media.state == MEDIA_OFFER_RECEIVED && leg->media.exchange == exchange;
}

void media_take_answer(struct step *step, struct leg *leg, struct span sdp);
void media_give_answer(struct step *step, struct leg *leg, struct sip_content *content, struct span sdp);

/* Answers for a party that cannot: without media, until the next offer. */
void media_give_own_answer(struct step *step, struct leg *leg, struct sip_content *content);

/* For an offer that only an earlier owner may have seen: what the leg has agreed to so far. */
void media_guess_answer(struct step *step, struct leg *leg, struct sip_content *content);

/* RFC 6141, 3: a re-INVITE changes the session before its final response, and then succeeds. */
void media_checkpoint(struct leg *leg, uint32_t reinvite);
void media_commit(struct leg *leg, uint32_t reinvite);

/* A 2xx accepts the last offer after all, though a failure had come for it. */
void media_take_late_answer(struct step *step, struct leg *leg, struct span sdp);

/* The request has failed: each leg goes back to what was agreed before it. */
void media_withdraw(struct step *step, uint32_t exchange);

/*
 * Says whose media the PSAP has after an exchange on this leg. 0 is nobody's for sure, and makes
 * call/update.c send a new offer.
 */
void media_set_source(struct session *session, const struct leg *leg, uint32_t party);

/* The latest description of the leg's peer. */
struct span media_of_peer(const struct leg *leg);

/* RFC 3262, 5: only a reliable response can make an offer or settle an answer. */
enum reliability {
	RESPONSE_UNRELIABLE,
	RESPONSE_RELIABLE,
	RESPONSE_FINAL
};

void media_take_response(struct step *step, struct leg *leg, struct outgoing *request, struct span sdp,
                         enum reliability reliability);

/* Puts into a response to `request` what it owes `leg`, out of what `from` has said. */
void media_give_response(struct step *step, struct leg *leg, struct incoming *request, const struct leg *from,
                         struct sip_content *content, enum reliability reliability);
