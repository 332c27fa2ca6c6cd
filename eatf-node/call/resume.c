#include "call/resume.h"

#include "call/setup.h"
#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"
#include "sip/sdp.h"

static void bind(struct step *step, const struct incoming *request, struct sip_return *path)
{
	path->hop.channel = 0;
	if (path->key)
		step_add(step, (struct action){ .kind = ACTION_BIND,
		                                .key = path->key,
		                                .method = request->method,
		                                .hop = path->hop });
}

static void resume_incoming(struct step *step, struct incoming *request)
{
	bind(step, request, &request->path);
	bind(step, request, &request->earlier_path);
	if (request->state == INCOMING_REFUSED)
		incoming_repeat_failure(step, request);
}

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
		setup_resume(step, request);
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

void resume_session(struct step *step, uint32_t fences)
{
	struct session *session = step->session;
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
		resume_incoming(step, request);
	EACH_LEG(session, leg)
		if (leg->repeat.incoming)
			incoming_repeat_afresh(step, leg);
	outgoing_resume_acks(step);
	EACH_OUTGOING(session, request)
		resume_outgoing(step, request);
	setup_rescue_transfer(step);
}

void resume_doubt_media(struct step *step, uint32_t claims)
{
	EACH_LEG(step->session, remote) {
		if (remote->role != LEG_REMOTE || remote->state == LEG_NEW)
			continue;
		media_set_source(step->session, remote, 0);
		/* A claimant's offer has the next version, and the PSAP would ignore another under that one.
		 */
		for (uint32_t i = 0; i < claims; i++)
			remote->media.last_sent = sdp_next_version(step->arena, remote->media.last_sent);
	}
}
