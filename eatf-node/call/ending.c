#include "call/ending.h"

#include "call/forks.h"
#include "call/incoming.h"
#include "call/leg.h"
#include "call/outgoing.h"
#include "call/release.h"
#include "call/transfer.h"
#include "session/states.h"

static struct span reason_of(struct step *step, const struct ending *ending)
{
	return sip_select_lines(step->arena, ending->farewell.headers, HEADER(SIP_REASON));
}

/* Gives the status that the caller got. */
static int fail_invites(struct step *step, const struct ending *ending)
{
	struct session *session = step->session;
	struct response failure = ending->failure
	                                  ? *ending->failure
	                                  : refusal_response(step->arena, step->policy, REFUSAL_CALL_ENDED);
	if (transfer_is_pending(session)) {
		struct response temporary = transfer_failure_of(step, failure);
		transfer_fail(step, &temporary, refusal_kind(REFUSAL_CALL_ENDED)->name);
	}
	EACH_INCOMING(session, request) {
		if (!request->is_initial || request->state != INCOMING_OPEN)
			continue;
		struct response own =
			incoming_is_transfer(request) ? transfer_failure_of(step, failure) : failure;
		incoming_fail(step, request, &own);
	}
	return failure.status;
}

void ending_begin(struct step *step, struct ending ending)
{
	struct session *session = step->session;
	if (session->state == SESSION_ENDING)
		return;
	step->must_write = true;
	bool was_ringing = session_is_ringing(session);
	MOVE(session, session_states, session->state, SESSION_ENDING);

	int status = fail_invites(step, &ending);
	struct outgoing *setup = session_setup(session);
	if (setup)
		outgoing_cancel(step, setup, reason_of(step, &ending));
	EACH_LEG(session, leg)
		if (leg->role != LEG_NO_ROLE)
			release_leg(step, leg, leg->role == LEG_RETAINED ? NULL : &ending.farewell);

	session->held_answer = (struct response){ 0 };
	session->farewell = NO_SPAN;
	session->wait_until = session->restrained_until = 0;
	step_note(step, (struct session_event){ .kind = EVENT_ENDED,
	                                        .actor = ending.by,
	                                        .status = was_ringing ? status : 0,
	                                        .detail = span_of(ending.why) });
}

void ending_wait(struct step *step, const struct ending *ending)
{
	struct session *session = step->session;
	session->farewell = reason_of(step, ending);
	/* Rule T10: a retained leg has a deadline of its own. */
	if (!session_role(session, LEG_RETAINED))
		session->wait_until = step->now + step->policy->transfer_wait;
	step_note(step, (struct session_event){
				.kind = EVENT_WAITING, .actor = ending->by, .detail = span_of(ending->why) });
}

static void lose_remote(struct step *step, struct leg *leg, enum loss loss, const struct ending *ending)
{
	if (session_is_ringing(step->session)) {
		forks_end(step, leg);
		return;
	}
	if (loss == LOSS_DENIED)
		release_quietly(step, leg);
	ending_begin(step, *ending);
}

/* Another node may have moved the call to a leg that this one does not know, but not from the PSAP. */
static bool is_left_in_doubt(const struct step *step, const struct leg *leg, enum loss loss)
{
	if (leg->role == LEG_REMOTE)
		return loss == LOSS_SILENT && step->session->restrained_until > step->now;
	if (leg->role != LEG_SERVING || leg->state != LEG_CONFIRMED || loss == LOSS_DEAD)
		return false;
	return loss == LOSS_DENIED ? ending_may_be_anothers_work(step)
	                           : step->session->restrained_until > step->now;
}

void ending_lose_leg(struct step *step, struct leg *leg, enum loss loss, const char *why)
{
	struct session *session = step->session;
	struct ending ending = { .by = ACTOR_NODE, .why = why };
	/* A 481 may only mean that a request has overtaken the 2xx. The wait for the ACK will tell. */
	if (leg->role == LEG_NO_ROLE || (loss == LOSS_DENIED && leg_unacknowledged_invite(session, leg)))
		return;
	if (is_left_in_doubt(step, leg, loss)) {
		leg->rebuffs++;
		return;
	}
	step->must_write = true;
	if (leg->role == LEG_REMOTE) {
		lose_remote(step, leg, loss, &ending);
		return;
	}

	if (leg->role == LEG_CANDIDATE)
		transfer_refuse(step, REFUSAL_LEG_ENDED);
	bool was_serving = leg->role == LEG_SERVING;
	if (loss == LOSS_DENIED)
		release_quietly(step, leg);
	release_party(step, leg->party, loss == LOSS_DENIED ? REFUSAL_LEG_ENDED : REFUSAL_NO_PRACK);
	if (!was_serving)
		return;

	if (transfer_is_pending(session)) {
		ending_wait(step, &ending);
	} else if (session_role(session, LEG_RETAINED)) {
		transfer_undo(step, why);
		session->transfer.denied = loss == LOSS_DENIED ? leg->party : 0;
	} else {
		ending_begin(step, ending);
	}
}

void ending_advance(struct step *step)
{
	struct session *session = step->session;
	EACH_LEG(session, leg)
		if (leg->role != LEG_REMOTE && leg->role != LEG_NO_ROLE)
			return;
	if (!session->wait_until)
		ending_begin(step, (struct ending){ .by = ACTOR_NODE,
		                                    .why = "caller_gone",
		                                    .farewell.headers = session->farewell });
}
