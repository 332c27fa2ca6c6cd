#include "call/answer.h"

#include "call/forks.h"
#include "call/headers.h"
#include "call/incoming.h"
#include "call/leg.h"
#include "call/media.h"
#include "call/outgoing.h"
#include "call/refresh.h"
#include "call/transfer.h"
#include "session/states.h"

void answer_take(struct step *step, struct leg *remote, struct outgoing *setup, const struct sip_message *ok)
{
	struct session *session = step->session;
	step->must_write = true;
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
	session->setup.routes = session->setup.sent_by = NO_SPAN;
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

void answer_in_place(struct step *step, struct incoming *request, struct leg *access,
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

void answer_advance(struct step *step)
{
	struct session *session = step->session;
	if (!session->held_answer.status || transfer_is_pending(session))
		return;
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
		answer_in_place(step, invite, access, remote, ok);
		return;
	}
	access->own_contact = remote->contact;
	fit_to_leg(step, invite, access, remote, &ok);
	incoming_respond(step, invite, access, &ok);
}
