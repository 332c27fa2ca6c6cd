#include "call/inquiry.h"

#include "call/audit.h"
#include "call/conflict.h"
#include "call/setup.h"
#include "call/stray.h"
#include "call/transfer.h"
#include "dialog/forks.h"
#include "dialog/headers.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"

/* What the PSAP has been offered, so that its acceptance changes nothing. Empty if it can take no offer. */
static struct span offer_for(const struct leg *remote, const struct outgoing *setup)
{
	if (remote->role != LEG_REMOTE || remote->state != LEG_EARLY)
		return NO_SPAN;
	if (media_awaits_answer(remote, setup->number))
		return remote->media.offer;
	return remote->media.state == MEDIA_STABLE ? remote->media.sent : NO_SPAN;
}

static void ask(struct step *step, struct leg *remote, const struct outgoing *setup)
{
	struct span offer = offer_for(remote, setup);

	struct outgoing *inquiry = outgoing_add(step, remote, PURPOSE_AUDIT, SPAN("INVITE"), setup->content);
	step->session->rewrites_sdp = true;
	media_give_offer(step, remote, &inquiry->content, offer, inquiry->number);
	headers_support_preconditions(step, &inquiry->content);
	outgoing_send(step, inquiry);
}

static bool has_dialog_to_ask(const struct session *session, const struct outgoing *setup)
{
	EACH_LEG(session, leg)
		if (offer_for(leg, setup).size)
			return true;
	return false;
}

bool inquiry_holds_up(struct step *step)
{
	struct session *session = step->session;
	const struct outgoing *setup = session_setup(session);
	if (session->setup.is_cancelled)
		return session->setup.probe_at;
	if (!step->policy->has_rivals || session->is_presented || setup_is_sent_by_this_node(step) ||
	    session->setup.held_failure.status || !has_dialog_to_ask(session, setup))
		return false;

	/* The earlier owner's INVITE is cancelled, so it must not take the session back (rule S6). */
	step_confirm_claim(step);
	outgoing_cancel_again(step, setup);
	EACH_LEG(session, leg)
		if (offer_for(leg, setup).size)
			ask(step, leg, setup);
	session->setup.is_cancelled = true;
	session->setup.probe_at = step->now + step->policy->transfer_timeout;
	return true;
}

static bool is_open(const struct session *session)
{
	EACH_OUTGOING(session, request)
		if (request->purpose == PURPOSE_AUDIT && request->method == SIP_INVITE &&
		    outgoing_is_wanted(request))
			return true;
	return false;
}

static void take_answer(struct step *step, struct outgoing *inquiry, const struct sip_message *ok)
{
	setup_take_late_success(step, inquiry, ok);
	audit_to_fence(step, session_leg(step->session, inquiry->leg));
	/* Rule T9 did not hold while the call was to be placed anew. */
	const struct incoming *transfer = session_transfer_request(step->session);
	if (transfer && transfer->is_initial && conflict_forbids(step, transfer->offer)) {
		struct response failure = conflict_refusal(step);
		transfer_fail(step, &failure, refusal_kind(REFUSAL_PAYLOAD_CONFLICT)->name);
	}
}

bool inquiry_take_response(struct step *step, struct outgoing *inquiry, const struct sip_message *response)
{
	struct session *session = step->session;
	struct leg *remote = session_leg(session, inquiry->leg);
	bool is_wanted = outgoing_is_wanted(inquiry) && session_setup(session);
	bool is_busy = outgoing_met_busy_peer(session, inquiry, response);
	/* Its 2xx may have gone to a dead node. Without the ACK it takes no re-INVITE, or later hangs up. */
	if (is_wanted && (response->status < 300 || is_busy))
		outgoing_ack_again(step, remote, session_setup(session)->cseq);
	if (response->status < 300 && is_wanted) {
		take_answer(step, inquiry, response);
		return false;
	}
	/* The CANCEL may have been overtaken, or the answered call may be busy. */
	if (is_wanted && is_busy && outgoing_pause(step, inquiry))
		return false;
	outgoing_finish(step, inquiry);
	if (response->status < 300)
		stray_take(step, response);
	else if (is_wanted && response->status == 481)
		forks_end(step, remote);
	return is_wanted && !is_open(session);
}
