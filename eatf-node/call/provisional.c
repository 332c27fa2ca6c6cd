#include "call/provisional.h"

#include "call/early.h"
#include "call/relay.h"
#include "call/transfer.h"
#include "dialog/headers.h"
#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"

/* A provisional response passes. */

struct recipient {
	struct incoming *request;
	struct leg *leg;
	bool shares_media; /* the response speaks of this leg's offer */
};

static struct recipient recipient_of(struct step *step, const struct leg *from, const struct outgoing *invite)
{
	struct session *session = step->session;
	if (invite->purpose != PURPOSE_SETUP) {
		struct incoming *upstream = session_upstream(session, invite);
		return (struct recipient){ upstream, upstream ? session_leg(session, upstream->leg) : NULL,
			                   true };
	}
	struct leg *serving = session_role(session, LEG_SERVING);
	struct incoming *request = serving ? session_open_invite(session, serving->party) : NULL;
	if (!request)
		return (struct recipient){ 0 };
	return (struct recipient){ request, leg_for_fork(step, serving, from),
		                   from->media_from == serving->party };
}

static void pass(struct step *step, const struct leg *from, const struct recipient *to,
                 const struct sip_message *message, enum reliability reliability)
{
	struct response response = headers_passing_response(step, message);
	leg_tell_contact(to->leg, message);
	early_announce_package(step, to->leg, &response.content);
	if (to->request->is_initial && incoming_is_transfer(to->request)) {
		/* The PSAP goes by what the handset supported. */
		struct sip_message invite = incoming_message(step, to->request);
		if (!headers_support(&invite, "precondition"))
			headers_remove_requirement(step, &response.content, "precondition");
	}

	bool can_be_reliable = to->shares_media && !to->leg->repeat.incoming && message->status != 199;
	if (reliability == RESPONSE_RELIABLE && can_be_reliable) {
		media_give_response(step, to->leg, to->request, from, &response.content, reliability);
		incoming_respond_reliably(step, to->request, to->leg, &response);
		return;
	}

	if (sip_has_token(message, SIP_REQUIRE, "100rel"))
		headers_remove_requirement(step, &response.content, "100rel");
	if (reliability == RESPONSE_UNRELIABLE && to->shares_media) {
		media_give_response(step, to->leg, to->request, from, &response.content, reliability);
	} else if (sip_sdp(message).size) {
		/* The node has the description, and gives it in a later response. */
		step->session->rewrites_sdp = true;
		sip_content_set_sdp(step->arena, &response.content, NO_SPAN);
	}
	incoming_respond(step, to->request, to->leg, &response);
}

void provisional_take(struct step *step, struct leg *leg, struct outgoing *invite,
                      const struct sip_message *response)
{
	uint32_t rseq = sip_has_token(response, SIP_REQUIRE, "100rel") ? sip_number(response, SIP_RSEQ) : 0;
	enum reliability reliability =
		rseq && response->to.tag.size ? RESPONSE_RELIABLE : RESPONSE_UNRELIABLE;
	if (leg->role == LEG_NO_ROLE || (reliability == RESPONSE_RELIABLE && rseq <= leg->remote_rseq))
		return;
	if (reliability == RESPONSE_RELIABLE) {
		leg->remote_rseq = rseq;
		leg->owed_prack = invite->cseq;
		/* RFC 6141, 4.6. */
		leg_refresh_target(step, leg, response);
	}
	media_take_response(step, leg, invite, sip_sdp(response), reliability);

	struct recipient to = recipient_of(step, leg, invite);
	if (to.request)
		pass(step, leg, &to, response, reliability);
}

/* Its PRACK passes the other way. */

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

void provisional_advance(struct step *step)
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

void provisional_take_as_received(struct step *step, struct leg *leg)
{
	if (!awaits_prack(leg) || leg->media.state != MEDIA_STABLE ||
	    !sip_content_sdp(&leg->repeat.response.content).size)
		return;
	leg->repeat = (struct repeat){ 0 };
	provisional_advance(step);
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

void provisional_take_prack(struct step *step, struct leg *leg, struct incoming *request,
                            const struct sip_message *prack)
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
