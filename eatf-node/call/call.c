#include "call/call.h"

#include "call/admission.h"
#include "call/attempt.h"
#include "call/audit.h"
#include "call/deadlines.h"
#include "call/early.h"
#include "call/ending.h"
#include "call/provisional.h"
#include "call/refresh.h"
#include "call/relay.h"
#include "call/request.h"
#include "call/response.h"
#include "call/resume.h"
#include "call/setup.h"
#include "call/stray.h"
#include "call/transfer.h"
#include "call/update.h"
#include "dialog/headers.h"
#include "dialog/outgoing.h"
#include "dialog/references.h"
#include "session/commitment.h"
#include "session/states.h"

enum {
	/* Rule S6. After that the call is audited, so that a dead one does not stay for ever. */
	RESTRAINT = MINUTES(3),
	CLAIMS_MOST = 1000
};

/* Ends a step that began with this digest of the session. */
static void conclude(struct step *step, uint64_t digest)
{
	step->must_write |= commitment_was_made(step, digest);
	session_sweep(step->session);
}

/*
 * An event only changes the session. Then each procedure does what the session now allows, whichever event
 * led there, so that races need no code of their own.
 */
static void advance(struct step *step, uint64_t digest)
{
	/*
	 * First close what is open and no longer wanted: a stale offer on the remote leg would make the next
	 * one look like glare. That may free a held request. A held return begins a transfer, for which more
	 * has to be closed, so this repeats until none is taken up.
	 */
	do {
		transfer_advance(step); /* the handset gets its 480 before the MSC its 200 (rule E4) */
		setup_advance(step);
		relay_advance(
			step); /* acknowledges the PSAP's 2xx, unless the caller has just been given it */
		update_withdraw(step);
	} while (request_take_held(step));

	/* Then begin what the legs are free for. An UPDATE must follow the PRACK (RFC 3311, 5.1). */
	provisional_advance(step);
	update_remote_leg(step);
	update_serving_leg(
		step); /* only while the remote leg is idle, since the PSAP's answer is what it offers */
	early_advance(step);

	/* Last, by what is now left: the timers, and the end of a call that has no caller. */
	transfer_plan(step);
	ending_advance(step);
	audit_advance(step);
	attempt_advance(step);
	conclude(step, digest);
}

bool call_can_anchor(const struct call_policy *policy, const struct sip_message *invite,
                     const struct intent *intent, struct span routes, enum refusal *why_not)
{
	bool has_route = intent->kind == INTENT_PRESENTATION || routes.size || policy->next_hops.size;
	*why_not = has_route ? REFUSAL_TOO_MANY_HOPS : REFUSAL_NO_ROUTE;
	return has_route && invite->max_forwards;
}

void call_anchor(struct step *step, const struct sip_message *invite, const struct intent *intent,
                 struct span routes)
{
	uint64_t digest = commitment_digest(step->session);
	setup_anchor(step, invite, intent, routes);
	conclude(step, digest);
}

struct span call_session_named_in(struct arena *arena, const struct sip_message *invite)
{
	return references_session_in(arena, invite);
}

const struct sip_message *call_map_dialogs(struct arena *arena, const struct session *named,
                                           const struct sip_message *invite)
{
	struct text text = { .arena = arena };
	PUT(&text, "INVITE ", invite->uri, " SIP/2.0\r\n");
	for (size_t i = 0; i < invite->header_count; i++)
		PUT(&text, references_map_dialog(arena, named, &invite->headers[i]));
	PUT(&text, "\r\n", invite->body);

	struct sip_message *mapped = arena_alloc(arena, sizeof(*mapped));
	bool is_read = mapped && sip_parse_from(arena, text_span(&text), &invite->source, mapped);
	return is_read && !mapped->flaw_status && !arena->failed ? mapped : invite;
}

bool call_wants_number(const struct call_policy *policy, const struct sip_message *invite,
                       const struct intent *intent)
{
	return intent->kind == INTENT_CALL && policy->stn_pool.count && headers_need_number(invite);
}

void call_give_number(struct step *step, struct span number)
{
	uint64_t digest = commitment_digest(step->session);
	if (session_is_ringing(step->session))
		step->session->stn = number;
	conclude(step, digest);
}

bool call_lacks_number(const struct call_policy *policy, const struct session *session)
{
	const struct leg *serving = session_role(session, LEG_SERVING);
	return policy->stn_pool.count && !session->stn.size && session_is_ringing(session) && serving &&
	       serving->peer == ACTOR_HANDSET &&
	       (session->wants_number || headers_ask_for_number(serving->contact));
}

void call_transfer(struct step *step, const struct sip_message *invite, const struct intent *intent)
{
	uint64_t digest = commitment_digest(step->session);
	admission_take_invite(step, invite, intent);
	advance(step, digest);
}

void call_receive(struct step *step, const struct sip_message *message)
{
	uint64_t digest = commitment_digest(step->session);
	if (message->status)
		response_take(step, message);
	else if (message->method == SIP_CANCEL)
		ending_take_cancel(step, message);
	else
		request_take(step, message);
	if (!message->status)
		attempt_note_request(step, message);
	advance(step, digest);
}

void call_turn_away(struct step *step, const struct sip_message *response)
{
	MOVE(step->session, session_states, step->session->state, SESSION_ENDING);
	/* The call's own branches may still be in use. */
	step->session->serial = UINT32_MAX / 2 + (uint32_t)(span_hash(response->to.tag, 0) >> 36);
	(response->status < 200 ? stray_take_progress : stray_take)(step, response);
}

void call_run_timers(struct step *step)
{
	uint64_t digest = commitment_digest(step->session);
	deadlines_run(step);
	advance(step, digest);
}

void call_resume(struct step *step, enum succession succession)
{
	uint64_t digest = commitment_digest(step->session);
	struct session *session = step->session;
	if (succession != SUCCESSION_HANDED_OVER) {
		session->is_unheard = session->is_provisional = true;
		if (step->policy->claims_provisionally && session->state != SESSION_ENDING)
			session->restrained_until = step->now + RESTRAINT;
	}
	if (succession == SUCCESSION_LAST_RESORT)
		resume_from_minority(step);
	if (succession == SUCCESSION_SUPERSEDED && call_can_be_placed_again(session)) {
		resume_to_supersede(step);
	} else {
		attempt_resume(step, succession == SUCCESSION_HANDED_OVER);
		resume_session(step, 1);
	}
	advance(step, digest);
}

bool call_is_provisional(const struct session *session)
{
	return session->is_provisional;
}

bool call_can_be_taken_back(const struct session *claimed, uint32_t own_takeovers)
{
	return claimed->is_provisional && claimed->confirmed_takeovers <= own_takeovers;
}

void call_take_back(struct step *step, uint32_t claims)
{
	uint64_t digest = commitment_digest(step->session);
	claims = claims < CLAIMS_MOST ? claims : CLAIMS_MOST;
	attempt_resume(step, false);
	resume_session(step, claims + 1);
	step_confirm_claim(step);
	resume_doubt_media(step, claims);
	advance(step, digest);
}

bool call_can_be_placed_again(const struct session *session)
{
	return attempt_can_be_repeated(session);
}

void call_place_again(struct step *step, const struct session *first)
{
	uint64_t digest = commitment_digest(step->session);
	attempt_place_second(step, first);
	audit_advance(step);
	conclude(step, digest);
}

void call_supersede(struct step *step)
{
	uint64_t digest = commitment_digest(step->session);
	attempt_supersede(step);
	advance(step, digest);
}

bool call_is_settled_by_caller(const struct session *session)
{
	if (session->state != SESSION_ENDING)
		return session_has_had_its_ack(session);
	EACH_OF(const struct session_event, event, session->events, session->event_count)
	if (event->kind == EVENT_ENDED)
		return event->actor == ACTOR_HANDSET || event->actor == ACTOR_MSC;
	return false;
}

void call_withdraw_second_attempt(struct step *step)
{
	uint64_t digest = commitment_digest(step->session);
	attempt_withdraw_second(step);
	advance(step, digest);
}

void call_learn_of_second_attempt(struct step *step, bool exists)
{
	uint64_t digest = commitment_digest(step->session);
	attempt_learn_of_second(step, exists);
	advance(step, digest);
}

void call_drop_transfer(struct step *step)
{
	uint64_t digest = commitment_digest(step->session);
	transfer_drop(step);
	advance(step, digest);
}

void call_doubt(struct step *step)
{
	uint64_t digest = commitment_digest(step->session);
	step->session->is_unheard = true;
	audit_call(step);
	advance(step, digest);
}

void call_release(struct step *step)
{
	uint64_t digest = commitment_digest(step->session);
	ending_begin(step, (struct ending){ .by = ACTOR_OPERATOR, .why = "released" });
	advance(step, digest);
}

uint64_t call_next_due(const struct session *session)
{
	return deadlines_next(session);
}

bool call_is_busy(const struct session *session)
{
	EACH_INCOMING(session, request)
		if (!request->is_initial || request->state != INCOMING_OPEN)
			return true;
	EACH_OUTGOING(session, request)
		if (request->purpose != PURPOSE_AUDIT && request != session_setup(session))
			return true;
	EACH_LEG(session, leg)
		if (leg->role == LEG_RETAINED || refresh_is_own(session, leg))
			return true;
	/* A presented call that rings is a transfer under way. */
	if (session->is_presented && session_setup(session))
		return true;
	return session_transfer_is_pending(session) || session->wait_until || session->held_answer.status;
}

bool call_has_open_requests(const struct session *session)
{
	EACH_INCOMING(session, request)
		if (request->state != INCOMING_REFUSED)
			return true;
	EACH_OUTGOING(session, request)
		if (request->state != OUTGOING_ACKNOWLEDGED)
			return true;
	return false;
}

bool call_is_over(const struct session *session)
{
	return session->state == SESSION_ENDING && !session->incoming_count && !session->outgoing_count;
}
