#include "call/ending.h"

#include "call/transfer.h"
#include "dialog/forks.h"
#include "dialog/headers.h"
#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/outgoing.h"
#include "dialog/release.h"
#include "session/names.h"
#include "session/states.h"

static struct span reason_of(struct step *step, const struct ending *ending)
{
	return sip_select_lines(step->arena, ending->bye.headers, HEADER(SIP_REASON));
}

/* Gives the status that the caller got. */
static int fail_invites(struct step *step, const struct ending *ending)
{
	struct session *session = step->session;
	struct response failure = ending->failure
	                                  ? *ending->failure
	                                  : refusal_response(step->arena, step->policy, REFUSAL_CALL_ENDED);
	if (session_transfer_is_pending(session)) {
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
	bool was_ringing = session_is_ringing(session);
	MOVE(session, session_states, session->state, SESSION_ENDING);

	int status = fail_invites(step, &ending);
	struct outgoing *setup = session_setup(session);
	if (setup)
		outgoing_cancel(step, setup, reason_of(step, &ending));
	EACH_LEG(session, leg)
		if (leg->role != LEG_NO_ROLE)
			release_leg(step, leg, leg->role == LEG_RETAINED ? NULL : &ending.bye);

	session->held_answer = (struct response){ 0 };
	session->bye_headers = NO_SPAN;
	session->setup.seek_at = session->setup.probe_at = 0;
	session->wait_until = session->restrained_until = 0;
	step_note(step, (struct session_event){ .kind = EVENT_ENDED,
	                                        .actor = ending.by,
	                                        .status = was_ringing ? status : 0,
	                                        .detail = span_of(ending.why) });
}

void ending_wait(struct step *step, const struct ending *ending)
{
	struct session *session = step->session;
	session->bye_headers = reason_of(step, ending);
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
	/* Rule W4: the caller may have gone on in a second attempt, which has answered its INVITE. */
	if (leg->role == LEG_SERVING && step->session->setup.seek_at)
		return true;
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
	if (leg->role == LEG_NO_ROLE || (loss == LOSS_DENIED && session_unacknowledged_invite(session, leg)))
		return;
	if (is_left_in_doubt(step, leg, loss)) {
		leg->failed_audits++;
		return;
	}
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

	if (session_transfer_is_pending(session)) {
		ending_wait(step, &ending);
	} else if (session_role(session, LEG_RETAINED)) {
		transfer_undo(step, why);
		session->transfer.denied = loss == LOSS_DENIED ? leg->party : 0;
	} else {
		ending_begin(step, ending);
	}
}

void ending_lose_ringing_caller(struct step *step, struct leg *leg)
{
	if (session_role(step->session, LEG_RETAINED) || step->session->setup.seek_at) {
		ending_lose_leg(step, leg, LOSS_DENIED, "no_dialog");
		return;
	}
	release_party(step, leg->party, REFUSAL_CANCELLED);
	ending_wait(step, &(struct ending){ .by = ACTOR_NODE, .why = "no_dialog" });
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
		                                    .bye.headers = session->bye_headers });
}

/* BYE and CANCEL (rules A5, T6, T7, T10, T11 and E4). */

enum {
	Q850_NORMAL_UNSPECIFIED = 31
};

static const struct response ok = { .status = 200 };

static bool has_lost_its_bearer(const struct leg *leg, const struct sip_message *message)
{
	return leg->peer == ACTOR_HANDSET &&
	       (sip_has_reason(message, "SIP", 503) || sip_has_reason(message, "FAILURE_CAUSE", 0));
}

/* Rules T7 and D4, where the MSC's CANCEL came after the PSAP had accepted. */
static bool has_cancelled_its_transfer(const struct transfer *transfer, const struct leg *leg,
                                       const struct sip_message *message)
{
	return transfer->cancelled == leg->party ||
	       (transfer_is_presented(leg->local) && sip_has_reason(message, "SIP", 487)) ||
	       (message->method == SIP_CANCEL && transfer->state == TRANSFER_CONFIRMING);
}

static bool gives_the_handover_up(const struct sip_message *message)
{
	return sip_has_reason(message, "Q.850", Q850_NORMAL_UNSPECIFIED);
}

static struct ending ending_by(struct step *step, const struct leg *leg, const struct sip_message *message)
{
	return (struct ending){
		.by = leg->peer,
		.why = has_lost_its_bearer(leg, message) ? "bearer_lost"
		       : message->method == SIP_BYE      ? "bye"
		                                         : "cancel",
		.bye = headers_passing(step, message),
	};
}

static void serving_leg_has_left(struct step *step, const struct leg *leg, const struct sip_message *message)
{
	struct session *session = step->session;
	struct response cancelled = refusal_response(step->arena, step->policy, REFUSAL_CANCELLED);
	bool is_bearer_lost = has_lost_its_bearer(leg, message);
	bool can_go_back = session_role(session, LEG_RETAINED) && !session_transfer_is_pending(session);
	struct ending ending = ending_by(step, leg, message);
	ending.failure = &cancelled;
	bool is_unwilling = is_bearer_lost || has_cancelled_its_transfer(&session->transfer, leg, message);
	/* The caller has hung up, so a pending transfer that fails must not bring an older leg back. */
	if (session_transfer_is_pending(session) && !is_unwilling && !gives_the_handover_up(message))
		release_role(step, LEG_RETAINED, REFUSAL_CALL_ENDED);
	if (can_go_back && is_unwilling)
		transfer_undo(step, ending.why);
	else if (session_transfer_is_pending(session) || is_bearer_lost ||
	         (can_go_back && gives_the_handover_up(message)))
		ending_wait(step, &ending);
	else
		ending_begin(step, ending);
}

/* Rule T6: a peer that hangs up may say 481 before its BYE has arrived. */
static void roleless_leg_leaves(struct step *step, struct leg *leg, const struct sip_message *bye)
{
	const struct transfer *transfer = &step->session->transfer;
	release_quietly(step, leg);
	if (transfer->denied == leg->party && !has_lost_its_bearer(leg, bye) && !gives_the_handover_up(bye) &&
	    !has_cancelled_its_transfer(transfer, leg, bye))
		ending_begin(step, ending_by(step, leg, bye));
}

static void party_leaves(struct step *step, struct leg *leg, const struct sip_message *message)
{
	if (leg->role == LEG_CANDIDATE)
		transfer_refuse(step, REFUSAL_CANCELLED);
	bool was_serving = leg->role == LEG_SERVING;
	struct incoming *invite = session_open_invite(step->session, leg->party);
	if (invite)
		incoming_refuse(step, invite, REFUSAL_CANCELLED);
	release_quietly(step, leg);
	release_party(step, leg->party, REFUSAL_CANCELLED);
	if (message->method == SIP_CANCEL)
		transfer_forget(step, leg->party, message);
	if (was_serving)
		serving_leg_has_left(step, leg, message);
}

/* RFC 3261, 15: a BYE ends one early dialog, and the other forks ring on. */
static void fork_leaves(struct step *step, struct leg *leg, const struct sip_message *bye)
{
	struct leg *remote = session_fork(step->session, LEG_REMOTE, leg->fork);
	if (!remote || (leg != remote && leg->role != LEG_SERVING)) {
		release_quietly(step, leg);
		return;
	}
	forks_end(step, remote);
	if (leg != remote)
		outgoing_start(step, remote, PURPOSE_NOTICE, SPAN("BYE"), headers_passing(step, bye));
}

void ending_take_bye(struct step *step, struct leg *leg, const struct sip_message *bye)
{
	step_reply(step, bye, &ok);
	if (leg->role == LEG_NO_ROLE) {
		roleless_leg_leaves(step, leg, bye);
	} else if (leg->role == LEG_REMOTE && step->session->setup.seek_at) {
		/*
		 * Rule W4: the PSAP answered a dead node and gives up. The caller may be in a second attempt.
		 */
		forks_end(step, leg);
	} else if (session_sibling(step->session, leg)) {
		fork_leaves(step, leg, bye);
	} else if (leg->role == LEG_REMOTE) {
		release_quietly(step, leg);
		ending_begin(step, ending_by(step, leg, bye));
	} else {
		party_leaves(step, leg, bye);
	}
}

/* A proxy that has failed over may cancel on a branch that only the earlier owner saw. */
static bool is_inherited_duplicate(const struct session *session, const struct incoming *invite,
                                   const struct sip_message *cancel)
{
	const struct leg *leg = session_leg(session, invite->leg);
	return session_inherited(session, invite) && invite->cseq == cancel->cseq &&
	       span_equal(leg->call_id, cancel->call_id) &&
	       span_equal_nocase(leg->peer_tag, cancel->from.tag);
}

/*
 * A match by branch comes first: a repeated CANCEL of a branch that was given up must not end the INVITE on
 * its new one.
 */
static struct incoming *cancelled_by(const struct session *session, const struct sip_message *cancel,
                                     uint64_t key)
{
	EACH_INCOMING(session, invite)
		if (invite->method == SIP_INVITE &&
		    (invite->path.key == key || invite->earlier_path.key == key))
			return invite;
	EACH_INCOMING(session, invite)
		if (invite->method == SIP_INVITE && is_inherited_duplicate(session, invite, cancel))
			return invite;
	return NULL;
}

static void cancel_invite(struct step *step, struct incoming *invite, const struct sip_message *cancel)
{
	struct session *session = step->session;
	struct outgoing *relay = session_relay(session, invite);
	if (invite->is_initial)
		party_leaves(step, session_leg(session, invite->leg), cancel);
	else if (session_transfer_request(session) == invite)
		transfer_refuse(step, REFUSAL_CANCELLED);
	else if (relay)
		outgoing_cancel(step, relay, sip_lines(step->arena, cancel, HEADER(SIP_REASON)));
	else
		incoming_refuse(step, invite, REFUSAL_CANCELLED);
}

void ending_take_cancel(struct step *step, const struct sip_message *cancel)
{
	struct session *session = step->session;
	uint64_t key = sip_transaction_key(cancel, SIP_INVITE);
	struct incoming *invite = cancelled_by(session, cancel, key);
	if (!invite) {
		step_reply(step, cancel, &ok);
		return;
	}

	/* RFC 3261, 9.2: with the tag of the INVITE's response. */
	struct span tag = name_of(step->arena, session->id, session_leg(session, invite->leg)->tag);
	struct sip_return path = sip_return_of(step->arena, cancel);
	step_respond(step, &path, tag, NO_SPAN, &ok);

	if (invite->earlier_path.key == key) {
		struct response cancelled = refusal_response(step->arena, step->policy, REFUSAL_CANCELLED);
		if (incoming_is_unanswered(invite))
			incoming_fail_earlier_path(step, invite, &cancelled);
		invite->earlier_path = (struct sip_return){ 0 };
	} else if (incoming_is_unanswered(invite)) {
		cancel_invite(step, invite, cancel);
	} else if (invite->is_initial && invite->state == INCOMING_ACCEPTED && !invite->earlier_path.key) {
		/* Of two branches, a proxy cancels one as soon as the other has the 2xx. */
		session->transfer.cancelled = invite->party;
	}
}
