#include "call/admission.h"

#include "call/attempt.h"
#include "call/conflict.h"
#include "call/transfer.h"
#include "dialog/headers.h"
#include "dialog/incoming.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "session/charging.h"
#include "sip/sdp.h"

static struct incoming *stored_duplicate(const struct session *session, const struct sip_message *invite)
{
	const struct leg *leg = transfer_leg_of(session, invite);
	EACH_INCOMING(session, request)
		if (leg && request->party == leg->party && request->is_initial &&
		    request->cseq == invite->cseq)
			return request;
	return NULL;
}

/*
 * Whether a copy of the INVITE replaces the stored one. If it has been to another node, the proxy has given
 * the first branch up, and would pass a 482 on to the MSC.
 */
static bool gives_way(struct step *step, const struct incoming *stored, const struct sip_message *invite,
                      const struct intent *intent)
{
	struct sip_return path = sip_return_of(step->arena, invite);
	return stored->state == INCOMING_ACCEPTED || session_inherited(step->session, stored) ||
	       intent->names_owner || !address_equal(&stored->path.hop.address, &path.hop.address);
}

/* Rule T8. */
static void take_again(struct step *step, const struct sip_message *invite, const struct intent *intent)
{
	struct session *session = step->session;
	struct incoming *stored = stored_duplicate(session, invite);
	if (stored && stored->state == INCOMING_REFUSED) {
		step_reply(step, invite, &stored->refusal);
	} else if (stored && gives_way(step, stored, invite, intent)) {
		/* A CANCEL on the first branch was then the proxy's, and not the MSC's. */
		session->transfer.cancelled = 0;
		step_confirm_claim(step);
		incoming_replace(step, stored, invite);
	} else if (transfer_has_failed(session, invite)) {
		struct response failure = step_refusal(step, REFUSAL_REFUSED_BEFORE);
		failure.status = session->transfer.refused_with;
		step_reply(step, invite, &failure);
	} else {
		step_refuse(step, invite, REFUSAL_DUPLICATE);
	}
}

static bool has_key(const struct handset_keys *keys, struct span key)
{
	return key.size && (span_equal(keys->instance, key) || span_equal(keys->gr, key));
}

static bool is_the_caller(const struct session *session, const struct intent *intent)
{
	return has_key(&session->keys, intent->handset.instance) ||
	       has_key(&session->keys, intent->handset.gr) ||
	       identity_numbers_meet(session->numbers, intent->numbers);
}

static bool suits_the_phase(const struct session *session, const struct sip_message *invite)
{
	uint32_t phases = session->early_phases & headers_early_phases(sip_header(invite, SIP_CONTACT));
	return !session_is_ringing(session) || (phases & 1U << session->state);
}

/* Rule W5. A handover that the ringing phase does not allow is itself a sign of that. */
static bool may_have_been_answered(const struct step *step)
{
	return step->policy->has_rivals && attempt_is_stranded(step);
}

static bool offers_speech(struct span offer)
{
	struct sdp sdp;
	return sdp_parse(offer, &sdp) && sdp_speech(&sdp);
}

/* RFC 3261, 8.2.2.3: the node answers a transfer itself, so it checks Require. Gives Unsupported lines. */
static struct span unsupported_in(struct step *step, const struct sip_message *invite)
{
	static const char *const known[] = { "100rel",          "precondition",
		                             "timer",           "resource-priority",
		                             "geolocation-sip", "geolocation-http" };
	struct text lines = { .arena = step->arena };
	struct sip_values options = { .message = invite, .kind = SIP_REQUIRE };
	for (struct span option; (option = sip_next_value(&options)).size;) {
		bool is_known = false;
		for (size_t i = 0; i < COUNT_OF(known); i++)
			is_known |= span_equal_nocase(option, span_of(known[i]));
		if (!is_known)
			PUT(&lines, "Unsupported: ", option, "\r\n");
	}
	return text_span(&lines);
}

static bool is_refused(struct step *step, const struct sip_message *invite, const struct intent *intent)
{
	const struct session *session = step->session;
	struct span offer = sip_sdp(invite);
	struct span unsupported = unsupported_in(step, invite);
	enum refusal refusal;
	if (session->state == SESSION_ENDING)
		refusal = REFUSAL_CALL_ENDED;
	else if (!is_the_caller(session, intent))
		refusal = REFUSAL_STRANGER;
	else if (unsupported.size)
		refusal = REFUSAL_UNSUPPORTED;
	else if (!suits_the_phase(session, invite) && !may_have_been_answered(step))
		refusal = REFUSAL_STILL_RINGING;
	else if (!offers_speech(offer))
		refusal = REFUSAL_NO_SPEECH;
	else if (!attempt_is_stranded(step) && conflict_forbids(step, offer))
		refusal = REFUSAL_PAYLOAD_CONFLICT;
	else
		return false;

	struct response failure =
		refusal == REFUSAL_PAYLOAD_CONFLICT ? conflict_refusal(step) : step_refusal(step, refusal);
	if (refusal == REFUSAL_UNSUPPORTED)
		headers_add(step, &failure.content, unsupported);
	step_reply(step, invite, &failure);
	transfer_note_refusal(step, invite, intent->transfer, refusal);
	return true;
}

void admission_take_invite(struct step *step, const struct sip_message *invite, const struct intent *intent)
{
	if (transfer_has_seen(step->arena, step->session, invite)) {
		take_again(step, invite, intent);
		return;
	}
	if (is_refused(step, invite, intent))
		return;
	step_confirm_claim(step);
	if (session_transfer_is_pending(step->session))
		transfer_refuse(step, REFUSAL_REPLACED);

	enum actor peer = intent->transfer == TRANSFER_HAND_BACK ? ACTOR_HANDSET : ACTOR_MSC;
	struct leg *candidate = leg_add_access(step, LEG_CANDIDATE, peer, invite);
	/* A source leg that has lost its bearer is gone by now. The remote leg has the first one's icid. */
	const struct leg *source = session_role(step->session, LEG_SERVING);
	source = source ? source : session_role(step->session, LEG_REMOTE);
	candidate->related_icid = charging_param(source->charging, "icid-value");
	struct incoming *request = incoming_add(step, candidate, invite);
	media_take_offer(step, candidate, request->offer, request->number);
	transfer_begin(step, intent->transfer, request, invite);
	if (attempt_is_stranded(step))
		attempt_place_for_transfer(step);
}

bool admission_is_return(const struct sip_message *request)
{
	return leg_is_refreshed_by(request->method) && sip_has_reason(request, "SIP", 487);
}

void admission_take_return(struct step *step, struct leg *leg, struct incoming *request,
                           const struct sip_message *message)
{
	struct leg *remote = session_opposite(step->session, leg);
	if (!remote) {
		incoming_refuse(step, request, REFUSAL_NO_DIALOG);
		return;
	}
	/* Only the PSAP can answer the new offer, even if this fork has never left the handset. */
	if (remote->media_from == leg->party)
		remote->media_from = 0;
	media_take_offer(step, leg, sip_sdp(message), request->number);
	session_reassign(step->session, LEG_RETAINED, LEG_CANDIDATE);
	transfer_begin(step, TRANSFER_RETURN, request, message);
}
