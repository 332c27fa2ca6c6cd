#include "call/realign.h"

#include "call/ending.h"
#include "call/headers.h"
#include "call/leg.h"
#include "call/media.h"
#include "call/outgoing.h"
#include "call/refresh.h"
#include "call/transfer.h"
#include "sip/sdp.h"

static bool speech_has_moved(struct span known, struct span latest)
{
	struct sdp before, after;
	if (!sdp_parse(known, &before) || !sdp_parse(latest, &after))
		return false;
	const struct sdp_media *from = sdp_speech(&before), *to = sdp_speech(&after);
	return from && to &&
	       (from->port != to->port || !span_equal(sdp_address(&before, from), sdp_address(&after, to)));
}

static bool is_needed(const struct session *session, const struct leg *serving, const struct leg *remote)
{
	return serving->state == LEG_CONFIRMED && !serving->declined &&
	       remote->media_from == serving->party && !leg_is_busy(session, serving, SIP_INVITE) &&
	       !leg_is_busy(session, remote, SIP_INVITE) &&
	       speech_has_moved(serving->media.sent, remote->media.received);
}

void realign_advance(struct step *step)
{
	struct session *session = step->session;
	if (!session->rewrites_sdp || session->state != SESSION_ANSWERED)
		return;
	if (transfer_is_pending(session)) {
		struct outgoing *invite = session_pending(session, PURPOSE_REALIGN);
		if (invite)
			outgoing_cancel(step, invite, NO_SPAN);
		return;
	}
	struct leg *serving = session_role(session, LEG_SERVING);
	const struct leg *remote = session_role(session, LEG_REMOTE);
	if (!serving || !is_needed(session, serving, remote))
		return;

	/* Once for each transfer, or two ends that move with every answer would never settle. */
	serving->declined = remote->party;
	struct outgoing *invite =
		outgoing_add(step, serving, PURPOSE_REALIGN, SPAN("INVITE"), refresh_content(step, serving));
	media_give_offer(step, serving, &invite->content, remote->media.received, invite->number);
	headers_support_preconditions(step, &invite->content);
	outgoing_send(step, invite);
}

void realign_take_response(struct step *step, struct outgoing *invite, const struct sip_message *response)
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
