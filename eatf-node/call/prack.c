#include "call/prack.h"

#include "call/headers.h"
#include "call/incoming.h"
#include "call/leg.h"
#include "call/media.h"
#include "call/outgoing.h"
#include "call/relay.h"
#include "call/transfer.h"

static bool awaits_prack(const struct leg *leg)
{
	return leg && leg->repeat.incoming && leg->repeat.response.status < 200;
}

/* Whether the response that is owed a PRACK made an offer. */
static bool owes_answer(const struct session *session, const struct leg *leg)
{
	EACH_OUTGOING(session, invite)
		if (media_owes_answer(leg, invite->number))
			return true;
	return false;
}

static void add_rack(struct step *step, struct leg *leg, struct sip_content *content)
{
	struct text rack = { .arena = step->arena };
	PUT(&rack, "RAck: ", leg->remote_rseq, " ", leg->owed_prack, " INVITE\r\n");
	headers_add(step, content, text_span(&rack));
	leg->owed_prack = 0;
}

static void send_own(struct step *step, struct leg *leg)
{
	struct sip_content content = { 0 };
	add_rack(step, leg, &content);
	if (owes_answer(step->session, leg))
		media_give_own_answer(step, leg, &content);
	outgoing_start(step, leg, PURPOSE_NOTICE, SPAN("PRACK"), content);
}

void prack_advance(struct step *step)
{
	struct session *session = step->session;
	EACH_LEG(session, leg) {
		if (!leg->owed_prack)
			continue;
		const struct leg *other = transfer_negotiates_on(session, leg)
		                                  ? relay_partner(session, leg)
		                                  : session_opposite(session, leg);
		if (transfer_bars_offers(session, leg) || !awaits_prack(other) ||
		    (step->policy->is_clustered && incoming_receipt_is_overdue(step, other)))
			send_own(step, leg);
	}
}

/* A PRACK cannot be refused, so an offer that can go nowhere gets the description that the leg has. */
static void accept_here(struct step *step, struct leg *leg, struct incoming *request)
{
	struct response ok = { .status = 200 };
	if (media_owes_answer(leg, request->number)) {
		step->session->rewrites_sdp = true;
		media_give_answer(step, leg, &ok.content, leg->media.sent);
	}
	incoming_respond(step, request, leg, &ok);
}

static void pass_on(struct step *step, struct leg *to, struct incoming *request,
                    const struct sip_message *prack, struct span offer)
{
	struct sip_content content = headers_passing(step, prack);
	add_rack(step, to, &content);
	if (owes_answer(step->session, to))
		media_give_answer(step, to, &content, sip_sdp(prack));
	else if (!offer.size && step->session->rewrites_sdp)
		sip_content_set_sdp(step->arena, &content, NO_SPAN); /* the node has answered in its place */
	relay_send(step, to, request, prack, SPAN("PRACK"), content, offer);
}

static void pass_offer_as_update(struct step *step, struct leg *to, struct incoming *request,
                                 const struct sip_message *prack)
{
	struct sip_content content = headers_passing(step, prack);
	headers_set_contact(step, &content, to);
	relay_send(step, to, request, prack, SPAN("UPDATE"), content, sip_sdp(prack));
}

void prack_take(struct step *step, struct leg *leg, struct incoming *request, const struct sip_message *prack)
{
	struct session *session = step->session;
	uint32_t rseq = sip_number(prack, SIP_RACK);
	if (!rseq || rseq > leg->local_rseq) {
		incoming_refuse(step, request, REFUSAL_NO_TRANSACTION);
		return;
	}

	leg_take_capabilities(step, leg, prack);
	bool is_awaited = rseq == leg->local_rseq && awaits_prack(leg);
	bool has_answer = is_awaited && media_awaits_answer(leg, leg->repeat.incoming);
	if (is_awaited)
		leg->repeat = (struct repeat){ 0 };
	if (has_answer)
		media_take_answer(step, leg, sip_sdp(prack));
	else if (leg->media.state == MEDIA_STABLE)
		media_take_offer(step, leg, sip_sdp(prack), request->number);

	struct span offer = media_owes_answer(leg, request->number) ? sip_sdp(prack) : NO_SPAN;
	struct leg *to = relay_partner(session, leg);
	bool can_go_on = to && (!offer.size ||
	                        (to->media.state == MEDIA_STABLE && !transfer_bars_offers(session, leg)));
	if (can_go_on && is_awaited && to->owed_prack)
		pass_on(step, to, request, prack, offer);
	else if (can_go_on && offer.size && leg_allows_update(to))
		pass_offer_as_update(step, to, request, prack);
	else
		accept_here(step, leg, request);
}
