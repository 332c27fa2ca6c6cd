#include "call/match.h"

#include "call/admission.h"
#include "call/media.h"

struct span match_handset_key(struct arena *arena, struct span handset)
{
	struct text text = { .arena = arena };
	if (handset.size)
		PUT(&text, "h:", handset);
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
	return session_is_ringing(session) || media_has_active_speech(session_role(session, LEG_REMOTE));
}

/* As a proxy does to the spare call that its failover has left. */
static bool was_cancelled(const struct session *session)
{
	const struct leg *serving = session_role(session, LEG_SERVING);
	return serving && serving->party == session->transfer.cancelled;
}

bool match_consider(struct arena *arena, const struct session *session, uint64_t age,
                    const struct sip_message *invite, const struct intent *intent, struct match *match)
{
	if (session->state == SESSION_ENDING || !is_known_under(arena, session, intent->key))
		return false;
	match->age = age;
	match->numbers = arena_copy(arena, session->numbers);
	match->knows_invite = admission_has_seen(arena, session, invite);
	match->is_in_doubt = session->wait_until || session->is_unheard || was_cancelled(session);
	match->is_answered = session->state == SESSION_ANSWERED;
	return match->knows_invite || can_move(session, intent);
}

typedef bool preference(const struct match *match, const struct intent *intent);

static bool knows_invite(const struct match *match, const struct intent *intent)
{
	(void)intent;
	return match->knows_invite;
}

static bool has_the_number(const struct match *match, const struct intent *intent)
{
	return identity_numbers_meet(match->numbers, intent->numbers);
}

static bool is_surely_alive(const struct match *match, const struct intent *intent)
{
	(void)intent;
	return !match->is_in_doubt;
}

static bool is_answered(const struct match *match, const struct intent *intent)
{
	(void)intent;
	return match->is_answered;
}

static size_t prefer(struct match *matches, size_t count, const struct intent *intent,
                     preference *is_preferred)
{
	size_t kept = 0;
	for (size_t i = 0; i < count; i++)
		if (is_preferred(&matches[i], intent))
			matches[kept++] = matches[i];
	return kept ? kept : count;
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

size_t match_narrow(struct match *matches, size_t count, const struct intent *intent,
                    const struct call_policy *policy)
{
	static preference *const order[] = { knows_invite, has_the_number, is_surely_alive, is_answered };
	for (size_t i = 0; i < COUNT_OF(order); i++)
		count = prefer(matches, count, intent, order[i]);
	return count > 1 && policy->multiple_sessions == MULTIPLE_NEWEST ? prefer_newest(matches, count)
	                                                                 : count;
}
