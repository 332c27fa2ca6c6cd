#include "call/acks.h"

#include "call/leg.h"
#include "call/media.h"
#include "call/outgoing.h"
#include "session/states.h"

enum {
	/* By then a peer that lacks the ACK has repeated its 2xx four times. */
	KEPT_IN_T1 = 16,
	/* Together, half the time for which the peer waits. */
	INHERITED_REPEATS = 8,
	REPEAT_INTERVAL_IN_T1 = 4
};

static void send(struct step *step, struct outgoing *ack)
{
	const struct leg *leg = session_leg(step->session, ack->leg);
	outgoing_send_ack(step, leg, ack->cseq, &ack->content);
	ack->deadline = step->now + (ack->tries_left ? REPEAT_INTERVAL_IN_T1 : KEPT_IN_T1) * step->policy->t1;
	if (leg->role == LEG_NO_ROLE)
		outgoing_finish(step, ack);
}

static void turn_into_ack(struct step *step, struct outgoing *request, struct sip_content content)
{
	MOVE(step->session, outgoing_states, request->state, OUTGOING_ACKNOWLEDGED);
	request->purpose = PURPOSE_NOTICE;
	request->method = SIP_ACK;
	request->method_name = SPAN("ACK");
	request->answers = request->tries_left = 0;
	request->awaits_offer = false;
	request->content = content;
}

static struct outgoing *add(struct step *step, const struct leg *leg, uint32_t cseq)
{
	struct outgoing *ack =
		outgoing_add(step, leg, PURPOSE_NOTICE, SPAN("ACK"), (struct sip_content){ 0 });
	ack->cseq = cseq;
	turn_into_ack(step, ack, ack->content);
	return ack;
}

void acks_send(struct step *step, struct outgoing *invite, const struct sip_content *passed)
{
	struct leg *leg = session_leg(step->session, invite->leg);
	struct sip_content content = passed ? *passed : (struct sip_content){ 0 };
	leg->acked_cseq = invite->cseq;
	leg->ack_had_answer = media_owes_answer(leg, invite->number);
	if (leg->ack_had_answer && passed)
		media_give_answer(step, leg, &content, sip_content_sdp(passed));
	else if (leg->ack_had_answer)
		media_give_own_answer(step, leg, &content);
	else if (step->session->rewrites_sdp)
		sip_content_set_sdp(step->arena, &content, NO_SPAN);
	turn_into_ack(step, invite, content);
	/* An INVITE from before the fence has an earlier owner in its Via. */
	if (leg->local_cseq - invite->cseq >= FENCE_STEP)
		invite->tries_left = INHERITED_REPEATS;
	send(step, invite);
}

void acks_send_again(struct step *step, const struct leg *leg, uint32_t cseq)
{
	EACH_OUTGOING(step->session, ack) {
		if (ack->state == OUTGOING_ACKNOWLEDGED && ack->leg == leg->number && ack->cseq == cseq) {
			send(step, ack);
			return;
		}
	}
	struct outgoing *ack = add(step, leg, cseq);
	if ((cseq == leg->acked_cseq && leg->ack_had_answer) || cseq == leg->offerless_cseq)
		sip_content_set_sdp(step->arena, &ack->content, leg->media.sent);
	send(step, ack);
}

static bool may_have_been_accepted(const struct outgoing *request)
{
	return request->method == SIP_INVITE && request->purpose != PURPOSE_SETUP &&
	       (request->state == OUTGOING_SENT || request->state == OUTGOING_CANCELLED);
}

static void add_blindly(struct step *step, const struct outgoing *invite)
{
	struct leg *leg = session_leg(step->session, invite->leg);
	struct outgoing *ack = add(step, leg, invite->cseq);
	if (invite->awaits_offer)
		media_guess_answer(step, leg, &ack->content);
}

void acks_resume(struct step *step)
{
	struct session *session = step->session;
	EACH_OUTGOING(session, request) {
		if (may_have_been_accepted(request)) {
			add_blindly(step, request);
		} else if (request->state == OUTGOING_ACKNOWLEDGED) {
			request->tries_left = INHERITED_REPEATS;
			send(step, request);
		}
	}
}

void acks_repeat_inherited(struct step *step, const struct leg *leg)
{
	EACH_OUTGOING(step->session, ack)
		if (ack->state == OUTGOING_ACKNOWLEDGED && ack->leg == leg->number && ack->tries_left)
			send(step, ack);
}

void acks_run_timer(struct step *step, struct outgoing *ack)
{
	if (ack->tries_left) {
		ack->tries_left--;
		send(step, ack);
	} else {
		outgoing_finish(step, ack);
	}
}
