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
	EACH_OUTGOING(session, request)
		if (request->purpose == PURPOSE_UPDATE)
			outgoing_let_go(step, request);

	MOVE(session, session_states, session->state, SESSION_ANSWERED);
	session->setup.routes = session->setup.sent_by = NO_SPAN;
	session->held_answer = headers_passing_response(step, ok);
	refresh_take_response(step, remote, ok);
	step_note(step, (struct session_event){ .kind = EVENT_ANSWERED, .actor = ACTOR_PSAP });
}

static void give(struct step *step, struct incoming *request, struct leg *access, const struct leg *remote,
                 struct response *ok)
{
	access->own_contact = remote->contact;
	media_give_response(step, access, request, remote, &ok->content, RESPONSE_FINAL);
	refresh_give_response(step, access, &ok->content);
	incoming_respond(step, request, access, ok);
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
	give(step, request, access, remote, &ok);
}

static bool is_ready(const struct leg *access, const struct incoming *invite, const struct leg *remote)
{
	/* RFC 3262, 3. */
	if (access->repeat.incoming && sip_content_sdp(&access->repeat.response.content).size)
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
	if (!invite || !is_ready(access, invite, remote))
		return;

	struct response ok = session->held_answer;
	session->held_answer = (struct response){ 0 };
	EACH_OUTGOING(session, setup)
		if (setup->purpose == PURPOSE_SETUP)
			setup->answers = invite->number;
	/* Only the INVITE of a transfer is kept whole. */
	if (invite->text.size)
		answer_in_place(step, invite, access, remote, ok);
	else
		give(step, invite, access, remote, &ok);
}
