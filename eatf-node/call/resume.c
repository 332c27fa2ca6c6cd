#include "call/resume.h"

#include "call/attempt.h"
#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"
#include "sip/sdp.h"

enum {

	UNSEEN_OFFERS_MOST = 16
};

static void resume_outgoing(struct step *step, struct outgoing *request)
{
	struct leg *leg = session_leg(step->session, request->leg);
	if (request->state == OUTGOING_ACCEPTED) {
		/* Only the other leg's ACK has the answer to an offer. */
		if (!media_owes_answer(leg, request->number))
			outgoing_ack(step, request, NULL);
		return;
	}
	if (request->purpose == PURPOSE_SETUP) {
		attempt_resume_invite(step, request);
		return;
	}
	/* The earlier owner's offer may have been accepted, whatever becomes of this one. */
	if (request->method == SIP_INVITE || media_awaits_answer(leg, request->number))
		media_set_source(step->session, leg, 0);
	outgoing_cancel_inherited(step, request);
	if (request->state == OUTGOING_CANCELLED) {
		outgoing_finish(step, request);
	} else if (outgoing_is_wanted(request)) {
		request->tries_left = PATIENT_TRIES;
		outgoing_send_again(step, request);
	}
}

/* Two nodes may each go on from the same record. The later must not use the numbers of the earlier. */
static void catch_up_with_the_clock(struct step *step)
{
	struct session *session = step->session;
	uint32_t ticks = leg_fence_floor(step);
	if (session->serial < ticks)
		session->serial = ticks;
	EACH_LEG(session, leg)
		if (leg->local_cseq < ticks)
			leg->local_cseq = ticks;
}

void resume_session(struct step *step, uint32_t fences)
{
	struct session *session = step->session;
	if (step->policy->has_rivals)
		catch_up_with_the_clock(step);
	session->takeovers++;
	/* Tags and branches that the earlier owner made and never recorded must not be made again. */
	session->serial += fences * FENCE_STEP;
	step_note(step, (struct session_event){ .kind = EVENT_TAKEN_OVER, .detail = step->node_id });
	/* The PSAP is asked anew, and the MSC has not cancelled: its time starts again. */
	session->transfer.deadline = 0;

	EACH_LEG(session, leg) {
		for (uint32_t i = 0; i < fences; i++)
			leg_fence(leg);
		leg->origin.channel = 0;
	}
	EACH_INCOMING(session, request)
		if (request->state != INCOMING_DONE)
			incoming_resume(step, request);
	EACH_LEG(session, leg)
		if (leg->repeat.incoming)
			incoming_repeat_afresh(step, leg);
	outgoing_resume_acks(step);
	EACH_OUTGOING(session, request)
		resume_outgoing(step, request);
}

/* Another node's offer has had the next version, and the peer would ignore another under that one. */
static void skip_versions(struct step *step, struct leg *leg, uint32_t count)
{
	step->session->rewrites_sdp = true;
	for (uint32_t i = 0; i < count; i++)
		leg->media.last_sent = sdp_next_version(step->arena, leg->media.last_sent);
}

void resume_doubt_media(struct step *step, uint32_t claims)
{
	EACH_LEG(step->session, remote) {
		if (remote->role != LEG_REMOTE || remote->state == LEG_NEW)
			continue;
		media_set_source(step->session, remote, 0);
		skip_versions(step, remote, claims);
	}
}

void resume_from_minority(struct step *step)
{
	EACH_LEG(step->session, leg)
		if (leg->role != LEG_NO_ROLE && leg->state == LEG_CONFIRMED)
			skip_versions(step, leg, UNSEEN_OFFERS_MOST);
}

void resume_to_supersede(struct step *step)
{
	struct session *session = step->session;
	/*
	 * The second attempt has the caller's INVITE: this session neither binds it nor repeats a response.
	 */
	struct incoming *invite = session_open_invite(session, session_role(session, LEG_SERVING)->party);
	incoming_finish(step, invite);
	attempt_resume(step, false);
	resume_session(step, 1);
	attempt_supersede(step);
}
