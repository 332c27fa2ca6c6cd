#include "call/setup.h"

#include "call/ending.h"
#include "call/provisional.h"
#include "call/refresh.h"
#include "call/stray.h"
#include "call/transfer.h"
#include "dialog/forks.h"
#include "dialog/headers.h"
#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"
#include "dialog/release.h"
#include "session/states.h"

enum {
	FAILURE_HELD_MOST = MINUTES(3)
};

/* The PSAP's 2xx on its way to the caller (rules A5, T6, E4 and E5). */

/* The first 2xx to the first INVITE. It is held until a leg can be given it. */
static void take_success(struct step *step, struct leg *remote, struct outgoing *setup,
                         const struct sip_message *ok)
{
	struct session *session = step->session;
	leg_establish(step, remote, ok);
	setup->leg = remote->number;
	outgoing_conclude(step, setup, ok);
	forks_keep_only(step, remote);

	/* Rule E5: a re-INVITE follows an UPDATE that was crossed, or not understood. */
	remote->declined = 0;
	remote->early_media = NO_SPAN;
	EACH_OUTGOING(session, request)
		if (request->purpose == PURPOSE_UPDATE)
			outgoing_let_go(step, request);

	MOVE(session, session_states, session->state, SESSION_ANSWERED);
	session->setup = (struct setup){ .lacked_offer = session->setup.lacked_offer };
	session->audit_at = 0;
	session->held_answer = headers_passing_response(step, ok);
	refresh_take_response(step, remote, ok);
	step_note(step, (struct session_event){ .kind = EVENT_ANSWERED, .actor = ACTOR_PSAP });
}

static void fit_to_leg(struct step *step, struct incoming *request, struct leg *access,
                       const struct leg *remote, struct response *ok)
{
	media_give_response(step, access, request, remote, &ok->content, RESPONSE_FINAL);
	/* Without its PRACK, the peer may not have had the reliable response that held the answer. */
	struct span unconfirmed = access->repeat.incoming == request->number
	                                  ? sip_content_sdp(&access->repeat.response.content)
	                                  : NO_SPAN;
	if (unconfirmed.size)
		sip_content_set_sdp(step->arena, &ok->content, access->media.last_sent);
	refresh_give_response(step, access, &ok->content);
}

void setup_accept_in_place(struct step *step, struct incoming *request, struct leg *access,
                           const struct leg *remote, struct response ok)
{
	struct sip_message message = incoming_message(step, request);
	access->own_contact = remote->contact;

	/* These speak of the remote leg, or of what another request asked for. */
	headers_remove(step, &ok.content, HEADER(SIP_P_CHARGING_VECTOR) | HEADER(SIP_REQUIRE));
	headers_set_contact(step, &ok.content, access);
	refresh_fit_response(step, &ok.content, &message);
	fit_to_leg(step, request, access, remote, &ok);
	headers_speak_for(step, remote, &message, &ok);
	incoming_respond(step, request, access, &ok);
}

static bool is_ready(const struct step *step, const struct leg *access, const struct incoming *invite,
                     const struct leg *remote)
{
	/* RFC 3262, 3. But in a cluster the PRACK may be stuck at a dead node: three repeats are enough. */
	const struct repeat *repeat = &access->repeat;
	bool has_waited = step->policy->is_clustered && repeat->interval >= T2_IN_T1 * step->policy->t1 &&
	                  access->media.state == MEDIA_STABLE;
	if (repeat->incoming && sip_content_sdp(&repeat->response.content).size && !has_waited)
		return false;
	bool has_no_media = invite->awaits_offer && !access->media.sent.size;
	return remote->media_from == access->party || remote->declined == access->party || has_no_media;
}

static void pass_held_answer(struct step *step)
{
	struct session *session = step->session;
	const struct leg *remote = session_role(session, LEG_REMOTE);
	struct leg *access = session_role(session, LEG_SERVING);
	struct incoming *invite = access ? session_open_invite(session, access->party) : NULL;
	if (!invite || !is_ready(step, access, invite, remote))
		return;

	struct response ok = session->held_answer;
	session->held_answer = (struct response){ 0 };
	EACH_OUTGOING(session, setup)
		if (setup->purpose == PURPOSE_SETUP)
			setup->answers = invite->number;
	if (incoming_is_transfer(invite)) {
		setup_accept_in_place(step, invite, access, remote, ok);
		return;
	}
	access->own_contact = remote->contact;
	fit_to_leg(step, invite, access, remote, &ok);
	incoming_respond(step, invite, access, &ok);
}

void setup_advance(struct step *step)
{
	if (step->session->held_answer.status && !session_transfer_is_pending(step->session))
		pass_held_answer(step);
}

/* The caller may have had the 2xx from the earlier owner. It then needs a BYE, and its ACK goes there. */
void setup_take_late_success(struct step *step, struct outgoing *reinvite, const struct sip_message *ok)
{
	struct session *session = step->session;
	const struct leg *serving = session_role(session, LEG_SERVING);
	struct incoming *invite = serving ? session_open_invite(session, serving->party) : NULL;
	outgoing_drop(step, session_setup(session));
	take_success(step, session_leg(session, reinvite->leg), reinvite, ok);
	if (!invite)
		return;
	/* A PSAP that has answered has had its PRACKs. */
	session_role(session, LEG_SERVING)->repeat.interval = T2_IN_T1 * step->policy->t1;
	uint32_t came_at = invite->takeovers;
	pass_held_answer(step);
	invite->takeovers = came_at;
}

/* The first INVITE and its responses. */

static bool is_own_address(const struct step *step, struct span sent_by)
{
	struct sip_listeners listeners = step->policy->listeners;
	for (size_t i = 0; i < listeners.count; i++)
		if (span_equal(listeners.items[i].sent_by, sent_by))
			return true;
	return false;
}

bool setup_is_sent_by_this_node(const struct step *step)
{
	return is_own_address(step, step->session->setup.sent_by);
}

static void describe_call(struct step *step, const struct sip_message *invite, const struct intent *intent)
{
	struct session *session = step->session;
	struct span contact = sip_header(invite, SIP_CONTACT);
	session->numbers = identity_asserted_numbers(step->arena, invite);
	session->identity = sip_lines(step->arena, invite, IDENTITY_HEADERS);
	session->cell = sip_header(invite, SIP_P_ACCESS_NETWORK_INFO);

	if (intent->kind == INTENT_PRESENTATION) {
		struct text urn = { .arena = step->arena };
		PUT(&urn, "urn:service:sos.stn-", span_skip(intent->number, 1));
		session->uri = text_span(&urn);
		session->is_presented = true;
		return;
	}
	session->uri = invite->uri;
	session->keys = identity_handset_keys(step->arena, contact);
	session->wants_number = step->policy->stn_pool.count && headers_need_number(invite);
	session->early_phases = headers_early_phases(contact);
	if (identity_is_ecall(invite->uri))
		session->recv_info = sip_lines(step->arena, invite, HEADER(SIP_RECV_INFO));
}

void setup_place(struct step *step, struct leg *remote, const struct incoming *invite,
                 struct sip_content content, uint32_t max_forwards)
{
	struct outgoing *setup = outgoing_add(step, remote, PURPOSE_SETUP, SPAN("INVITE"), content);
	setup->party = remote->media_from = invite->party;
	setup->max_forwards = max_forwards;
	setup->awaits_offer = step->session->setup.lacked_offer = invite->awaits_offer;
	media_give_offer(step, remote, &setup->content, invite->offer, setup->number);
	if (step->session->rewrites_sdp)
		headers_support_preconditions(step, &setup->content);
	outgoing_send(step, setup);
}

void setup_anchor(struct step *step, const struct sip_message *invite, const struct intent *intent,
                  struct span routes)
{
	struct session *session = step->session;
	describe_call(step, invite, intent);
	session->setup.routes = session->is_presented ? step->policy->e_rua_route : routes;

	struct leg *access =
		leg_add_access(step, LEG_SERVING, session->is_presented ? ACTOR_MSC : ACTOR_HANDSET, invite);
	struct incoming *request = incoming_add(step, access, invite);
	media_take_offer(step, access, request->offer, request->number);

	struct span to = session->is_presented ? transfer_mark(step, invite) : invite->to.address;
	struct leg *remote = leg_add_remote(step, invite->from.address, to, sip_header(invite, SIP_CONTACT));
	setup_place(step, remote, request, headers_passing(step, invite), invite->max_forwards - 1);
	step_note(step, (struct session_event){
				.kind = EVENT_ANCHORED, .actor = access->peer, .detail = step->node_id });
}

static void take_provisional(struct step *step, struct outgoing *setup, const struct sip_message *response)
{
	struct session *session = step->session;
	struct leg *remote = forks_take(step, setup, response);
	if (!remote)
		return;
	leg_establish(step, remote, response);
	setup->deadline = step->now + SETUP_PATIENCE;
	session->setup.probe_at = 0;
	/* DNS may have chosen another transport than the node expected, and a CANCEL needs the same Via. */
	if (is_own_address(step, response->via.sent_by) && setup_is_sent_by_this_node(step))
		session->setup.sent_by = response->via.sent_by;
	if (response->status == 180 && session->state == SESSION_PRE_ALERTING) {
		MOVE(session, session_states, session->state, SESSION_ALERTING);
		step_note(step, (struct session_event){ .kind = EVENT_ALERTING, .actor = ACTOR_PSAP });
	}
	provisional_take(step, remote, setup, response);
	/* RFC 6228. */
	if (response->status == 199)
		forks_end(step, remote);
}

void setup_fail(struct step *step, enum actor by, struct response failure)
{
	outgoing_finish(step, session_setup(step->session));
	ending_begin(step, (struct ending){ .by = by,
	                                    .why = by == ACTOR_NODE ? "unreachable" : "refused",
	                                    .failure = &failure });
}

static void take_failure(struct step *step, const struct sip_message *response)
{
	struct session *session = step->session;
	struct response failure = headers_passing_response(step, response);
	/*
	 * Rule W4: the node has not cancelled this INVITE, so a survivor may have, and placed the call again.
	 * A failure would then end the caller's INVITE while the second attempt rings.
	 */
	bool may_be_replaced = response->status == 487 || session->setup.seek_at;
	if (step->policy->places_again && !session->is_presented && may_be_replaced && !response->is_local) {
		session->setup.held_failure = failure;
		session->setup.seek_at = step->now;
		session_setup(session)->deadline = step->now + FAILURE_HELD_MOST;
		return;
	}
	setup_fail(step, response->is_local ? ACTOR_NODE : ACTOR_PSAP, failure);
}

void setup_take_response(struct step *step, struct outgoing *setup, const struct sip_message *response)
{
	bool is_success = response->status >= 200 && response->status < 300;
	/* Rule W5: the inquiry will tell. */
	if (setup->state == OUTGOING_SENT && step->session->setup.is_cancelled && !response->is_local)
		return;
	if (setup->state == OUTGOING_SENT) {
		if (is_success)
			take_success(step, forks_take(step, setup, response), setup, response);
		else if (response->status < 200)
			take_provisional(step, setup, response);
		else
			take_failure(step, response);
		return;
	}
	if (setup->state == OUTGOING_CANCELLED && response->status >= 200)
		outgoing_finish(step, setup);
	if (is_success)
		stray_take(step, response);
}
