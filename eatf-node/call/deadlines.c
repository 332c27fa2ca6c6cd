#include "call/deadlines.h"

#include "call/attempt.h"
#include "call/audit.h"
#include "call/ending.h"
#include "call/refresh.h"
#include "call/relay.h"
#include "call/response.h"
#include "call/transfer.h"
#include "dialog/incoming.h"
#include "dialog/outgoing.h"

static uint64_t sooner(uint64_t time, uint64_t deadline)
{
	return deadline && deadline < time ? deadline : time;
}

uint64_t deadlines_next(const struct session *session)
{
	uint64_t next = sooner(sooner(NEVER, session->audit_at), transfer_due(session));
	next = sooner(sooner(next, session->setup.seek_at), session->first_attempt_ends_at);
	next = sooner(next, session->setup.probe_at);
	/* Rule S6: the end of the wait for a transfer would end the call. */
	next = sooner(next, session->restrained_until ? session->restrained_until : session->wait_until);
	EACH_LEG(session, leg)
		next = sooner(sooner(sooner(next, leg->repeat.due), leg->repeat.give_up_at),
		              refresh_due(session, leg));
	EACH_INCOMING(session, request)
		next = sooner(next, request->forget_at);
	EACH_OUTGOING(session, request)
		next = sooner(next, request->deadline);
	return next;
}

/* RFC 3261, 13.3.1.4, would end the call. That is done only to a dialog that has never shown life. */
static void no_ack_came(struct step *step, struct leg *leg, struct incoming *invite)
{
	bool has_shown_life = !invite->is_initial || session_inherited(step->session, invite) ||
	                      leg->next_remote_cseq > (uint64_t)invite->cseq + 1 + leg->local_rseq;
	relay_take_ack(step, invite, NULL);
	if (has_shown_life)
		audit_leg(step, leg);
	else
		ending_lose_leg(step, leg, LOSS_SILENT, "no_ack");
}

/* RFC 3262, 3. */
static void no_prack_came(struct step *step, struct leg *leg, struct incoming *invite)
{
	struct outgoing *relay = session_relay(step->session, invite);
	/* The PRACK may be stuck at a dead node. The call rings on, and its 2xx will need none. */
	if (invite->is_initial && step->policy->is_clustered && leg->role == LEG_SERVING) {
		incoming_repeat_afresh(step, leg);
		return;
	}
	leg->repeat = (struct repeat){ 0 };
	if (invite->is_initial) {
		ending_lose_leg(step, leg, LOSS_SILENT, "no_prack");
		return;
	}
	incoming_refuse(step, invite, REFUSAL_NO_PRACK);
	if (relay)
		outgoing_cancel(step, relay, NO_SPAN);
}

static void run_repeat(struct step *step, struct leg *leg)
{
	struct incoming *invite = session_incoming(step->session, leg->repeat.incoming);
	if (!invite)
		leg->repeat = (struct repeat){ 0 };
	else if (step_is_due(step, leg->repeat.give_up_at))
		(invite->state == INCOMING_ACCEPTED ? no_ack_came : no_prack_came)(step, leg, invite);
	else if (step_is_due(step, leg->repeat.due))
		incoming_repeat(step, leg);
}

static void run_outgoing(struct step *step, struct outgoing *request)
{
	if (request->state == OUTGOING_DONE || !step_is_due(step, request->deadline))
		return;
	if (request->state == OUTGOING_PAUSED) {
		outgoing_send_again(step, request);
	} else if (request->state == OUTGOING_ACKNOWLEDGED) {
		outgoing_run_ack_timer(step, request);
	} else {
		struct sip_message timeout = outgoing_give_up(step, request);
		request->deadline = 0;
		response_take_for(step, request, &timeout);
	}
}

void deadlines_run(struct step *step)
{
	struct session *session = step->session;
	if (step_is_due(step, session->restrained_until)) {
		session->restrained_until = 0;
		if (!session->is_provisional)
			audit_to_fence(step, NULL);
		EACH_LEG(session, leg)
			if (leg->failed_audits)
				audit_leg(step, leg);
	}
	EACH_INCOMING(session, request)
		if (step_is_due(step, request->forget_at))
			incoming_finish(step, request);
	transfer_run_timers(step);
	attempt_run_timers(step);
	EACH_OUTGOING(session, request)
		run_outgoing(step, request);
	EACH_LEG(session, leg) {
		run_repeat(step, leg);
		refresh_run_timer(step, leg);
	}
	if (!session->restrained_until && step_is_due(step, session->wait_until))
		session->wait_until = 0;
	if (step_is_due(step, session->audit_at))
		audit_call(step);
}
