#include "call/relay.h"

#include "call/audit.h"
#include "call/ending.h"
#include "call/refresh.h"
#include "call/transfer.h"
#include "dialog/headers.h"
#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"
#include "dialog/references.h"
#include "dialog/release.h"

struct leg *relay_partner(const struct session *session, const struct leg *leg)
{
	struct leg *partner = NULL;
	if (transfer_negotiates_on(session, leg))
		partner = session_role(session, leg->role == LEG_REMOTE ? LEG_CANDIDATE : LEG_REMOTE);
	else if (leg->role == LEG_SERVING || leg->role == LEG_REMOTE)
		partner = session_opposite(session, leg);
	return partner && partner->state != LEG_NEW ? partner : NULL;
}

void relay_send(struct step *step, struct leg *to, const struct incoming *request,
                const struct sip_message *message, struct span method, struct sip_content content,
                struct span offer)
{
	const struct leg *from = session_leg(step->session, request->leg);
	references_map(step, from, to, message, &content);
	struct outgoing *relay = outgoing_add(step, to, PURPOSE_RELAY, method, content);
	/* After a 491 the MSC would wait for seconds (RFC 3311, 5.3), and the caller has no voice. */
	if (from->role == LEG_CANDIDATE)
		relay->tries_left = PATIENT_TRIES;
	relay->answers = request->number;
	relay->max_forwards = message->max_forwards - 1;
	relay->awaits_offer = request->awaits_offer;
	if (leg_is_refreshed_by(message->method))
		leg_tell_contact(to, message);
	media_give_offer(step, to, &relay->content, offer, relay->number);
	outgoing_send(step, relay);
}

static void pass_success(struct step *step, struct leg *from, struct incoming *upstream, struct response ok,
                         const struct sip_message *response)
{
	struct leg *to = session_leg(step->session, upstream->leg);
	if (leg_is_refreshed_by(upstream->method)) {
		leg_tell_contact(to, response);
		refresh_give_response(step, to, &ok.content);
	}
	if (upstream->method == SIP_INVITE)
		step_note(step, (struct session_event){ .kind = EVENT_MODIFIED, .actor = to->peer });
	if (leg_is_refreshed_by(upstream->method) || upstream->method == SIP_PRACK)
		media_give_response(step, to, upstream, from, &ok.content, RESPONSE_FINAL);
	incoming_respond(step, upstream, to, &ok);
}

/* Rules T6 and T8: the PSAP would hang up on these, though the call can go on. */
static bool must_be_hidden(const struct step *step, const struct leg *from,
                           const struct sip_message *response)
{
	const struct session *session = step->session;
	bool outlives_481 = session_role(session, LEG_RETAINED) || ending_may_be_anothers_work(step) ||
	                    session_unacknowledged_invite(session, from);
	bool goes_on = session_transfer_is_pending(session) || step->is_cut_off ||
	               (response->status == 481 && outlives_481);
	bool is_spare = from->role == LEG_RETAINED || from->role == LEG_CANDIDATE ||
	                (from->role == LEG_SERVING && goes_on);
	return is_spare && (response->status == 408 || response->status == 481);
}

static void pass_response(struct step *step, struct leg *from, struct incoming *upstream,
                          const struct sip_message *response, bool was_overtaken)
{
	struct session *session = step->session;
	if (response->status < 300) {
		pass_success(step, from, upstream, headers_passing_response(step, response), response);
	} else if (upstream->method == SIP_PRACK && response->status == 481 &&
	           session_inherited(session, upstream)) {
		/* The earlier owner's PRACK has arrived. */
		session->rewrites_sdp = true;
		pass_success(step, from, upstream, (struct response){ .status = 200 }, response);
	} else if (must_be_hidden(step, from, response)) {
		incoming_refuse(step, upstream, REFUSAL_CALLER_AWAY);
	} else {
		struct response failure = headers_passing_response(step, response);
		/* The sender cannot know that a later request has overtaken its own (RFC 3261, 12.2.2). */
		if (response->status == 500 && was_overtaken && !response->is_local &&
		    !sip_has(response, SIP_RETRY_AFTER))
			headers_add(step, &failure.content, SPAN("Retry-After: 1\r\n"));
		incoming_fail(step, upstream, &failure);
	}
}

void relay_take_response(struct step *step, struct outgoing *relay, const struct sip_message *response)
{
	struct session *session = step->session;
	struct leg *from = session_leg(session, relay->leg);
	struct incoming *upstream = session_upstream(session, relay);
	if (upstream && outgoing_met_busy_peer(session, relay, response) && outgoing_pause(step, relay))
		return;

	bool is_exchange = relay->method == SIP_INVITE || media_awaits_answer(from, relay->number);
	/*
	 * A sender that has seen the early answer and the failure sets things right itself (RFC 6141, 3.4).
	 */
	bool is_undone_unseen =
		from->media.reinvite == relay->number &&
		(!upstream || session_leg(session, upstream->leg)->media.reinvite != upstream->number);
	if (response->status >= 300 && from->role == LEG_REMOTE &&
	    (is_undone_unseen || outgoing_leaves_doubt(session, relay, response)))
		media_set_source(session, from, 0);
	bool sets_timer =
		leg_is_refreshed_by(relay->method) && !refresh_has_crossed(step, from, relay, response);
	outgoing_conclude(step, relay, response);
	if (response->status < 300 && sets_timer)
		refresh_take_response(step, from, response);
	if (response->status < 300)
		transfer_note_life(session, from);
	if (response->status < 300 && is_exchange)
		media_set_source(session, from,
		                 !upstream                  ? 0
		                 : from->role == LEG_REMOTE ? upstream->party
		                                            : from->party);
	if (upstream)
		pass_response(step, from, upstream, response,
		              response->cseq < from->local_cseq || (relay->was_fenced && step->is_cut_off));

	/* RFC 5057, 5.1: to another method, a 481 may mean less than the dialog. */
	if (response->status == 481 && leg_is_refreshed_by(relay->method))
		ending_lose_leg(step, from, LOSS_DENIED, "no_dialog");
	else if (response->status == 481 && relay->method != SIP_PRACK && from->role != LEG_NO_ROLE)
		audit_leg(step, from);
}

void relay_take_ack(struct step *step, struct incoming *invite, const struct sip_message *ack)
{
	struct session *session = step->session;
	struct leg *leg = session_leg(session, invite->leg);
	struct outgoing *relay = session_relay(session, invite);
	if (ack && media_awaits_answer(leg, invite->number)) {
		media_take_answer(step, leg, sip_sdp(ack));
		if (!relay && leg->role == LEG_SERVING)
			media_set_source(session, leg, 0);
	}
	if (ack && relay && relay->state == OUTGOING_ACCEPTED) {
		struct sip_content content = headers_passing(step, ack);
		outgoing_ack(step, relay, &content);
	}
	incoming_finish(step, invite);
	if (leg->state == LEG_LEAVING)
		release_leg(step, leg, NULL);
}

/* The caller is leaving that leg, so it may never answer the PSAP's offer, or meet its own preconditions. */
static bool holds_a_transfer_up(const struct session *session, const struct leg *from,
                                const struct outgoing *relay)
{
	const struct leg *to = session_leg(session, relay->leg);
	if (!session_transfer_is_pending(session))
		return false;
	if (from->role == LEG_REMOTE)
		return !transfer_negotiates_on(session, to);
	return from->role == LEG_SERVING && to->media.reinvite == relay->number;
}

static void answer_if_stuck(struct step *step, struct incoming *request)
{
	struct session *session = step->session;
	const struct leg *leg = session_leg(session, request->leg);
	struct outgoing *relay = session_relay(session, request);
	bool is_offer = request->method == SIP_INVITE || media_owes_answer(leg, request->number);
	if (!relay) {
		incoming_refuse(step, request,
		                request->method == SIP_INVITE ? REFUSAL_CANCELLED : REFUSAL_CALLER_AWAY);
	} else if (is_offer && holds_a_transfer_up(session, leg, relay)) {
		incoming_refuse(step, request, REFUSAL_GLARE);
		outgoing_cancel(step, relay, NO_SPAN);
	} else if (session_leg(session, relay->leg)->role == LEG_NO_ROLE) {
		incoming_refuse(step, request, REFUSAL_CALLER_AWAY);
	}
}

static bool ack_will_pass(const struct step *step, const struct outgoing *invite)
{
	const struct session *session = step->session;
	const struct incoming *upstream = session_incoming(session, invite->answers);
	if (!upstream || upstream->state != INCOMING_ACCEPTED)
		return false;
	const struct leg *leg = session_leg(session, upstream->leg);
	return !incoming_receipt_is_overdue(step, leg) &&
	       (leg->role == LEG_REMOTE ||
	        (leg->role == LEG_SERVING && !session_transfer_is_pending(session)));
}

void relay_advance(struct step *step)
{
	struct session *session = step->session;
	EACH_INCOMING(session, request)
		if (request->state == INCOMING_OPEN && !request->is_initial &&
		    request != session_transfer_request(session))
			answer_if_stuck(step, request);
	EACH_OUTGOING(session, invite)
		if (invite->state == OUTGOING_ACCEPTED && !ack_will_pass(step, invite))
			outgoing_ack(step, invite, NULL);
}
