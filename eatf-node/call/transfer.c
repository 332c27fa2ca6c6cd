#include "call/transfer.h"

#include "dialog/incoming.h"
#include "dialog/release.h"
#include "session/states.h"

enum {
	ACCEPTED_KEPT = 8,
	HASH_DIGITS = 16
};

static void move(struct session *session, enum transfer_state state)
{
	MOVE(session, transfer_states, session->transfer.state, state);
}

static struct session_event event_of(enum event_kind kind, enum transfer_kind transfer)
{
	bool is_from_cs = transfer == TRANSFER_E_STN_SR || transfer == TRANSFER_STN;
	return (struct session_event){ .kind = kind,
		                       .transfer = transfer,
		                       .actor = is_from_cs ? ACTOR_MSC : ACTOR_HANDSET };
}

static void conclude(struct step *step, enum event_kind kind, int status, const char *why)
{
	struct transfer *transfer = &step->session->transfer;
	struct session_event event = event_of(kind, transfer->kind);
	event.status = status;
	event.took = (uint32_t)(step->now - transfer->started_at);
	event.detail = span_of(why);
	EACH_INCOMING(step->session, request) {
		if (request->number != transfer->incoming)
			continue;
		step_note_outcome(step, event, request->text, &request->path.hop);
		if (!incoming_is_unanswered(request))
			request->text = NO_SPAN;
	}
	transfer->incoming = 0;
	transfer->has_early_answer = false;
	transfer->started_at = transfer->deadline = 0;
}

static void ask_each_fork_anew(struct session *session)
{
	EACH_LEG(session, leg)
		leg->declined = 0;
}

static uint64_t invite_hash(struct span call_id, struct span from_tag, uint32_t cseq)
{
	return span_hash(call_id, span_hash(from_tag, cseq));
}

static uint64_t hash_of(const struct sip_message *invite)
{
	return invite_hash(invite->call_id, invite->from.tag, invite->cseq);
}

struct span transfer_mark(struct step *step, const struct sip_message *invite)
{
	struct text to = { .arena = step->arena };
	PUT(&to, invite->to.address, TRANSFER_MARK);
	text_add_hex(&to, hash_of(invite));
	return text_span(&to);
}

/* The To of a presented INVITE, without what a successor of the E-RUA adds when it presents that again. */
static struct span first_mark_of(struct span to)
{
	return span_head(to, span_find(to, SPAN(TRANSFER_MARK)) + strlen(TRANSFER_MARK) + HASH_DIGITS);
}

static struct span hash_text(struct arena *arena, struct span before, const struct sip_message *invite)
{
	struct text text = { .arena = arena };
	text_add(&text, before);
	bool is_presented = transfer_is_presented(invite->to.address);
	text_add_hex(&text, is_presented ? span_hash(first_mark_of(invite->to.address), 0) : hash_of(invite));
	return text_span(&text);
}

static void remember_accepted(struct step *step, const struct sip_message *invite)
{
	struct span *accepted = &step->session->transfer.accepted;
	bool is_full = accepted->size >= (size_t)ACCEPTED_KEPT * HASH_DIGITS;
	*accepted = hash_text(step->arena, span_skip(*accepted, is_full ? HASH_DIGITS : 0), invite);
}

static bool was_accepted(struct arena *arena, const struct session *session, const struct sip_message *invite)
{
	struct span accepted = session->transfer.accepted;
	return accepted.size && span_contains(accepted, hash_text(arena, NO_SPAN, invite));
}

const struct leg *transfer_leg_of(const struct session *session, const struct sip_message *invite)
{
	const struct leg *found = NULL;
	EACH_LEG(session, leg)
		if (span_equal(leg->call_id, invite->call_id) &&
		    span_equal_nocase(leg->peer_tag, invite->from.tag) &&
		    invite->cseq < leg->next_remote_cseq)
			found = leg;
	return found;
}

bool transfer_has_failed(const struct session *session, const struct sip_message *invite)
{
	return session->transfer.refused_hash == hash_of(invite);
}

static bool was_presented_before(const struct session *session, const struct sip_message *invite)
{
	EACH_LEG(session, leg)
		if (transfer_is_presented(leg->local) &&
		    span_equal(first_mark_of(leg->local), first_mark_of(invite->to.address)))
			return true;
	return false;
}

/* Rule D4: the E-RUA has died with a presentation that is not through, and its successor presents it again.
 */
static bool replaces_a_presentation(const struct session *session, const struct sip_message *invite)
{
	struct span to = invite->to.address;
	EACH_INCOMING(session, request) {
		struct span earlier = session_leg(session, request->leg)->local;
		if (request->is_initial && request->state != INCOMING_REFUSED &&
		    request->state != INCOMING_DONE && transfer_is_presented(earlier) &&
		    to.size > earlier.size && span_starts(to, earlier))
			return true;
	}
	return false;
}

bool transfer_has_seen(struct arena *arena, const struct session *session, const struct sip_message *invite)
{
	if (replaces_a_presentation(session, invite) && !transfer_leg_of(session, invite))
		return false;
	return transfer_has_failed(session, invite) || transfer_leg_of(session, invite) ||
	       was_accepted(arena, session, invite) || was_presented_before(session, invite);
}

static void forget_invite_of(struct session *session, uint32_t party)
{
	session->transfer.refused_hash = 0;
	EACH_LEG(session, leg)
		if (leg->party == party)
			leg->next_remote_cseq = 0;
}

void transfer_forget(struct step *step, uint32_t party, const struct sip_message *cancel)
{
	struct transfer *transfer = &step->session->transfer;
	transfer->accepted.size = span_find(transfer->accepted, hash_text(step->arena, NO_SPAN, cancel));
	forget_invite_of(step->session, party);
}

void transfer_drop(struct step *step)
{
	const struct incoming *invite = session_transfer_request(step->session);
	transfer_refuse(step, REFUSAL_NO_SESSION);
	if (invite->is_initial)
		forget_invite_of(step->session, invite->party);
}

void transfer_note_life(struct session *session, const struct leg *leg)
{
	if (session->transfer.cancelled == leg->party)
		session->transfer.cancelled = 0;
}

void transfer_begin(struct step *step, enum transfer_kind kind, struct incoming *request,
                    const struct sip_message *message)
{
	struct session *session = step->session;
	move(session, TRANSFER_WAITING);
	session->transfer.kind = kind;
	session->transfer.incoming = request->number;
	session->transfer.started_at = step->now;
	session->transfer.denied = 0;
	request->text = message->text;
	ask_each_fork_anew(session);

	struct session_event asked = event_of(EVENT_TRANSFER_ASKED, kind);
	asked.detail = sip_header(message, SIP_P_ACCESS_NETWORK_INFO);
	step_note(step, asked);
}

void transfer_promote(struct step *step)
{
	struct session *session = step->session;
	const struct incoming *request = session_transfer_request(session);
	struct sip_message message = incoming_message(step, request);
	session_move_to_cell(session, &message);

	if (request->is_initial)
		remember_accepted(step, &message);

	/* One leg is retained: the one that the handset may yet come back to. */
	bool is_return = session->transfer.kind == TRANSFER_RETURN;
	conclude(step, EVENT_TRANSFERRED, 0, "");
	if (is_return || session_role(session, LEG_RETAINED))
		release_role(step, LEG_SERVING, REFUSAL_REPLACED);
	session_reassign(session, LEG_SERVING, LEG_RETAINED);
	session_reassign(session, LEG_CANDIDATE, LEG_SERVING);

	move(session, is_return ? TRANSFER_NONE : TRANSFER_CONFIRMING);
	session->transfer.release_at = session->wait_until = 0;
	session->bye_headers = NO_SPAN;
	if (!is_return)
		session->held_answer = (struct response){ 0 };
}

struct response transfer_failure_of(struct step *step, struct response failure)
{
	/*
	 * The I-CSCF would follow a 3xx. The first row says that the number is wrong, after which the MME may
	 * try no further handover (TS 23.216, 8.1.1a). The second asks for a change to a request that was the
	 * node's.
	 */
	static const int misleading[] = { 404, 410, 414, 416, 484, 485, 604, //
		                          401, 405, 407, 420, 421, 422, 482, 483, 501 };
	bool misleads = failure.status < 400;
	for (size_t i = 0; i < COUNT_OF(misleading); i++)
		misleads |= failure.status == misleading[i];
	if (!misleads)
		return failure;
	struct response temporary = step_refusal(step, REFUSAL_PSAP_REFUSED);
	struct text headers = { .arena = step->arena };
	PUT(&headers, temporary.content.headers, "Reason: SIP;cause=", (unsigned)failure.status, "\r\n");
	temporary.content.headers = text_span(&headers);
	return temporary;
}

void transfer_fail(struct step *step, const struct response *failure, const char *why)
{
	struct session *session = step->session;
	struct transfer *transfer = &session->transfer;
	struct incoming *request = session_transfer_request(session);
	if (request) {
		const struct leg *leg = session_leg(session, request->leg);
		transfer->refused_hash = invite_hash(leg->call_id, leg->peer_tag, request->cseq);
		transfer->refused_with = failure->status;
		incoming_fail(step, request, failure);
	}
	conclude(step, EVENT_TRANSFER_FAILED, failure->status, why);
	move(session, TRANSFER_NONE);

	if (transfer->kind == TRANSFER_RETURN)
		session_reassign(session, LEG_CANDIDATE, LEG_RETAINED);
	else
		release_role(step, LEG_CANDIDATE, REFUSAL_LEG_ENDED);
	if (session->state != SESSION_ENDING && !session_role(session, LEG_SERVING) &&
	    session_role(session, LEG_RETAINED))
		transfer_undo(step, why);
}

void transfer_refuse(struct step *step, enum refusal refusal)
{
	struct response failure = step_refusal(step, refusal);
	transfer_fail(step, &failure, refusal_kind(refusal)->name);
}

void transfer_note_refusal(struct step *step, const struct sip_message *invite, enum transfer_kind kind,
                           enum refusal refusal)
{
	struct session_event event = event_of(EVENT_TRANSFER_FAILED, kind);
	event.status = refusal_kind(refusal)->status;
	event.detail = span_of(refusal_kind(refusal)->name);
	step_note_outcome(step, event, invite->text, &invite->source);
}

void transfer_undo(struct step *step, const char *why)
{
	struct session *session = step->session;
	session_reassign(session, LEG_RETAINED, LEG_SERVING);
	move(session, TRANSFER_NONE);
	session->transfer.release_at = session->wait_until = 0;
	session->bye_headers = NO_SPAN;
	ask_each_fork_anew(session);
	step_note(step, (struct session_event){ .kind = EVENT_TRANSFER_UNDONE, .detail = span_of(why) });
}

static void time_the_answer(struct step *step)
{
	struct session *session = step->session;
	struct transfer *transfer = &session->transfer;
	/* Rule E5: it may wait for as long as the call rings. */
	if (transfer->state == TRANSFER_WAITING && session_is_ringing(session) &&
	    transfer->kind != TRANSFER_RETURN)
		transfer->deadline = 0;
	else if (!transfer->deadline)
		transfer->deadline = step->now + step->policy->transfer_timeout;
}

static void time_the_release(struct step *step)
{
	struct session *session = step->session;
	struct transfer *transfer = &session->transfer;
	bool is_settled = session_transfer_is_confirmed(session);
	if (is_settled)
		move(session, TRANSFER_NONE);
	if (!session_role(session, LEG_RETAINED))
		transfer->release_at = 0;
	else if (is_settled && !transfer->release_at)
		transfer->release_at = step->now + step->policy->source_release_delay;
}

void transfer_advance(struct step *step)
{
	struct session *session = step->session;
	if (session_transfer_is_pending(session) && !session_transfer_request(session))
		transfer_refuse(step, REFUSAL_LEG_ENDED);

	/* Rule E4: the PSAP has answered the new leg, so the handset's early dialog can go no further. */
	const struct leg *retained = session_role(session, LEG_RETAINED);
	if (!session_transfer_is_pending(session) && retained && retained->state != LEG_CONFIRMED &&
	    session->state == SESSION_ANSWERED)
		release_party(step, retained->party, REFUSAL_TRANSFERRED);
}

void transfer_plan(struct step *step)
{
	struct session *session = step->session;
	if (!session_transfer_is_pending(session)) {
		time_the_release(step);
		return;
	}
	move(session, session_pending(session, PURPOSE_UPDATE) ? TRANSFER_OFFERED : TRANSFER_WAITING);
	time_the_answer(step);
}

uint64_t transfer_due(const struct session *session)
{
	if (session_transfer_is_pending(session))
		return session->transfer.deadline;
	/* Rule S6: at the earlier owner, the handset may have returned to the retained leg. */
	return session->restrained_until ? 0 : session->transfer.release_at;
}

void transfer_run_timers(struct step *step)
{
	if (!step_is_due(step, transfer_due(step->session)))
		return;
	if (session_transfer_is_pending(step->session))
		transfer_refuse(step, REFUSAL_TRANSFER_TIMEOUT);
	else
		release_role(step, LEG_RETAINED, REFUSAL_TRANSFERRED);
}
