#include "call/early.h"

#include "call/ending.h"
#include "call/transfer.h"
#include "dialog/headers.h"
#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"

#define PACKAGE "g.3gpp.state-and-event"

static bool took_a_ringing_call(const struct session *session, const struct leg *access)
{
	return session_is_ringing(session) && access->peer == ACTOR_MSC && !session->is_presented;
}

void early_announce_package(struct step *step, const struct leg *access, struct sip_content *content)
{
	if (!took_a_ringing_call(step->session, access))
		return;
	headers_remove(step, content, HEADER(SIP_RECV_INFO));
	headers_add(step, content, SPAN("Recv-Info: " PACKAGE "\r\n"));
}

void early_give_answer(struct step *step, struct leg *access, struct incoming *invite,
                       const struct leg *remote)
{
	struct text headers = { .arena = step->arena };
	access->own_contact = remote->contact;
	headers_put_contact(&headers, step, access);
	PUT(&headers, "Require: 100rel\r\n");

	struct response progress = { .status = 183, .content.headers = text_span(&headers) };
	early_announce_package(step, access, &progress.content);
	if (!invite->is_initial)
		media_checkpoint(access, invite->number);
	media_give_answer(step, access, &progress.content, remote->media.received);
	struct sip_message message = incoming_message(step, invite);
	headers_speak_for(step, remote, &message, &progress);
	incoming_respond_reliably(step, invite, access, &progress);
}

/* TS 24.237, D.2 and D.3. */
static void inform(struct step *step, const struct leg *access)
{
	struct text body = { .arena = step->arena };
	PUT(&body, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n<state-and-event-info>\r\n  <state-info>",
	    step->session->state == SESSION_ALERTING ? "early" : "pre-alerting",
	    "</state-info>\r\n  <direction>initiator</direction>\r\n</state-and-event-info>\r\n");
	struct sip_content content = {
		.headers = SPAN("Info-Package: " PACKAGE "\r\nContent-Disposition: Info-Package\r\n"),
		.type = SPAN("application/vnd.3gpp.state-and-event-info+xml"),
		.body = text_span(&body),
	};
	outgoing_start(step, access, PURPOSE_INFORM, SPAN("INFO"), content);
	step->session->transfer.informed = access->party;
}

static void advance_fork(struct step *step, struct leg *access, struct incoming *invite,
                         const struct leg *remote)
{
	const struct session *session = step->session;
	if (access->repeat.incoming)
		return;
	if (media_owes_answer(access, invite->number) && remote->media.received.size)
		early_give_answer(step, access, invite, remote);
	else if (access->state == LEG_EARLY && took_a_ringing_call(session, access) &&
	         session->transfer.informed != access->party)
		inform(step, access);
}

void early_advance(struct step *step)
{
	struct session *session = step->session;
	if (!session_is_ringing(session) || !session->rewrites_sdp || session_transfer_is_pending(session))
		return;
	struct leg *serving = session_role(session, LEG_SERVING);
	struct incoming *invite = serving ? session_open_invite(session, serving->party) : NULL;
	EACH_LEG(session, remote)
		if (invite && remote->role == LEG_REMOTE && remote->state == LEG_EARLY &&
		    remote->media_from == serving->party)
			advance_fork(step, leg_for_fork(step, serving, remote), invite, remote);
}

void early_take_response(struct step *step, struct outgoing *info, const struct sip_message *response)
{
	struct leg *leg = session_leg(step->session, info->leg);
	/* Without a reliable response, the INFO may have come before the dialog. */
	bool may_be_early = response->status == 481 && !leg->local_rseq;
	if (may_be_early && outgoing_pause(step, info))
		return;
	outgoing_conclude(step, info, response);
	if (response->status == 481 && !may_be_early && session_is_ringing(step->session))
		ending_lose_leg(step, leg, LOSS_DENIED, "no_dialog");
}
