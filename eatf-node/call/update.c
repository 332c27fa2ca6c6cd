#include "call/update.h"

#include "call/acks.h"
#include "call/answer.h"
#include "call/conflict.h"
#include "call/early.h"
#include "call/ending.h"
#include "call/headers.h"
#include "call/incoming.h"
#include "call/leg.h"
#include "call/media.h"
#include "call/outgoing.h"
#include "call/refresh.h"
#include "call/transfer.h"
#include "common/log.h"
#include "session/states.h"
#include "sip/sdp.h"

enum {
	/* Of PATIENT_TRIES, since such a try may have taken 32 s. */
	TRIES_FOR_A_SETBACK = 12,
	PAUSE_AFTER_A_SETBACK = SECONDS(1)
};

/* Rule T8. The ACK never comes if the PSAP has had a failure from another branch of that INVITE. */
static const struct incoming *invite_with_late_ack(const struct step *step, const struct leg *remote)
{
	const struct repeat *repeat = &remote->repeat;
	bool was_repeated = repeat->response.status >= 200 && repeat->interval > step->policy->t1;
	return was_repeated ? session_incoming(step->session, repeat->incoming) : NULL;
}

static bool can_take_offer(const struct step *step, const struct leg *remote)
{
	const struct session *session = step->session;
	if (remote->state == LEG_CONFIRMED)
		return !leg_is_busy_but_for(session, remote, SIP_INVITE, invite_with_late_ack(step, remote));

	/* RFC 3311, 5.1: only after a whole exchange, and its PRACK. */
	EACH_OUTGOING(session, request)
		if (request->leg == remote->number && request->method == SIP_PRACK &&
		    outgoing_is_wanted(request))
			return false;
	return leg_allows_update(remote) && !remote->owed_prack && !leg_is_busy(session, remote, SIP_UPDATE);
}

static struct span media_for(const struct session *session, const struct leg *access,
                             const struct leg *remote)
{
	const struct leg *own_fork = session_fork(session, access->role, remote->fork);
	const struct incoming *invite = session_open_invite(session, access->party);
	return own_fork || !invite ? media_of_peer(own_fork ? own_fork : access) : invite->offer;
}

/* Rules T4 and T5. `request` is the transfer's, or empty. */
static struct sip_content content_for(struct step *step, const struct leg *access, const struct leg *remote,
                                      const struct sip_message *request)
{
	const struct session *session = step->session;
	struct sip_content content = sip_content_of(step->arena, request, LOCATION_HEADERS);
	sip_content_keep_sdp_and_location(step->arena, &content);

	struct text headers = { .arena = step->arena };
	headers_put_contact(&headers, step, remote);
	PUT(&headers, session->identity, headers_recv_info(step, access));
	headers_put_allow(&headers, access);
	if (sip_has_token(request, SIP_REQUIRE, "precondition"))
		PUT(&headers, "Require: precondition\r\n");
	if (remote->state == LEG_CONFIRMED)
		refresh_put_request(&headers, remote, request);
	headers_add(step, &content, text_span(&headers));
	return content;
}

static void send_offer(struct step *step, const struct leg *access, struct leg *remote)
{
	struct session *session = step->session;
	struct span offer = media_for(session, access, remote);
	if (!offer.size)
		return;
	struct sip_message request = incoming_message(
		step, access->role == LEG_CANDIDATE ? transfer_request(session)
						    : session_open_invite(session, access->party));
	struct span method = remote->state == LEG_CONFIRMED ? SPAN("INVITE") : SPAN("UPDATE");

	offer = conflict_trim(step, offer);
	struct outgoing *update = outgoing_add(step, remote, PURPOSE_UPDATE, method,
	                                       content_for(step, access, remote, &request));
	update->party = access->party;
	/* No MSC waits for an offer that gives the media back, and without it the caller has no voice. */
	if (session->takeovers || access->role == LEG_SERVING || invite_with_late_ack(step, remote))
		update->tries_left = PATIENT_TRIES;
	/* The PSAP's own re-INVITE may be stuck at a dead node: only transfer-timeout ends the tries. */
	uint64_t tries_in_time = step->policy->transfer_timeout / PAUSE_LEAST + 1;
	if (step->policy->is_clustered && tries_in_time > update->tries_left)
		update->tries_left = (uint32_t)tries_in_time;
	session->rewrites_sdp = true;
	media_give_offer(step, remote, &update->content, offer, update->number);
	headers_support_preconditions(step, &update->content);
	outgoing_send(step, update);
}

static const struct leg *wanted_leg(const struct session *session)
{
	return session_role(session, transfer_is_pending(session) ? LEG_CANDIDATE : LEG_SERVING);
}

void update_withdraw(struct step *step)
{
	const struct leg *access = wanted_leg(step->session);
	EACH_OUTGOING(step->session, update)
		if (update->purpose == PURPOSE_UPDATE && outgoing_is_wanted(update) &&
		    (!access || update->party != access->party))
			outgoing_cancel(step, update, NO_SPAN);
}

void update_advance(struct step *step)
{
	struct session *session = step->session;
	const struct leg *access = wanted_leg(session);
	update_withdraw(step);
	if (!access)
		return;

	EACH_LEG(session, remote)
		if (remote->role == LEG_REMOTE && remote->media_from != access->party &&
		    remote->declined != access->party && can_take_offer(step, remote))
			send_offer(step, access, remote);
	if (transfer_is_pending(session))
		MOVE(session, transfer_states, session->transfer.state,
		     session_pending(session, PURPOSE_UPDATE) ? TRANSFER_OFFERED : TRANSFER_WAITING);
}

/* The request of the transfer that waits for this fork, or NULL. A return waits for its own fork only. */
static struct incoming *waiting_for(const struct session *session, const struct leg *remote)
{
	struct incoming *request = transfer_request(session);
	if (request && !request->is_initial && session_leg(session, request->leg)->fork != remote->fork)
		return NULL;
	return request;
}

void update_take_progress(struct step *step, const struct outgoing *update)
{
	struct session *session = step->session;
	const struct leg *remote = session_leg(session, update->leg);
	struct incoming *request = outgoing_is_wanted(update) ? waiting_for(session, remote) : NULL;
	if (!request || request->method != SIP_INVITE || remote->media.reinvite != update->number)
		return;
	struct leg *access = session_leg(session, request->leg);
	struct sip_message invite = incoming_message(step, request);
	if (!media_owes_answer(access, request->number) || !sdp_has_preconditions(access->media.offer) ||
	    !headers_support(&invite, "100rel"))
		return;
	session->transfer.has_early_answer = true;
	early_give_answer(step, leg_for_fork(step, access, remote), request, remote);
}

/* TS 24.237, 12.5.1. While the call rings, early.h answers the new leg. */
static void take_acceptance(struct step *step, const struct leg *remote, const struct sip_message *ok)
{
	struct session *session = step->session;
	struct incoming *request = waiting_for(session, remote);
	if (!request)
		return;
	struct leg *access = leg_for_fork(step, session_leg(session, request->leg), remote);
	transfer_promote(step);
	if (!request->is_initial || !session_is_ringing(session))
		answer_in_place(step, request, access, remote, headers_passing_response(step, ok));
}

/* Rules T7 and E5. */
static void take_refusal(struct step *step, const struct outgoing *update, const struct leg *remote,
                         const struct sip_message *response, bool is_busy)
{
	struct session *session = step->session;
	const struct incoming *request = waiting_for(session, remote);
	if (!request) {
		log_warning(session->id, "the PSAP has refused the caller's media with %d", response->status);
		return;
	}
	bool can_wait = response->status == 405 || response->status == 501 || response->status == 481 ||
	                session_pending(session, PURPOSE_UPDATE);
	if (update->method == SIP_UPDATE && request->is_initial && can_wait)
		return;

	if (response->is_local || is_busy) {
		transfer_refuse(step, is_busy ? REFUSAL_PSAP_BUSY : REFUSAL_TRANSFER_TIMEOUT);
	} else {
		struct response failure = transfer_failure_of(step, headers_passing_response(step, response));
		/* With the formats that the PSAP has had, the MSC can try again (TS 24.237, 12.6.2). */
		if (failure.status == 488 && !failure.content.body.size) {
			struct response conflict =
				refusal_response(step->arena, step->policy, REFUSAL_PAYLOAD_CONFLICT);
			headers_add(step, &failure.content, conflict.content.headers);
			sip_content_set_sdp(step->arena, &failure.content, conflict_formats(step));
		}
		transfer_fail(step, &failure, refusal_kind(REFUSAL_PSAP_REFUSED)->name);
	}
}

/* True if a failure is not the last word, and the offer is sent again, now or later. */
static bool try_again(struct step *step, struct outgoing *update, const struct sip_message *response)
{
	struct session *session = step->session;
	if (update->state != OUTGOING_SENT)
		return false;
	if (outgoing_met_busy_peer(session, update, response))
		return outgoing_pause(step, update);
	/* A call without preconditions is better than none. */
	if (response->status == 420 && headers_require(step, &update->content, "precondition")) {
		headers_remove_requirement(step, &update->content, "precondition");
		headers_support_preconditions(step, &update->content);
		outgoing_send_again(step, update);
		return true;
	}
	/* Nobody else would repeat the offer that gives the caller its voice back. */
	if (!transfer_is_pending(session) && outgoing_may_succeed_later(response) &&
	    update->tries_left >= TRIES_FOR_A_SETBACK) {
		update->tries_left -= TRIES_FOR_A_SETBACK;
		outgoing_wait(step, update, PAUSE_AFTER_A_SETBACK);
		return true;
	}
	return refresh_ask_for_longer(step, update, response);
}

void update_take_response(struct step *step, struct outgoing *update, const struct sip_message *response)
{
	struct session *session = step->session;
	struct leg *remote = session_leg(session, update->leg);
	bool is_wanted = outgoing_is_wanted(update);
	bool is_busy = outgoing_met_busy_peer(session, update, response);
	if (try_again(step, update, response))
		return;

	bool is_in_doubt =
		remote->media.reinvite == update->number || outgoing_leaves_doubt(session, update, response);
	outgoing_conclude(step, update, response);
	if (update->state == OUTGOING_ACCEPTED)
		acks_send(step, update, NULL);
	if (remote->role != LEG_REMOTE)
		return;

	step->must_write = true;
	if (response->status < 300) {
		remote->media_from = is_wanted ? update->party : 0;
		refresh_take_response(step, remote, response);
		if (is_wanted)
			take_acceptance(step, remote, response);
		return;
	}
	/* After silence, or an early answer that the failure should undo, the PSAP may have either's media.
	 */
	if (is_in_doubt)
		remote->media_from = 0;
	if (is_wanted) {
		remote->declined = update->party;
		take_refusal(step, update, remote, response, is_busy);
	}
	if (response->status == 481 && update->method == SIP_INVITE)
		ending_lose_leg(step, remote, LOSS_DENIED, "no_dialog");
}
