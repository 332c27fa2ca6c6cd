#include "call/stray.h"

#include "call/transfer.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/outgoing.h"
#include "dialog/release.h"
#include "session/names.h"
#include "sip/sdp.h"

static bool ack_is_to_come(const struct session *session, const struct leg *leg, uint32_t cseq)
{
	EACH_OUTGOING(session, invite)
		if (invite->leg == leg->number && invite->state == OUTGOING_ACCEPTED && invite->cseq == cseq)
			return true;
	return false;
}

/* RFC 3261, 13.2.2.4. */
static void turn_away(struct step *step, const struct sip_message *ok)
{
	struct leg *leg = leg_add_stray(step, ok);
	leg->acked_cseq = ok->cseq;
	leg->ack_had_answer = step->session->setup.lacked_offer && sip_sdp(ok).size;
	if (leg->ack_had_answer)
		leg->media.sent = sdp_inactive_answer(step->arena, sip_sdp(ok));
	outgoing_ack_again(step, leg, ok->cseq);
	/* Rule D4: the transfer that it presented is to be undone, and not the call ended. */
	struct sip_content undo = { .headers = SPAN("Reason: SIP;cause=487\r\n") };
	release_leg(step, leg, transfer_is_presented(ok->to.address) ? &undo : NULL);
}

/* Of the legs with these tags, one whose INVITE has had a 2xx. An early dialog that was given up is none. */
static struct leg *confirmed_leg(const struct session *session, const struct sip_message *ok)
{
	uint32_t tag = name_in(ok->from.tag).number;
	EACH_LEG(session, leg)
		if (leg->tag == tag && span_equal_nocase(leg->peer_tag, ok->to.tag) &&
		    (leg->state == LEG_CONFIRMED || leg->acked_cseq || leg->peer != ACTOR_PSAP))
			return leg;
	return NULL;
}

/* The peer has accepted a re-INVITE for which a proxy gave a failure. So the two ends differ on the media. */
static void take_late_acceptance(struct step *step, struct leg *leg, const struct sip_message *ok)
{
	leg->acked_cseq = ok->cseq;
	leg->ack_had_answer = ok->cseq == leg->offerless_cseq || ok->cseq > FENCE_STEP;
	if (ok->cseq == leg->offerless_cseq && leg->media.state == MEDIA_STABLE) {
		struct sip_content ack = { 0 };
		step->session->rewrites_sdp = true;
		media_take_offer(step, leg, sip_sdp(ok), 0);
		if (sip_sdp(ok).size)
			media_give_answer(step, leg, &ack, leg->media.sent);
	} else if (!step->session->takeovers) {
		media_take_late_answer(step, leg, sip_sdp(ok));
	}
	media_set_source(step->session, leg, 0);
}

/* Rule W5: an inquiry that is no longer open. Its 2xx has no route set, but the early dialog has. */
static void take_late_inquiry(struct step *step, struct leg *leg, const struct sip_message *ok)
{
	outgoing_ack_again(step, leg, ok->cseq);
	if (leg->role != LEG_NO_ROLE)
		return;
	leg->acked_cseq = ok->cseq;
	outgoing_start(step, leg, PURPOSE_NOTICE, SPAN("BYE"), (struct sip_content){ 0 });
}

void stray_take(struct step *step, const struct sip_message *ok)
{
	struct leg *leg = confirmed_leg(step->session, ok);
	struct leg *early = ok->cseq > FENCE_STEP ? leg_find(step->session, ok->from.tag, ok->to.tag) : NULL;
	if (!leg && early) {
		take_late_inquiry(step, early, ok);
	} else if (!leg) {
		turn_away(step, ok);
	} else if (!ack_is_to_come(step->session, leg, ok->cseq)) {
		if (ok->cseq > leg->acked_cseq && (leg->role == LEG_REMOTE || leg->role == LEG_SERVING))
			take_late_acceptance(step, leg, ok);
		outgoing_ack_again(step, leg, ok->cseq);
	}
}

static bool was_given_up(const struct session *session, const struct sip_message *progress)
{
	EACH_LEG(session, leg)
		if (span_equal(leg->call_id, progress->call_id) &&
		    (leg->role != LEG_NO_ROLE || span_equal_nocase(leg->peer_tag, progress->to.tag)))
			return false;
	return name_in(progress->call_id).session.size;
}

void stray_take_progress(struct step *step, const struct sip_message *progress)
{
	/* Rule S6: a re-INVITE of a claimant that has lost the session again would block every other. */
	struct leg *known = leg_find(step->session, progress->from.tag, progress->to.tag);
	if (known && known->role != LEG_NO_ROLE && known->state == LEG_CONFIRMED &&
	    sip_has(progress, SIP_RSEQ) && progress->cseq > known->acked_cseq) {
		outgoing_cancel_anothers(step, known, progress->via.sent_by,
		                         name_in_branch(progress->via.branch).number, progress->cseq);
		media_set_source(step->session, known, 0);
		return;
	}
	if (!progress->to.tag.size || !was_given_up(step->session, progress))
		return;
	struct leg *leg = leg_add_stray(step, progress);
	release_quietly(step, leg);
	outgoing_start(step, leg, PURPOSE_NOTICE, SPAN("BYE"), (struct sip_content){ 0 });
}
