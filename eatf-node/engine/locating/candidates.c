#include "locating/candidates.h"

#include "call/transfer.h"
#include "ownership/takeover.h"

enum {
	CANDIDATES_MOST = 2 * STORE_ITEMS_MOST,
	/* However many calls share a key, a transfer must not hold up the loop. */
	LOOKED_AT_MOST = 8 * STORE_ITEMS_MOST,
	/* How far apart the nodes may decide on the forks of one INVITE. */
	FORK_SPREAD = SECONDS(1)
};

struct candidates {
	struct owner *owner;
	const struct sip_message *invite;
	const struct intent *intent;
	struct match matches[CANDIDATES_MOST];
	struct choice sources[CANDIDATES_MOST];
	size_t count;
	bool has_failed;
};

/* Of the session that the table has unpacked. */
static void consider(struct candidates *candidates, uint64_t age, bool is_in_doubt, struct choice source)
{
	struct owner *owner = candidates->owner;
	struct match *match = &candidates->matches[candidates->count];
	if (candidates->count == CANDIDATES_MOST ||
	    !match_consider(&owner->runtime->arena, &owner->table.session, age, candidates->invite,
	                    candidates->intent, match))
		return;
	candidates->sources[candidates->count] = source;
	match->source = &candidates->sources[candidates->count++];
	match->is_in_doubt |= is_in_doubt;
}

static bool is_lost(struct membership *membership, const struct envelope *envelope)
{
	uint64_t now = runtime_now(membership->runtime);
	const struct member *node = members_learn(&membership->members, envelope->owner_address, now);
	return !node || member_is_silent(node, now) ||
	       (node->is_reachable && !span_equal(span_of(node->said.boot), envelope->owner_boot));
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
static bool relies_on_this_node(const struct candidates *candidates, uint64_t age)
{
	const struct owner *owner = candidates->owner;
	if (owner->runtime->config->redirects)
		return false;
	const struct incoming *pending = transfer_request(&owner->table.session);
	return (pending && pending->path.key == sip_transaction_key(candidates->invite, SIP_INVITE)) ||
	       (membership_is_draining(owner->membership) && was_just_taken_over(&owner->table.session, age));
}

static void consider_stored(struct candidates *candidates, const struct store_item *item)
{
	struct owner *owner = candidates->owner;
	if (owner_keeps(owner, item))
		return;

	struct envelope envelope;
	enum record_result result = takeover_read(owner, item, &envelope);
	candidates->has_failed |= result == RECORD_NO_MEMORY;
	if (result != RECORD_READ)
		return;
	uint64_t age = envelope.clock + item->age;
	bool relies = relies_on_this_node(candidates, age);
	consider(candidates, age, is_lost(owner->membership, &envelope),
	         (struct choice){ .id = item->id, .item = item, .relies_on_this_node = relies });
}

/* In the order in which they came to this node. */
static void consider_own(struct candidates *candidates)
{
	struct owner *owner = candidates->owner;
	const struct entry_key *key = table_find_key(&owner->table, candidates->intent->key);
	for (size_t looked = 0; key && looked < LOOKED_AT_MOST; key = table_next_key(key), looked++) {
		const struct entry *entry = key->entry;
		if (entry->phase != STORE_LIVE)
			continue;
		if (entry_unpack(entry))
			consider(candidates, entry_clock(entry), entry_is_in_doubt(entry),
			         (struct choice){ .id = entry_id(entry) });
		else
			candidates->has_failed = true;
	}
}

struct choice candidates_choose(struct owner *owner, const struct sip_message *invite,
                                const struct intent *intent, const struct store_item *items,
                                size_t item_count)
{
	struct candidates candidates;
	candidates.owner = owner;
	candidates.invite = invite;
	candidates.intent = intent;
	candidates.count = 0;
	candidates.has_failed = false;
	for (size_t i = 0; i < item_count && i < STORE_ITEMS_MOST; i++)
		consider_stored(&candidates, &items[i]);
	consider_own(&candidates);
	if (candidates.has_failed || owner->runtime->arena.failed)
		return (struct choice){ .has_failed = true };

	size_t count =
		match_narrow(candidates.matches, candidates.count, intent, &owner->runtime->config->call);
	struct choice choice =
		count == 1 ? *(struct choice *)candidates.matches[0].source : (struct choice){ 0 };
	choice.count = count;
	return choice;
}
