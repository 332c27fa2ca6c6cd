#include "call/request.h"

#include "call/admission.h"
#include "call/ending.h"
#include "call/provisional.h"
#include "call/relay.h"
#include "call/transfer.h"
#include "dialog/headers.h"
#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"
#include "session/names.h"
#include "session/states.h"

static struct span offer_in(const struct sip_message *message)
{
	return leg_is_refreshed_by(message->method) ? sip_sdp(message) : NO_SPAN;
}

static bool begins_exchange(const struct sip_message *message)
{
	return message->method == SIP_INVITE || offer_in(message).size;
}

/* RFC 3261, 14.2, and RFC 3311, 5.2. */
static bool clashes(struct step *step, const struct leg *leg, struct incoming *request)
{
	const struct session *session = step->session;
	bool is_invite = request->method == SIP_INVITE;
	bool has_own_invite = false;
	EACH_OUTGOING(session, own)
		has_own_invite |=
			own->leg == leg->number && own->method == SIP_INVITE && own->state != OUTGOING_DONE;

	if (leg->media.state == MEDIA_OFFER_RECEIVED ||
	    (is_invite && (leg->state != LEG_CONFIRMED || leg_has_open_invite(session, leg, request))))
		incoming_refuse(step, request, REFUSAL_EARLIER_REQUEST);
	else if (leg->media.state == MEDIA_OFFER_SENT || leg_expects_offer(session, leg, request) ||
	         (is_invite && has_own_invite))
		incoming_refuse(step, request, REFUSAL_GLARE);
	return !incoming_is_unanswered(request);
}

/*
 * For a leg that has no partner just now. An OPTIONS or a refresh still gets 200, or its sender would hang
 * up.
 */
static void answer_alone(struct step *step, struct leg *leg, struct incoming *request,
                         const struct sip_message *message)
{
	if (begins_exchange(message) && leg->role != LEG_RETAINED &&
	    session_transfer_is_pending(step->session)) {
		incoming_refuse(step, request, REFUSAL_GLARE);
	} else if (begins_exchange(message) ||
	           (message->method != SIP_OPTIONS && message->method != SIP_UPDATE)) {
		incoming_refuse(step, request,
		                leg->role == LEG_REMOTE ? REFUSAL_CALLER_AWAY : REFUSAL_NOT_SERVING);
	} else {
		struct response ok = { .status = 200 };
		headers_set_contact(step, &ok.content, leg);
		headers_speak_for(step, session_opposite(step->session, leg), message, &ok);
		if (message->method == SIP_UPDATE)
			leg->timer = (struct session_timer){ 0 };
		incoming_respond(step, request, leg, &ok);
	}
}

static void pass_on(struct step *step, struct leg *leg, struct leg *to, struct incoming *request,
                    const struct sip_message *message)
{
	struct session *session = step->session;
	if (begins_exchange(message)) {
		if (clashes(step, leg, request))
			return;
		if (transfer_bars_offers(session, leg) || leg_is_busy(session, to, message->method)) {
			incoming_refuse(step, request, REFUSAL_GLARE);
			return;
		}
	}
	if (message->method == SIP_INVITE && leg->role == LEG_SERVING)
		session_move_to_cell(session, message);
	media_take_offer(step, leg, offer_in(message), request->number);
	relay_send(step, to, request, message, message->method_name, headers_passing(step, message),
	           offer_in(message));
}

/* Whether a peer that has sent `message` must refuse the node's request, if that still reaches it. */
static bool cannot_succeed(const struct leg *leg, const struct outgoing *own,
                           const struct sip_message *message)
{
	return (own->method == SIP_INVITE && message->method == SIP_INVITE) ||
	       (media_awaits_answer(leg, own->number) && offer_in(message).size);
}

static void take_return(struct step *step, struct leg *leg, struct incoming *request,
                        const struct sip_message *message)
{
	/* A request that was sent while the handset was away must not stand in its way back. */
	EACH_OUTGOING(step->session, own)
		if (own->leg == leg->number && own->state == OUTGOING_CANCELLED &&
		    cannot_succeed(leg, own, message))
			outgoing_drop(step, own);
	if (!begins_exchange(message) || !clashes(step, leg, request))
		admission_take_return(step, leg, request, message);
}

/* A serving leg also waits while the node gives the PSAP its media back. */
static bool return_must_wait(const struct session *session, const struct leg *leg)
{
	bool is_updating = false;
	EACH_OUTGOING(session, own)
		is_updating |= own->purpose == PURPOSE_UPDATE && own->state != OUTGOING_DONE;
	return session_transfer_is_pending(session) || (leg->role == LEG_SERVING && is_updating);
}

/* Rule T12. A 491 would cost the caller seconds, and the node's own offer is soon answered. */
static bool update_must_wait(const struct session *session, const struct leg *leg)
{
	return leg->role == LEG_CANDIDATE && transfer_negotiates_on(session, leg) &&
	       leg->media.state == MEDIA_STABLE &&
	       session_role(session, LEG_REMOTE)->media.state != MEDIA_STABLE;
}

static bool must_wait(const struct session *session, const struct leg *leg, const struct sip_message *message)
{
	if (leg->role == LEG_CANDIDATE)
		return message->method == SIP_UPDATE && offer_in(message).size &&
		       update_must_wait(session, leg);
	return (leg->role == LEG_SERVING || leg->role == LEG_RETAINED) && admission_is_return(message) &&
	       return_must_wait(session, leg);
}

static void dispatch(struct step *step, struct leg *leg, struct incoming *request,
                     const struct sip_message *message)
{
	struct session *session = step->session;
	struct leg *partner = relay_partner(session, leg);
	if (message->method == SIP_PRACK) {
		provisional_take_prack(step, leg, request, message);
	} else if (must_wait(session, leg, message)) {
		MOVE(session, incoming_states, request->state, INCOMING_HELD);
		request->text = message->text;
	} else if (leg->role == LEG_RETAINED && admission_is_return(message)) {
		take_return(step, leg, request, message);
	} else if (partner) {
		pass_on(step, leg, partner, request, message);
	} else {
		answer_alone(step, leg, request, message);
	}
}

bool request_take_held(struct step *step)
{
	struct session *session = step->session;
	EACH_INCOMING(session, request) {
		struct leg *leg = session_leg(session, request->leg);
		if (request->state != INCOMING_HELD)
			continue;
		struct sip_message message = incoming_message(step, request);
		if (must_wait(session, leg, &message))
			continue;
		MOVE(session, incoming_states, request->state, INCOMING_OPEN);
		dispatch(step, leg, request, &message);
		return true;
	}
	return false;
}

static struct incoming *accepted_invite(const struct session *session, const struct leg *leg)
{
	struct incoming *invite = session_incoming(session, leg->repeat.incoming);
	return invite && invite->state == INCOMING_ACCEPTED ? invite : NULL;
}

/*
 * An INVITE that came on two branches may have failed on one. The ACK of that failure has the same CSeq, but
 * no answer.
 */
static bool acknowledges(const struct leg *leg, const struct incoming *invite, const struct sip_message *ack)
{
	bool lacks_answer = media_awaits_answer(leg, invite->number) && !sip_sdp(ack).size;
	return invite->cseq == ack->cseq && !(lacks_answer && invite->earlier_path.key);
}

static struct incoming *stored_duplicate(const struct session *session, const struct leg *leg,
                                         const struct sip_message *message)
{
	EACH_INCOMING(session, request)
		if (request->leg == leg->number && !request->is_initial && request->cseq == message->cseq &&
		    request->method == message->method)
			return request;
	return NULL;
}

/*
 * Rule A4. The last request may come again: its answer may have died with a node. But a late copy of a return
 * would undo the next transfer.
 */
static bool is_in_order(const struct session *session, const struct leg *leg,
                        const struct sip_message *message)
{
	bool is_return =
		admission_is_return(message) && (leg->role == LEG_RETAINED || return_must_wait(session, leg));
	bool may_repeat = !is_return && (message->method != SIP_INVITE || session->takeovers);
	return (uint64_t)message->cseq + may_repeat >= leg->next_remote_cseq;
}

static bool has_room_for(const struct session *session, const struct leg *leg,
                         const struct sip_message *message)
{
	size_t count = 0;
	EACH_INCOMING(session, request)
		count += incoming_is_unanswered(request) && !request->is_initial;
	bool is_transfer = leg->role == LEG_RETAINED && admission_is_return(message);
	return count < OPEN_REQUESTS_MOST + (size_t)is_transfer;
}

static void take_new(struct step *step, struct leg *leg, const struct sip_message *message)
{
	struct session *session = step->session;
	/* RFC 3261, 14.1: a peer that sends an INVITE has acknowledged the last. */
	struct incoming *earlier = message->method == SIP_INVITE ? accepted_invite(session, leg) : NULL;
	if (earlier && !media_awaits_answer(leg, earlier->number)) {
		relay_take_ack(step, earlier, NULL);
		relay_advance(step);
	}
	if (step->policy->is_clustered && offer_in(message).size)
		provisional_take_as_received(step, leg);
	if (leg_is_refreshed_by(message->method))
		leg_refresh_target(step, leg, message);
	transfer_note_life(session, leg);
	dispatch(step, leg, incoming_add(step, leg, message), message);
}

/*
 * A 481 may end the call. But the dialog may be one that the earlier owner never recorded (rule S6), or the
 * caller's with an attempt that has been replaced (rule W4).
 */
static void refuse_for_no_dialog(struct step *step, const struct sip_message *message)
{
	const struct session *session = step->session;
	bool is_in_doubt = session->restrained_until > step->now ||
	                   (step->policy->has_rivals && session->takeovers && session_is_ringing(session));
	step_refuse(step, message,
	            is_in_doubt && message->method != SIP_BYE ? REFUSAL_SESSION_UNKNOWN : REFUSAL_NO_DIALOG);
}

static void take_on_leg(struct step *step, struct leg *leg, const struct sip_message *message)
{
	struct session *session = step->session;
	struct incoming *stored = stored_duplicate(session, leg, message);
	if (stored) {
		step_confirm_claim(step);
		incoming_replace(step, stored, message);
		return;
	}
	/* A PRACK that was held up at a dead node is as good as one in order. */
	bool is_late_prack =
		step->policy->is_clustered && message->method == SIP_PRACK && !sip_sdp(message).size;
	if (is_in_order(session, leg, message)) {
		leg->next_remote_cseq = (uint64_t)message->cseq + 1;
	} else if (!is_late_prack) {
		step_refuse(step, message, REFUSAL_OUT_OF_ORDER);
		return;
	}
	step_confirm_claim(step);
	if (message->method == SIP_BYE)
		ending_take_bye(step, leg, message);
	else if (leg->role == LEG_NO_ROLE)
		refuse_for_no_dialog(step, message);
	else if (!message->max_forwards)
		step_refuse(step, message, REFUSAL_TOO_MANY_HOPS);
	else if (!has_room_for(session, leg, message))
		step_refuse(step, message, REFUSAL_TOO_MANY_REQUESTS);
	else
		take_new(step, leg, message);
}

/*
 * A 481 ends a call, so it is not said of a dialog whose first response, or whose record, may be on its way.
 */
static void take_without_leg(struct step *step, const struct sip_message *message)
{
	struct session *session = step->session;
	const struct outgoing *setup = session_setup(session);
	struct leg *first = setup ? session_leg(session, setup->leg) : NULL;
	uint32_t tag = name_in(message->to.tag).number;
	bool is_of_setup = first && first->tag == tag;
	if (is_of_setup && first->state == LEG_NEW && message->method == SIP_BYE)
		ending_take_bye(step, first, message);
	else if (is_of_setup || tag > session->serial)
		step_refuse(step, message, REFUSAL_SESSION_UNKNOWN);
	else
		refuse_for_no_dialog(step, message);
}

void request_take(struct step *step, const struct sip_message *message)
{
	struct session *session = step->session;
	struct leg *leg = leg_find(session, message->to.tag, message->from.tag);
	if (leg && !span_equal(leg->call_id, message->call_id))
		leg = NULL;
	if (leg) {
		session->is_unheard = false;
		leg->failed_audits = 0;
	}

	if (message->method == SIP_ACK) {
		struct incoming *invite = leg ? accepted_invite(session, leg) : NULL;
		if (invite && acknowledges(leg, invite, message))
			relay_take_ack(step, invite, message);
	} else if (leg) {
		take_on_leg(step, leg, message);
	} else {
		take_without_leg(step, message);
	}
}
