#include "session/commitment.h"

/* The step of FNV-1a, by words, with the high half folded in. */
static void mix(uint64_t *digest, uint64_t value)
{
	*digest = (*digest ^ value) * UINT64_C(0x100000001b3);
	*digest ^= *digest >> 32;
}

/* No text is changed in place, so a new one has another address. */
static void mix_text(uint64_t *digest, struct span text)
{
	mix(digest, (uintptr_t)text.at);
	mix(digest, text.size);
}

/*
 * Left out is what a successor can do without, or finds out again: a 180, an ACK without an answer, a repeat,
 * the end of a request that nobody waits for, and all timers.
 */
uint64_t commitment_digest(const struct session *session)
{
	uint64_t digest = 0;
	/* Each new leg, request and branch draws a number, which must not be drawn again. */
	mix(&digest, session->serial);
	mix(&digest, session_is_ringing(session) ? SESSION_ALERTING : session->state);
	mix(&digest, session->transfer.incoming);
	mix(&digest, session->is_provisional);
	mix_text(&digest, session->stn);
	EACH_LEG(session, leg) {
		mix(&digest, leg->role);
		mix(&digest, leg->local_rseq);
		mix(&digest, leg->media_from);
		mix(&digest, leg->declined);
		mix_text(&digest, leg->media.sent);
		mix_text(&digest, leg->media.received);
	}
	EACH_INCOMING(session, request) {
		mix(&digest, incoming_is_unanswered(request));
		mix_text(&digest, request->path.head);
	}
	return digest;
}

static bool is_kept(const struct session *session, uint64_t key)
{
	EACH_INCOMING(session, request)
		if (request->path.key == key || request->earlier_path.key == key)
			return true;
	return false;
}

bool commitment_was_made(const struct step *step, uint64_t digest_before)
{
	/*
	 * A CANCEL, or a final response of which nothing is kept, may change little. The write is then the
	 * fence: it fails at a node that has lost the session, which must not say 481 in its successor's
	 * place.
	 */
	for (const struct action *action = step->first; action; action = action->next)
		if (action->kind == ACTION_CANCEL ||
		    (action->kind == ACTION_RESPOND && action->status >= 200 &&
		     !is_kept(step->session, action->key)))
			return true;
	return commitment_digest(step->session) != digest_before;
}
