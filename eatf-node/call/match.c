#include "call/match.h"

#include "call/transfer.h"

struct span match_handset_key(struct arena *arena, struct span handset)
{
	struct text text = { .arena = arena };
	if (handset.size)
		PUT(&text, "h:", handset);
	return text_span(&text);
}

struct span match_number_key(struct arena *arena, struct span number)
{
	struct text text = { .arena = arena };
	if (number.size)
		PUT(&text, "n:", identity_number_end(number));
	return text_span(&text);
}

size_t match_keys(struct arena *arena, const struct session *session, struct span keys[MATCH_KEYS_MOST])
{
	const struct handset_keys *handset = &session->keys;
	size_t count = 0;
	if (handset->instance.size)
		keys[count++] = match_handset_key(arena, handset->instance);
	if (handset->gr.size && !span_equal(handset->gr, handset->instance))
		keys[count++] = match_handset_key(arena, handset->gr);
	if (session->stn.size)
		keys[count++] = session->stn;

	/* RFC 3325 allows two asserted identities. What the E-RUA presents only leads to the real session. */
	struct span numbers = session->is_presented ? NO_SPAN : session->numbers;
	struct span first = match_number_key(arena, span_cut_word(&numbers));
	struct span second = match_number_key(arena, span_cut_word(&numbers));
	if (first.size)
		keys[count++] = first;
	if (second.size && !span_equal(first, second))
		keys[count++] = second;
	return count;
}

static bool is_known_under(struct arena *arena, const struct session *session, struct span key)
{
	struct span keys[MATCH_KEYS_MOST];
	for (size_t i = match_keys(arena, session, keys); i--;)
		if (span_equal(keys[i], key))
			return true;
	return false;
}

static bool can_move(const struct session *session, const struct intent *intent)
{
	if (intent->transfer != TRANSFER_E_STN_SR)
		return session->state == SESSION_ANSWERED;
	return session_is_ringing(session) || session_has_active_speech(session);
}

/* As a proxy does to the spare call that its failover has left. */
static bool was_cancelled(const struct session *session)
{
	const struct leg *serving = session_role(session, LEG_SERVING);
	return serving && serving->party == session->transfer.cancelled;
}

static enum number_fit fit_of(const struct session *session, const struct intent *intent)
{
	if (!session->numbers.size || !intent->numbers.size)
		return NUMBER_UNKNOWN;
	return identity_numbers_meet(session->numbers, intent->numbers) ? NUMBER_AGREES : NUMBER_DIFFERS;
}

bool match_consider(struct arena *arena, const struct session *session, uint64_t age,
                    const struct sip_message *invite, const struct intent *intent, struct match *match)
{
	if (session->state == SESSION_ENDING || !is_known_under(arena, session, intent->key))
		return false;
	*match = (struct match){
		.age = age,
		.numbers = arena_copy(arena, session->numbers),
		.knows_invite = invite && transfer_has_seen(arena, session, invite),
		.fit = fit_of(session, intent),
		.life = session_is_in_doubt(session) || was_cancelled(session) ? LIFE_IN_DOUBT : LIFE_SHOWN,
		.is_answered = session->state == SESSION_ANSWERED,
	};
	/* A number's key is only its last digits. */
	if (span_equal(intent->key, intent->number_key) && match->fit != NUMBER_AGREES)
		return false;
	return match->knows_invite || can_move(session, intent);
}

typedef unsigned merit(const struct match *match);

static unsigned by_invite(const struct match *match)
{
	return match->knows_invite;
}

static unsigned by_number(const struct match *match)
{
	return match->fit;
}

static unsigned by_life(const struct match *match)
{
	return match->life;
}

static unsigned by_answer(const struct match *match)
{
	return match->is_answered;
}

static size_t keep_best(struct match *matches, size_t count, merit *merit_of)
{
	unsigned best = 0;
	for (size_t i = 0; i < count; i++)
		best = merit_of(&matches[i]) > best ? merit_of(&matches[i]) : best;
	size_t kept = 0;
	for (size_t i = 0; i < count; i++)
		if (merit_of(&matches[i]) == best)
			matches[kept++] = matches[i];
	return kept;
}

/* Of two that began in the same millisecond, the later in the list counts as newer. */
static size_t prefer_newest(struct match *matches, size_t count)
{
	const struct match *newest = matches;
	for (size_t i = 0; i < count; i++)
		if (matches[i].age <= newest->age)
			newest = &matches[i];
	for (size_t i = 0; i < count; i++)
		if (!span_equal(matches[i].numbers, newest->numbers) &&
		    !identity_numbers_meet(matches[i].numbers, newest->numbers))
			return count;
	matches[0] = *newest;
	return 1;
}

size_t match_narrow_by_caller(struct match *matches, size_t count)
{
	return keep_best(matches, keep_best(matches, count, by_invite), by_number);
}

size_t match_narrow(struct match *matches, size_t count, const struct call_policy *policy)
{
	count = match_narrow_by_caller(matches, count);
	count = keep_best(matches, keep_best(matches, count, by_life), by_answer);
	return count > 1 && policy->multiple_sessions == MULTIPLE_NEWEST ? prefer_newest(matches, count)
	                                                                 : count;
}
