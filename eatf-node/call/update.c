#include "call/update.h"

#include "call/conflict.h"
#include "call/early.h"
#include "call/ending.h"
#include "call/refresh.h"
#include "call/setup.h"
#include "call/transfer.h"
#include "common/log.h"
#include "dialog/headers.h"
#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"
#include "sip/sdp.h"

enum {
	/* Of PATIENT_TRIES, since such a try may have taken 32 s. */
	TRIES_FOR_A_FAILURE = 12,
	PAUSE_AFTER_A_FAILURE = SECONDS(1)
};

/*
 * The PSAP's INVITE whose 2xx has been repeated once, which a transfer no longer waits for (rule T8). Its ACK
 * never comes if the PSAP has had a failure on another branch.
 */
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
		step, access->role == LEG_CANDIDATE ? session_transfer_request(session)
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
	return session_role(session, session_transfer_is_pending(session) ? LEG_CANDIDATE : LEG_SERVING);
}

void update_withdraw(struct step *step)
{
	const struct leg *access = wanted_leg(step->session);
	EACH_OUTGOING(step->session, update)
		if (update->purpose == PURPOSE_UPDATE && outgoing_is_wanted(update) &&
		    (!access || update->party != access->party))
			outgoing_cancel(step, update, NO_SPAN);
}

void update_remote_leg(struct step *step)
{
	struct session *session = step->session;
	const struct leg *access = wanted_leg(session);
	if (!access)
		return;

	EACH_LEG(session, remote)
		if (remote->role == LEG_REMOTE && remote->media_from != access->party &&
		    remote->declined != access->party && can_take_offer(step, remote))
			send_offer(step, access, remote);
}

/* The request of the transfer that waits for this fork, or NULL. A return waits for its own fork only. */
static struct incoming *waiting_for(const struct session *session, const struct leg *remote)
{
	struct incoming *request = session_transfer_request(session);
	if (request && !request->is_initial && session_leg(session, request->leg)->fork != remote->fork)
		return NULL;
	return request;
}

void update_take_progress(struct step *step, const struct outgoing *update)
{
	struct session *session = step->session;
	const struct leg *remote = session_leg(session, update->leg);
	/* Rule E5: the transfer may be through on another fork, and its INVITE still open. */
	bool is_pending = session_transfer_is_pending(session);
	struct incoming *request =
		is_pending ? waiting_for(session, remote) : session_open_invite(session, update->party);
	if (!request || !outgoing_is_wanted(update) || request->method != SIP_INVITE ||
	    remote->media.reinvite != update->number)
		return;
	struct leg *access = session_leg(session, request->leg);
	struct sip_message invite = incoming_message(step, request);
	if (!media_owes_answer(access, request->number) || !sdp_has_preconditions(access->media.offer) ||
	    !headers_support(&invite, "100rel"))
		return;
	session->transfer.has_early_answer = is_pending;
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
		setup_accept_in_place(step, request, access, remote, headers_passing_response(step, ok));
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
	if (!session_transfer_is_pending(session) && outgoing_may_succeed_later(response) &&
	    update->tries_left >= TRIES_FOR_A_FAILURE) {
		update->tries_left -= TRIES_FOR_A_FAILURE;
		outgoing_wait(step, update, PAUSE_AFTER_A_FAILURE);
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
		outgoing_ack(step, update, NULL);
	if (remote->role != LEG_REMOTE)
		return;

	if (response->status < 300) {
		remote->media_from = is_wanted ? update->party : 0;
		refresh_take_response(step, remote, response);
		if (is_wanted)
			take_acceptance(step, remote, response);
		return;
	}
	/*
	 * After silence, or an early answer that the failure should undo, the PSAP may have either's media.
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

/* The other way: the serving leg gets the PSAP's media. */

static bool speech_has_moved(struct span known, struct span latest)
{
	struct sdp before, after;
	if (!sdp_parse(known, &before) || !sdp_parse(latest, &after))
		return false;
	const struct sdp_media *from = sdp_speech(&before), *to = sdp_speech(&after);
	return from && to &&
	       (from->port != to->port || !span_equal(sdp_address(&before, from), sdp_address(&after, to)));
}

static bool must_be_told(const struct session *session, const struct leg *serving, const struct leg *remote)
{
	return serving->state == LEG_CONFIRMED && !serving->declined &&
	       remote->media_from == serving->party && !leg_is_busy(session, serving, SIP_INVITE) &&
	       !leg_is_busy(session, remote, SIP_INVITE) &&
	       speech_has_moved(serving->media.sent, remote->media.received);
}

void update_serving_leg(struct step *step)
{
	struct session *session = step->session;
	if (!session->rewrites_sdp || session->state != SESSION_ANSWERED)
		return;
	if (session_transfer_is_pending(session)) {
		struct outgoing *invite = session_pending(session, PURPOSE_REALIGN);
		if (invite)
			outgoing_cancel(step, invite, NO_SPAN);
		return;
	}
	struct leg *serving = session_role(session, LEG_SERVING);
	const struct leg *remote = session_role(session, LEG_REMOTE);
	if (!serving || !must_be_told(session, serving, remote))
		return;

	/* Once for each transfer, or two ends that move with every answer would never settle. */
	serving->declined = remote->party;
	struct outgoing *invite =
		outgoing_add(step, serving, PURPOSE_REALIGN, SPAN("INVITE"), refresh_content(step, serving));
	media_give_offer(step, serving, &invite->content, remote->media.received, invite->number);
	headers_support_preconditions(step, &invite->content);
	outgoing_send(step, invite);
}

void update_take_serving_response(struct step *step, struct outgoing *invite,
                                  const struct sip_message *response)
{
	struct session *session = step->session;
	struct leg *leg = session_leg(session, invite->leg);
	if ((outgoing_met_busy_peer(session, invite, response) && outgoing_pause(step, invite)) ||
	    refresh_ask_for_longer(step, invite, response))
		return;
	outgoing_conclude(step, invite, response);
	if (response->status == 481)
		ending_lose_leg(step, leg, LOSS_DENIED, "no_dialog");
	if (response->status >= 300)
		return;

	refresh_take_response(step, leg, response);
	struct leg *remote = leg->role == LEG_SERVING ? session_opposite(session, leg) : NULL;
	if (remote && speech_has_moved(remote->media.sent, leg->media.received))
		remote->media_from = 0;
}
