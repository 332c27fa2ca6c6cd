#include "call/attempt.h"

#include "call/ending.h"
#include "call/inquiry.h"
#include "call/setup.h"
#include "call/transfer.h"
#include "dialog/headers.h"
#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"
#include "dialog/release.h"
#include "session/states.h"

enum {
	SEEK_INTERVAL = SECONDS(1),
	FRESH_FOR = SECONDS(45),
	PROBE_PAUSE_IN_T1 = 8,
	/*
	 * A caller who has had the first attempt's 2xx sends the second an ACK and a BYE (RFC 3261,
	 * 13.2.2.4).
	 */
	WAIT_FOR_BYE = SECONDS(2)
};

bool attempt_is_stranded(const struct step *step)
{
	const struct session *session = step->session;
	return session_setup(session) && (!setup_is_sent_by_this_node(step) ||
	                                  session->setup.held_failure.status || session->setup.is_cancelled);
}

static struct incoming *callers_invite(const struct session *session)
{
	const struct leg *serving = session_role(session, LEG_SERVING);
	return serving ? session_open_invite(session, serving->party) : NULL;
}

/*
 * The PSAP may have answered the dead node. A CANCEL then does nothing, and only a BYE frees the call taker.
 * But the BYE would also end a call that an owner behind a partition has connected.
 */
enum manner {
	BY_CANCEL,
	BY_CANCEL_AND_BYE
};

static enum manner safe_manner(const struct session *session)
{
	return session->restrained_until || session->is_presented ? BY_CANCEL : BY_CANCEL_AND_BYE;
}

static void give_up(struct step *step, struct outgoing *setup, enum manner manner)
{
	outgoing_cancel(step, setup, NO_SPAN);
	outgoing_finish(step, setup);
	EACH_LEG(step->session, leg) {
		if (leg->role != LEG_REMOTE)
			continue;
		bool has_dialog = leg->state == LEG_EARLY;
		release_quietly(step, leg);
		if (has_dialog && manner == BY_CANCEL_AND_BYE)
			outgoing_start(step, leg, PURPOSE_NOTICE, SPAN("BYE"), (struct sip_content){ 0 });
	}
}

/*
 * Sends an INVITE with the headers of `first`, which went out on `old`, and the media of the caller's INVITE.
 */
static void place_like(struct step *step, const struct outgoing *first, const struct leg *old,
                       const struct incoming *invite)
{
	struct session *session = step->session;
	struct sip_content content = first->content;
	if (incoming_is_transfer(invite)) {
		struct span recv_info = headers_recv_info(step, session_leg(session, invite->leg));
		if (recv_info.size) {
			headers_remove(step, &content, HEADER(SIP_RECV_INFO));
			headers_add(step, &content, recv_info);
		}
		session->rewrites_sdp = true;
	}
	MOVE(session, session_states, session->state, SESSION_PRE_ALERTING);
	session->sent_formats = session->psap_formats = NO_SPAN;
	session->setup = (struct setup){ .routes = session->setup.routes };
	/* Rule D4: with the same To, the owner would take it for a second presentation, and answer 482. */
	struct text to = { .arena = step->arena };
	PUT(&to, old->remote, session->is_presented ? "0" : "");
	setup_place(step, leg_add_remote(step, old->local, text_span(&to), old->own_contact), invite, content,
	            first->max_forwards);
}

void attempt_place_for_transfer(struct step *step)
{
	if (inquiry_holds_up(step))
		return;
	struct outgoing *first = session_setup(step->session);
	const struct incoming *invite = session_transfer_request(step->session);
	give_up(step, first, safe_manner(step->session));
	transfer_promote(step);
	release_role(step, LEG_RETAINED, REFUSAL_TRANSFERRED);
	place_like(step, first, session_leg(step->session, first->leg), invite);
}

/* Whether a transfer waits for a response that will not come here. The caller has no voice meanwhile. */
static bool leaves_a_transfer_waiting(const struct step *step)
{
	const struct session *session = step->session;
	const struct outgoing *first = attempt_is_stranded(step) ? session_setup(session) : NULL;
	if (first && (session->is_presented || session->transfer.state == TRANSFER_WAITING))
		return true;
	const struct incoming *invite = first ? session_open_invite(session, first->party) : NULL;
	return invite && incoming_is_transfer(invite) && session_leg(session, first->leg)->state == LEG_NEW;
}

void attempt_resume_invite(struct step *step, struct outgoing *setup)
{
	/* The earlier boot may have died before it sent it. On its own branch it is only a retransmission. */
	bool may_be_unsent = setup->state == OUTGOING_SENT && !attempt_is_stranded(step) &&
	                     session_leg(step->session, setup->leg)->state == LEG_NEW &&
	                     step->now < TIMEOUT_IN_T1 * step->policy->t1;
	outgoing_adopt(step, setup, may_be_unsent ? SIP_START_SENDING : SIP_START_SENT);
	if (setup->state == OUTGOING_CANCELLED)
		outgoing_cancel_again(step, setup);
}

/* The second attempt. */

static bool can_call_again(const struct session *session)
{
	return session_setup(session) && !session_transfer_is_pending(session) && callers_invite(session);
}

/* A retained leg's dialog names this session, and a presented call is a transfer: those are taken over. */
bool attempt_can_be_repeated(const struct session *session)
{
	return can_call_again(session) && !session->is_presented && !session_role(session, LEG_RETAINED);
}

/* The caller's next early dialog, in which its INVITE's offer is open again. */
static void open_new_dialog(struct step *step, const struct leg *old, struct incoming *invite)
{
	struct leg *leg = leg_add_fork(step, old);
	leg->next_remote_cseq = (uint64_t)invite->cseq + 1;
	media_take_offer(step, leg, invite->offer, invite->number);
	invite->leg = leg->number;
	step->session->transfer.informed = 0;
}

/* The first attempt's branch and tags hold its id, so a copy of its session sends the CANCEL. */
static void cancel_for(struct step *step, const struct session *first)
{
	struct session *session = step->session;
	struct span id = session->id;
	uint64_t started_utc = session->started_utc;
	const struct outgoing *setup = session_setup(first);
	memcpy(session, first, offsetof(struct session, legs));
	session->leg_count = session->outgoing_count = 1;
	session->incoming_count = session->event_count = 0;
	session->legs[0] = *session_leg(first, setup->leg);
	session->outgoing[0] = *setup;
	outgoing_adopt(step, session->outgoing, SIP_START_SENT);
	outgoing_cancel(step, session->outgoing, NO_SPAN);
	outgoing_drop(step, session->outgoing);

	session_clear(session);
	session->id = id;
	session->started_utc = started_utc;
}

void attempt_place_second(struct step *step, const struct session *first)
{
	struct session *session = step->session;
	cancel_for(step, first);
	/* Two halves of a cluster may each make this attempt, and must not give the PSAP one Call-ID. */
	session->serial = first->serial + (uint32_t)(span_hash(step->node_id, 0) % FENCE_STEP);
	session->takeovers = first->takeovers + 1;
	session->first_attempt = first->id;
	session->uri = first->uri;
	session->keys = first->keys;
	session->numbers = first->numbers;
	session->identity = first->identity;
	session->recv_info = first->recv_info;
	session->cell = first->cell;
	session->first_cell = first->first_cell;
	session->wants_number = first->wants_number;
	session->early_phases = first->early_phases;
	session->setup.routes = first->setup.routes;
	session->transfer.accepted = first->transfer.accepted;

	struct incoming *invite = &session->incoming[session->incoming_count++];
	*invite = *callers_invite(first);
	const struct leg *caller = session_leg(first, invite->leg);
	open_new_dialog(step, caller, invite);
	incoming_resume(step, invite);
	const struct outgoing *setup = session_setup(first);
	place_like(step, setup, session_leg(first, setup->leg), invite);
	step_note(step, (struct session_event){
				.kind = EVENT_ANCHORED, .actor = caller->peer, .detail = step->node_id });
}

static void end_first(struct step *step)
{
	struct session *session = step->session;
	step->ends_first_attempt = session->first_attempt;
	session->first_attempt = NO_SPAN;
	session->first_attempt_ends_at = 0;
}

void attempt_note_request(struct step *step, const struct sip_message *request)
{
	struct session *session = step->session;
	if (request->method == SIP_CANCEL && !session_role(session, LEG_SERVING))
		end_first(step);
	else if (session->setup.seek_at)
		session->setup.may_place_again = true;
}

/*
 * A transfer shows it before WAIT_FOR_BYE is over, and so does an end after the ACK that is not the caller's.
 */
static bool has_replaced_the_first(const struct session *session)
{
	EACH_OF(const struct session_event, event, session->events, session->event_count)
	if (event->kind == EVENT_TRANSFERRED ||
	    (event->kind == EVENT_ENDED && session->first_attempt_ends_at &&
	     (event->actor == ACTOR_PSAP || event->actor == ACTOR_OPERATOR)))
		return true;
	return false;
}

/* The first attempt, at a node that has it. */

/*
 * A second attempt that has ended leaves no trace after a minute. So a call whose record has lain idle may
 * have been served by one, and would ring a PSAP with no caller.
 */
static bool is_fresh(const struct step *step)
{
	const struct session *session = step->session;
	uint64_t deadline = session_setup(session)->deadline;
	uint64_t last_event = session->event_count ? session->events[session->event_count - 1].at : 0;
	return last_event + FRESH_FOR > step->now || deadline + FRESH_FOR > step->now + SETUP_PATIENCE;
}

void attempt_resume(struct step *step, bool is_handed_over)
{
	struct session *session = step->session;
	if (!step->policy->places_again || !session_setup(session))
		return;
	/*
	 * The pause lets the request that caused the takeover, and a response on its way, be dealt with
	 * first.
	 */
	session->setup.seek_at = step->now + (leaves_a_transfer_waiting(step) ? 0 : step->policy->t1);
	session->setup.may_place_again = is_handed_over || is_fresh(step);
}

static void make_way(struct step *step, enum manner manner)
{
	struct session *session = step->session;
	struct incoming *invite = callers_invite(session);
	if (invite)
		incoming_leave_unanswered(step, invite);
	release_role(step, LEG_RETAINED, REFUSAL_TRANSFERRED);
	give_up(step, session_setup(session), manner);
	ending_begin(step, (struct ending){ .by = ACTOR_NODE, .why = "placed_again" });
}

static void place_again_within(struct step *step)
{
	if (inquiry_holds_up(step))
		return;
	struct session *session = step->session;
	struct outgoing *first = session_setup(session);
	struct incoming *invite = callers_invite(session);
	const struct leg *old = session_leg(session, invite->leg);
	give_up(step, first, safe_manner(session));
	open_new_dialog(step, old, invite);
	EACH_LEG(session, leg)
		if (leg->role == LEG_SERVING && leg->number != invite->leg)
			release_quietly(step, leg);
	/* The earlier owner's INVITE is cancelled, so it must not take the session back (rule S6). */
	step_confirm_claim(step);
	place_like(step, first, session_leg(session, first->leg), invite);

	/* The handset can still take the call back (rule E4), and then gets the new attempt. */
	struct leg *retained =
		session_role(session, session_transfer_is_pending(session) ? LEG_CANDIDATE : LEG_RETAINED);
	if (retained)
		retained->fork = session_role(session, LEG_REMOTE)->fork;
}

static bool has_waiting_transfer(const struct session *session)
{
	const struct incoming *request = session_transfer_request(session);
	return session_setup(session) && session->transfer.state == TRANSFER_WAITING && request &&
	       request->is_initial;
}

static bool has_waiting_return(const struct session *session)
{
	return session_setup(session) && session->transfer.state == TRANSFER_WAITING &&
	       session->transfer.kind == TRANSFER_RETURN && callers_invite(session);
}

void attempt_learn_of_second(struct step *step, bool exists)
{
	struct session *session = step->session;
	struct setup *setup = &session->setup;
	if (!setup->seek_at || !session_setup(session))
		return;
	if (session_transfer_is_pending(session)) {
		/* One whose UPDATE is under way is over when the session next asks. */
		if (attempt_is_stranded(step) && has_waiting_transfer(session))
			attempt_place_for_transfer(step);
		else if (attempt_is_stranded(step) && has_waiting_return(session))
			place_again_within(step);
		return;
	}
	/* With half of the stores, the second attempt may be at the other half. */
	if (!exists && setup->held_failure.status == 487 && step->is_cut_off)
		return;
	setup->seek_at = 0;
	/* The second attempt cannot know of a transfer that has been made here since. */
	bool has_moved_on = exists && session_role(session, LEG_RETAINED) && can_call_again(session);
	if (exists && !has_moved_on)
		make_way(step, BY_CANCEL);
	else if (!exists && setup->held_failure.status)
		setup_fail(step, ACTOR_PSAP, setup->held_failure);
	else if (!exists && setup->may_place_again && !attempt_is_stranded(step))
		setup->probe_at = step->now + PROBE_PAUSE_IN_T1 * step->policy->t1;
	else if (has_moved_on || (setup->may_place_again && can_call_again(session)))
		place_again_within(step);
}

/* No response will come to the first INVITE. If no caller can be served just now, it looks again later. */
static void call_again(struct step *step)
{
	struct session *session = step->session;
	session->setup.probe_at = 0;
	if (can_call_again(session) || has_waiting_return(session))
		place_again_within(step);
	else if (has_waiting_transfer(session))
		attempt_place_for_transfer(step);
	else
		session->setup.probe_at = step->now + step->policy->t1;
}

void attempt_take_inquiry_response(struct step *step, struct outgoing *inquiry,
                                   const struct sip_message *response)
{
	if (inquiry_take_response(step, inquiry, response))
		call_again(step);
}

/*
 * A node that has restarted may have acknowledged the PSAP's failure and died before it was recorded. So if
 * no response comes, it sends each early dialog an OPTIONS, and calls again if none is left after their 481s.
 */
static void probe(struct step *step)
{
	struct session *session = step->session;
	struct setup *setup = &session->setup;
	bool has_dialog = false;
	EACH_LEG(session, leg) {
		if (leg->role != LEG_REMOTE || leg->state != LEG_EARLY)
			continue;
		has_dialog = true;
		if (!setup->is_probed)
			outgoing_start(step, leg, PURPOSE_AUDIT, SPAN("OPTIONS"), (struct sip_content){ 0 });
	}
	setup->probe_at =
		has_dialog && !setup->is_probed ? step->now + PROBE_PAUSE_IN_T1 * step->policy->t1 : 0;
	setup->is_probed = setup->probe_at;
	if (!has_dialog)
		call_again(step);
}

void attempt_run_timers(struct step *step)
{
	if (step_is_due(step, step->session->setup.probe_at))
		(attempt_is_stranded(step) ? call_again : probe)(step);
}

/* The owner has woken and passed the 2xx on, but a caller who has left LTE sends no ACK and BYE. */
static bool is_answered_in_vain(const struct session *session)
{
	const struct leg *serving = session_role(session, LEG_SERVING);
	return serving && session_unacknowledged_invite(session, serving) &&
	       !session_transfer_is_pending(session);
}

void attempt_supersede(struct step *step)
{
	const struct session *session = step->session;
	if (session_setup(session) && !session_transfer_is_pending(session) &&
	    (attempt_is_stranded(step) || session->setup.seek_at))
		make_way(step, BY_CANCEL_AND_BYE);
	else if (is_answered_in_vain(session))
		ending_begin(step, (struct ending){ .by = ACTOR_NODE, .why = "placed_again" });
}

void attempt_withdraw_second(struct step *step)
{
	struct session *session = step->session;
	if (!session->first_attempt.size || !attempt_can_be_repeated(session))
		return;
	incoming_leave_unanswered(step, callers_invite(session));
	ending_begin(step, (struct ending){ .by = ACTOR_NODE, .why = "caller_gone" });
}

void attempt_advance(struct step *step)
{
	struct session *session = step->session;
	if (step_is_due(step, session->setup.seek_at)) {
		step->seeks_second_attempt = true;
		session->setup.seek_at = step->now + SEEK_INTERVAL;
	}
	if (!session->first_attempt.size) {
		session->first_attempt_ends_at = 0;
		return;
	}
	if (step_is_due(step, session->first_attempt_ends_at) || has_replaced_the_first(session))
		end_first(step);
	else if (session->state == SESSION_ENDING)
		session->first_attempt_ends_at = 0;
	else if (!session->first_attempt_ends_at && session_has_had_its_ack(session))
		session->first_attempt_ends_at = step->now + WAIT_FOR_BYE;
}
