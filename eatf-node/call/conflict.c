#include "call/conflict.h"

#include "common/log.h"
#include "sip/payload.h"

struct ledgers {
	struct span sent, received;
};

/* One pair for all forks, or the formats of a 488 for one could get a 488 for another. */
static struct ledgers ledgers_of(struct step *step)
{
	const struct session *session = step->session;
	struct ledgers used = { session->sent_formats, session->psap_formats };
	EACH_LEG(session, remote) {
		const struct media *media = &remote->media;
		if (remote->role != LEG_REMOTE)
			continue;
		used.sent = payload_ledger_add(step->arena, used.sent, media->sent);
		used.received = payload_ledger_add(step->arena, used.received, media->received);
		/* An open offer counts, but for that of a transfer which this one replaces. */
		if (media->state == MEDIA_OFFER_RECEIVED)
			used.received = payload_ledger_add(step->arena, used.received, media->offer);
		else if (media->state == MEDIA_OFFER_SENT && !session_pending(session, PURPOSE_UPDATE))
			used.sent = payload_ledger_add(step->arena, used.sent, media->offer);
		used.received = payload_ledger_add(step->arena, used.received, media->preview);
	}
	return used;
}

bool conflict_forbids(struct step *step, struct span offer)
{
	enum payload_conflict policy = step->policy->payload_conflict;
	struct ledgers used = ledgers_of(step);
	struct payload_check check = payload_check(step->arena, offer, used.sent, used.received);
	if (!check.conflicts.size)
		return false;

	bool is_trimmed = policy == PAYLOAD_TRIM && check.trimmed.size;
	log_info(step->session->id, "payload types conflict: %.*s; the offer is %s",
	         SPAN_ARGS(check.conflicts),
	         policy == PAYLOAD_PASS ? "passed"
	         : is_trimmed           ? "trimmed"
	                                : "rejected");
	return policy != PAYLOAD_PASS && !is_trimmed;
}

struct span conflict_formats(struct step *step)
{
	struct ledgers used = ledgers_of(step);
	return payload_refusal(step->arena, used.sent, used.received);
}

struct span conflict_trim(struct step *step, struct span offer)
{
	if (step->policy->payload_conflict != PAYLOAD_TRIM)
		return offer;
	struct ledgers used = ledgers_of(step);
	struct payload_check check = payload_check(step->arena, offer, used.sent, used.received);
	return check.conflicts.size && check.trimmed.size ? check.trimmed : offer;
}

struct response conflict_refusal(struct step *step)
{
	struct response failure = step_refusal(step, REFUSAL_PAYLOAD_CONFLICT);
	sip_content_set_sdp(step->arena, &failure.content, conflict_formats(step));
	return failure;
}
