#include "call/response.h"

#include "call/attempt.h"
#include "call/audit.h"
#include "call/early.h"
#include "call/provisional.h"
#include "call/refresh.h"
#include "call/relay.h"
#include "call/setup.h"
#include "call/stray.h"
#include "call/update.h"
#include "dialog/leg.h"
#include "dialog/outgoing.h"

typedef void response_taker(struct step *step, struct outgoing *request, const struct sip_message *response);

static response_taker *const final_takers[] = {
	[PURPOSE_RELAY] = relay_take_response,
	[PURPOSE_UPDATE] = update_take_response,
	[PURPOSE_REFRESH] = refresh_take_outcome,
	[PURPOSE_AUDIT] = audit_take_response,
	[PURPOSE_INFORM] = early_take_response,
	[PURPOSE_NOTICE] = outgoing_conclude,
	[PURPOSE_REALIGN] = update_take_serving_response,
};

static bool came_out_of_order(const struct session *session, const struct outgoing *request,
                              const struct sip_message *response)
{
	/* Without that PRACK the peer would end the call (RFC 3262, 3). */
	if (request->method == SIP_PRACK)
		return outgoing_met_busy_peer(session, request, response);
	return request->may_overtake && response->status == 481;
}

/*
 * Rule S6: a node that took this one for dead has cancelled the request, or used a higher CSeq. Within a
 * short pause this node takes the session back or loses it, so the failure is not passed on before one more
 * try.
 */
static bool may_be_a_rivals_work(const struct step *step, const struct outgoing *request,
                                 const struct sip_message *response)
{
	if (request->state != OUTGOING_SENT || request->was_fenced || !step->policy->claims_provisionally)
		return false;
	return (response->status == 487 && request->open_tries.size) ||
	       (response->status == 500 && !outgoing_met_busy_peer(step->session, request, response));
}

/* A majority has confirmed this claimant's second try, so another claimant that used the leg has lost. */
static bool overtakes_a_rival(const struct step *step, const struct outgoing *request,
                              const struct sip_message *response)
{
	const struct session *session = step->session;
	return request->state == OUTGOING_SENT && request->was_fenced && response->status == 500 &&
	       !outgoing_met_busy_peer(session, request, response) && session->takeovers &&
	       !step->is_cut_off && leg_overtake_rivals(step, session_leg(session, request->leg));
}

static void take_final(struct step *step, struct outgoing *request, const struct sip_message *response)
{
	/* RFC 3261, 8.1.3.5. Else the peer would stay in a call that has ended. */
	if (request->method == SIP_BYE && response->status == 415 && request->content.body.size) {
		sip_content_drop_body(step->arena, &request->content);
		outgoing_send(step, request);
		return;
	}
	if (may_be_a_rivals_work(step, request, response) || overtakes_a_rival(step, request, response)) {
		request->was_fenced = true;
		outgoing_wait(step, request, PAUSE_LEAST);
		return;
	}
	bool is_worth_a_try = came_out_of_order(step->session, request, response);
	request->may_overtake = false;
	if (!is_worth_a_try || !outgoing_pause(step, request))
		final_takers[request->purpose](step, request, response);
}

static void take_provisional(struct step *step, struct outgoing *invite, const struct sip_message *response)
{
	provisional_take(step, session_leg(step->session, invite->leg), invite, response);
	if (invite->purpose == PURPOSE_UPDATE)
		update_take_progress(step, invite);
}

void response_take_for(struct step *step, struct outgoing *request, const struct sip_message *response)
{
	if (request->purpose == PURPOSE_SETUP)
		setup_take_response(step, request, response);
	else if (request->state != OUTGOING_SENT && request->state != OUTGOING_CANCELLED)
		return;
	else if (response->status >= 200 && request->purpose == PURPOSE_AUDIT &&
	         request->method == SIP_INVITE)
		attempt_take_inquiry_response(step, request, response);
	else if (response->status >= 200)
		take_final(step, request, response);
	else if (request->method == SIP_INVITE)
		take_provisional(step, request, response);
}

void response_take(struct step *step, const struct sip_message *response)
{
	if (response->status == 100)
		return;
	bool is_success = response->status >= 200 && response->status < 300;
	struct outgoing *request = outgoing_find(step->session, response);
	if (request && is_success)
		step->session->is_unheard = false;

	if (request)
		response_take_for(step, request, response);
	else if (is_success && response->method == SIP_INVITE)
		stray_take(step, response);
	else if (response->status < 200 && response->method == SIP_INVITE && step->session->takeovers)
		stray_take_progress(step, response);
}
