#include "call/conflict.h"

#include "common/log.h"
#include "sip/payload.h"

struct ledgers {
	struct span sent, received;
};

static struct ledgers ledgers_of(struct step *step, const struct leg *remote)
{
	const struct session *session = step->session;
	const struct media *media = &remote->media;
	struct ledgers ledgers = {
		payload_ledger_add(step->arena, session->sent_formats, media->sent),
		payload_ledger_add(step->arena, session->psap_formats, media->received),
	};
	/* An open offer counts, but for that of a transfer which this one replaces. */
	if (media->state == MEDIA_OFFER_RECEIVED)
		ledgers.received = payload_ledger_add(step->arena, ledgers.received, media->offer);
	else if (media->state == MEDIA_OFFER_SENT && !session_pending(session, PURPOSE_UPDATE))
		ledgers.sent = payload_ledger_add(step->arena, ledgers.sent, media->offer);
	ledgers.received = payload_ledger_add(step->arena, ledgers.received, media->preview);
	return ledgers;
}

bool conflict_forbids(struct step *step, struct span offer, struct span *formats)
{
	enum payload_conflict policy = step->policy->payload_conflict;
	EACH_LEG(step->session, remote) {
		if (remote->role != LEG_REMOTE)
			continue;
		struct ledgers used = ledgers_of(step, remote);
		struct payload_check check = payload_check(step->arena, offer, used.sent, used.received);
		if (!check.conflicts.size)
			continue;

		bool is_trimmed = policy == PAYLOAD_TRIM && check.trimmed.size;
		log_info(step->session->id, "payload types conflict: %.*s; the offer is %s",
		         SPAN_ARGS(check.conflicts),
		         policy == PAYLOAD_PASS ? "passed"
		         : is_trimmed           ? "trimmed"
		                                : "rejected");
		if (policy != PAYLOAD_PASS && !is_trimmed) {
			*formats = payload_refusal(step->arena, used.sent, used.received);
			return true;
		}
	}
	return false;
}

struct span conflict_trim(struct step *step, const struct leg *remote, struct span offer)
{
	if (step->policy->payload_conflict != PAYLOAD_TRIM)
		return offer;
	struct ledgers used = ledgers_of(step, remote);
	struct payload_check check = payload_check(step->arena, offer, used.sent, used.received);
	return check.conflicts.size && check.trimmed.size ? check.trimmed : offer;
}
