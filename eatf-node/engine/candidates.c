#include "engine/candidates.h"

#include "call/transfer.h"
#include "engine/state.h"
#include "engine/takeover.h"

enum {
	CANDIDATES_MOST = 2 * STORE_ITEMS_MOST,
	/* However many calls share a key, a transfer must not hold up the loop. */
	LOOKED_AT_MOST = 8 * STORE_ITEMS_MOST,
	/* How far apart the nodes may decide on the forks of one INVITE. */
	FORK_SPREAD = SECONDS(1)
};

struct candidates {
	struct search *search;
	struct match matches[CANDIDATES_MOST];
	struct choice sources[CANDIDATES_MOST];
	size_t count;
	bool has_failed;
};

/* Of the session that the engine has in hand. */
static void consider(struct candidates *candidates, uint64_t age, bool is_in_doubt, struct choice source)
{
	struct search *search = candidates->search;
	struct match *match = &candidates->matches[candidates->count];
	if (candidates->count == CANDIDATES_MOST ||
	    !match_consider(&search->engine->arena, &search->engine->session, age, &search->message,
	                    &search->intent, match))
		return;
	candidates->sources[candidates->count] = source;
	match->source = &candidates->sources[candidates->count++];
	match->is_in_doubt |= is_in_doubt;
}

static bool is_lost(struct engine *engine, const struct envelope *envelope)
{
	const struct member *owner =
		members_learn(&engine->members, envelope->owner_address, engine_now(engine));
	return !owner || member_is_silent(owner, engine_now(engine)) ||
	       (owner->is_reachable && !span_equal(span_of(owner->said.boot), envelope->owner_boot));
}

static bool was_just_taken_over(const struct session *session, uint64_t age)
{
	for (size_t i = 0; i < session->event_count; i++)
		if (session->events[i].kind == EVENT_TAKEN_OVER && age < session->events[i].at + FORK_SPREAD)
			return true;
	return false;
}

/*
 * Rule C6 with `redirect = off`, of the session in hand. Either this node took the INVITE before it
 * restarted, or it has just handed the session to a node that may have refused its own fork.
 */
static bool relies_on_this_node(const struct search *search, uint64_t age)
{
	const struct engine *engine = search->engine;
	if (engine->config->redirects)
		return false;
	const struct incoming *pending = transfer_request(&engine->session);
	return (pending && pending->path.key == search->inquiry->key) ||
	       (engine->drain.phase != ENGINE_SERVING && was_just_taken_over(&engine->session, age));
}

static void consider_stored(struct candidates *candidates, const struct store_item *item)
{
	struct engine *engine = candidates->search->engine;
	struct entry *entry = table_find(engine, item->id);
	if (entry && !takeover_is_outdated(entry, item))
		return;
	if (entry)
		takeover_yield(entry);

	struct envelope envelope;
	enum record_result result = takeover_read(engine, item, &envelope);
	candidates->has_failed |= result == RECORD_NO_MEMORY;
	if (result != RECORD_READ)
		return;
	uint64_t age = envelope.clock + item->age;
	bool relies = relies_on_this_node(candidates->search, age);
	consider(candidates, age, is_lost(engine, &envelope),
	         (struct choice){ .id = item->id, .item = item, .relies_on_this_node = relies });
}

/* In the order in which they came to this node. */
static void consider_own(struct candidates *candidates)
{
	struct engine *engine = candidates->search->engine;
	const struct entry_key *key = table_find_key(engine, candidates->search->intent.key);
	for (size_t looked = 0; key && looked < LOOKED_AT_MOST; key = table_next_key(key), looked++) {
		const struct entry *entry = key->entry;
		if (entry->phase != STORE_LIVE)
			continue;
		if (entry_unpack(entry))
			consider(candidates, entry_clock(entry),
			         entry->revision && entry->absences != engine->lease.absences,
			         (struct choice){ .id = entry_id(entry) });
		else
			candidates->has_failed = true;
	}
}

struct choice candidates_choose(struct search *search, const struct store_item *items, size_t item_count)
{
	struct candidates candidates;
	candidates.search = search;
	candidates.count = 0;
	candidates.has_failed = false;
	for (size_t i = 0; i < item_count && i < STORE_ITEMS_MOST; i++)
		consider_stored(&candidates, &items[i]);
	consider_own(&candidates);
	if (candidates.has_failed || search->engine->arena.failed)
		return (struct choice){ .has_failed = true };

	size_t count = match_narrow(candidates.matches, candidates.count, &search->intent,
	                            &search->engine->config->call);
	struct choice choice =
		count == 1 ? *(struct choice *)candidates.matches[0].source : (struct choice){ 0 };
	choice.count = count;
	return choice;
}
