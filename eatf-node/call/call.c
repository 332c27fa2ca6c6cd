#include "call/call.h"

#include "call/acks.h"
#include "call/admission.h"
#include "call/answer.h"
#include "call/audit.h"
#include "call/deadlines.h"
#include "call/early.h"
#include "call/ending.h"
#include "call/hangup.h"
#include "call/headers.h"
#include "call/prack.h"
#include "call/realign.h"
#include "call/references.h"
#include "call/refresh.h"
#include "call/relay.h"
#include "call/request.h"
#include "call/response.h"
#include "call/resume.h"
#include "call/setup.h"
#include "call/stray.h"
#include "call/transfer.h"
#include "call/update.h"

enum {
	/* Rule S6. After that the call is audited, so that a dead one does not stay for ever. */
	RESTRAINT = MINUTES(3),
	CLAIMS_MOST = 1000
};

/*
 * An event only changes the session. Then each procedure does what the session now allows, whichever event
 * led there, so that races need no code of their own. Each makes way for those after it.
 */
static void advance(struct step *step)
{
	transfer_advance(step);
	answer_advance(step);
	relay_advance(step);
	update_withdraw(step);
	request_advance(step);
	relay_advance(step);
	prack_advance(step);
	update_advance(step);
	realign_advance(step);
	early_advance(step);
	transfer_advance(step);
	ending_advance(step);
	audit_advance(step);
	session_sweep(step->session);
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
	setup_anchor(step, invite, intent, routes);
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
	if (!session_is_ringing(step->session))
		return;
	step->must_write = true;
	step->session->stn = number;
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
	admission_take_invite(step, invite, intent);
	advance(step);
}

void call_receive(struct step *step, const struct sip_message *message)
{
	if (message->status)
		response_take(step, message);
	else if (message->method == SIP_CANCEL)
		hangup_take_cancel(step, message);
	else
		request_take(step, message);
	advance(step);
}

void call_turn_away(struct step *step, const struct sip_message *response)
{
	step->session->state = SESSION_ENDING;
	/* The call's own branches may still be in use. */
	step->session->serial = UINT32_MAX / 2 + (uint32_t)(span_hash(response->to.tag, 0) >> 36);
	(response->status < 200 ? stray_take_progress : stray_take)(step, response);
}

void call_run_timers(struct step *step)
{
	deadlines_run(step);
	advance(step);
}

void call_resume(struct step *step, enum succession succession)
{
	struct session *session = step->session;
	if (succession == SUCCESSION_OWNER_LOST) {
		session->is_unheard = session->is_provisional = true;
		if (step->policy->claims_provisionally && session->state != SESSION_ENDING)
			session->restrained_until = step->now + RESTRAINT;
	}
	resume_session(step, 1);
	advance(step);
}

bool call_is_provisional(const struct session *session)
{
	return session->is_provisional;
}

void call_take_back(struct step *step, uint32_t claims)
{
	claims = claims < CLAIMS_MOST ? claims : CLAIMS_MOST;
	step_confirm_claim(step);
	resume_session(step, claims + 1);
	resume_doubt_media(step, claims);
	advance(step);
}

void call_drop_transfer(struct step *step)
{
	admission_drop(step);
	advance(step);
}

void call_doubt(struct step *step)
{
	step->session->is_unheard = true;
	audit_call(step);
	advance(step);
}

void call_release(struct step *step)
{
	ending_begin(step, (struct ending){ .by = ACTOR_OPERATOR, .why = "released" });
	advance(step);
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
	return transfer_is_pending(session) || session->wait_until || session->held_answer.status;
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
