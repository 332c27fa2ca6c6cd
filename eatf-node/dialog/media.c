#include "dialog/media.h"

#include "session/states.h"
#include "sip/payload.h"

static void open_exchange(struct step *step, struct leg *leg, enum media_state state, struct span offer,
                          uint32_t exchange)
{
	MOVE(step->session, media_states, leg->media.state, state);
	leg->media.exchange = exchange;
	leg->media.offer = offer;
}

static void close_exchange(struct step *step, struct leg *leg)
{
	open_exchange(step, leg, MEDIA_STABLE, NO_SPAN, 0);
	leg->media.preview = NO_SPAN;
}

/* Rule T9 needs the payload types of a description after the next has replaced it. */
static void replace(struct step *step, const struct leg *leg, struct span *agreed, struct span sdp,
                    struct span *ledger)
{
	if (!sdp.size)
		return;
	if (leg->role == LEG_REMOTE && agreed->size && !span_equal(*agreed, sdp))
		*ledger = payload_ledger_add(step->arena, *ledger, *agreed);
	*agreed = sdp;
}

static void agree(struct step *step, struct leg *leg, struct span sent, struct span received)
{
	replace(step, leg, &leg->media.sent, sent, &step->session->sent_formats);
	replace(step, leg, &leg->media.received, received, &step->session->psap_formats);
	close_exchange(step, leg);
}

/* Gives the description as the leg is to see it. Until rule A6 applies, the content stays as it is. */
static struct span describe(struct step *step, struct leg *leg, struct sip_content *content, struct span sdp,
                            enum sdp_role role)
{
	struct media *media = &leg->media;
	if (!sdp.size)
		return sdp;
	if (step->session->rewrites_sdp) {
		struct span layout = role == SDP_ANSWER ? media->offer : media->sent;
		sdp = sdp_follow(step->arena, sdp, role, layout, media->last_sent);
		sip_content_set_sdp(step->arena, content, sdp);
	}
	media->last_sent = sdp;
	return sdp;
}

void media_take_offer(struct step *step, struct leg *leg, struct span sdp, uint32_t exchange)
{
	if (sdp.size)
		open_exchange(step, leg, MEDIA_OFFER_RECEIVED, sdp, exchange);
}

void media_give_offer(struct step *step, struct leg *leg, struct sip_content *content, struct span sdp,
                      uint32_t exchange)
{
	if (sdp.size)
		open_exchange(step, leg, MEDIA_OFFER_SENT, describe(step, leg, content, sdp, SDP_OFFER),
		              exchange);
}

void media_take_answer(struct step *step, struct leg *leg, struct span sdp)
{
	agree(step, leg, leg->media.offer, sdp.size ? sdp : leg->media.preview);
}

void media_give_answer(struct step *step, struct leg *leg, struct sip_content *content, struct span sdp)
{
	agree(step, leg, describe(step, leg, content, sdp, SDP_ANSWER), leg->media.offer);
}

void media_give_own_answer(struct step *step, struct leg *leg, struct sip_content *content)
{
	step->session->rewrites_sdp = true;
	leg->media_from = 0;
	media_give_answer(step, leg, content, sdp_inactive_answer(step->arena, leg->media.offer));
}

void media_guess_answer(struct step *step, struct leg *leg, struct sip_content *content)
{
	step->session->rewrites_sdp = true;
	describe(step, leg, content, leg->media.sent, SDP_OFFER);
}

void media_checkpoint(struct leg *leg, uint32_t reinvite)
{
	struct media *media = &leg->media;
	if (media->reinvite == reinvite)
		return;
	media->reinvite = reinvite;
	media->sent_before = media->sent;
	media->received_before = media->received;
}

void media_commit(struct leg *leg, uint32_t reinvite)
{
	if (leg->media.reinvite != reinvite)
		return;
	leg->media.reinvite = 0;
	leg->media.sent_before = leg->media.received_before = NO_SPAN;
}

static void roll_back(struct step *step, struct leg *leg)
{
	struct media *media = &leg->media;
	replace(step, leg, &media->sent, media->sent_before, &step->session->sent_formats);
	replace(step, leg, &media->received, media->received_before, &step->session->psap_formats);
	media_commit(leg, media->reinvite);
}

void media_take_late_answer(struct step *step, struct leg *leg, struct span sdp)
{
	if (leg->media.state == MEDIA_STABLE && !span_equal(leg->media.last_sent, leg->media.sent))
		agree(step, leg, leg->media.last_sent, sdp);
}

void media_withdraw(struct step *step, uint32_t exchange)
{
	struct session *session = step->session;
	EACH_LEG(session, leg) {
		/* TS 24.237, 12.5.1, counts all that the handset has offered. */
		if (leg->role == LEG_REMOTE && leg->state == LEG_CONFIRMED && !session->rewrites_sdp &&
		    media_awaits_answer(leg, exchange)) {
			struct span agreed =
				payload_ledger_add(step->arena, session->sent_formats, leg->media.sent);
			session->sent_formats = payload_ledger_add(step->arena, agreed, leg->media.offer);
		}
		if (leg->media.exchange == exchange)
			close_exchange(step, leg);
		if (leg->media.reinvite == exchange)
			roll_back(step, leg);
	}
}

void media_set_source(struct session *session, const struct leg *leg, uint32_t party)
{
	struct leg *remote = session_fork(session, LEG_REMOTE, leg->fork);
	session->rewrites_sdp |= !party;
	if (remote && (leg == remote || leg->role == LEG_SERVING)) {
		remote->media_from = party;
		remote->declined = 0;
	}
}

struct span media_of_peer(const struct leg *leg)
{
	if (leg->media.state == MEDIA_OFFER_RECEIVED)
		return leg->media.offer;
	return leg->media.preview.size ? leg->media.preview : leg->media.received;
}

/* Whether a response to an INVITE without an offer brings it. Each fork of a first INVITE makes its own. */
static bool uses_offer(const struct leg *leg, bool *awaits_offer, bool is_initial)
{
	if (!*awaits_offer || leg->media.state != MEDIA_STABLE || (is_initial && leg->media.sent.size))
		return false;
	*awaits_offer = is_initial;
	return true;
}

void media_take_response(struct step *step, struct leg *leg, struct outgoing *request, struct span sdp,
                         enum reliability reliability)
{
	if (!sdp.size && reliability != RESPONSE_FINAL)
		return;
	if (reliability == RESPONSE_RELIABLE && request->purpose != PURPOSE_SETUP)
		media_checkpoint(leg, request->number);
	if (media_awaits_answer(leg, request->number)) {
		if (reliability == RESPONSE_UNRELIABLE)
			leg->media.preview = sdp;
		else
			media_take_answer(step, leg, sdp);
	} else if (reliability != RESPONSE_UNRELIABLE &&
	           uses_offer(leg, &request->awaits_offer, request->purpose == PURPOSE_SETUP)) {
		media_take_offer(step, leg, sdp, request->number);
	}
}

void media_give_response(struct step *step, struct leg *leg, struct incoming *request, const struct leg *from,
                         struct sip_content *content, enum reliability reliability)
{
	if (reliability != RESPONSE_FINAL && !sip_content_sdp(content).size)
		return;
	if (reliability == RESPONSE_RELIABLE && !request->is_initial)
		media_checkpoint(leg, request->number);
	struct span sdp = media_of_peer(from);
	if (media_owes_answer(leg, request->number)) {
		if (reliability == RESPONSE_UNRELIABLE)
			describe(step, leg, content, sdp, SDP_ANSWER);
		else
			media_give_answer(step, leg, content, sdp);
	} else if (reliability != RESPONSE_UNRELIABLE &&
	           uses_offer(leg, &request->awaits_offer, request->is_initial)) {
		media_give_offer(step, leg, content, sdp, request->number);
	} else if (step->session->rewrites_sdp && request->method != SIP_OPTIONS) {
		/* A repeat of an earlier answer, perhaps to another party's offer (rule E4). */
		sip_content_set_sdp(step->arena, content, NO_SPAN);
	}
}
