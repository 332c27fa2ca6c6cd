/* When the answers of a round are enough, and what they come to. */
#include "quorum/state.h"

enum {
	RESERVATION_TRIES_MOST = 4
};

static const struct store_reply failure = { .result = STORE_FAILED, .standing = STORE_MINORITY };

static store_set awaited(const struct quorum *quorum, const struct round *round)
{
	return round->pending & ~overdue_stores(quorum);
}

static enum store_standing standing_behind(const struct quorum *quorum, const struct round *round,
                                           store_set stores)
{
	return standing_of(quorum, stores & ~round->forgotten);
}

/* While the primary answers, every majority includes it (rule S8). */
static bool is_majority(const struct quorum *quorum, const struct round *round, store_set stores)
{
	store_set required = round->command.found_at | (quorum->config.has_primary ? set_of(0) : 0);
	return standing_behind(quorum, round, stores) == STORE_MAJORITY &&
	       !(awaited(quorum, round) & required);
}

/* Overdue stores are waited for only while no other has answered. */
static bool has_heard_all(const struct quorum *quorum, const struct round *round)
{
	return !round->pending || (round->done && !awaited(quorum, round));
}

int compare_versions(const struct store_item *a, const struct store_item *b)
{
	int order = store_compare_ballots(a->epoch, a->owner, b->epoch, b->owner);
	return order ? order : (a->revision > b->revision) - (a->revision < b->revision);
}

const struct store_item *item_named(const struct store_reply *reply, struct span id)
{
	EACH_ITEM(reply, item)
		if (span_equal(item->id, id))
			return item;
	return NULL;
}

bool is_ghost(const struct quorum *quorum, const struct round *round, size_t store,
              const struct store_item *item)
{
	const struct store *holder = &quorum->stores[store];
	store_set filled = filled_stores(quorum);
	if (filled & set_of(store) || !holder->is_known || item->is_tombstone ||
	    item->age <= holder->incarnation_age + (quorum->timers->now - holder->heard_at))
		return false;
	EACH_ANSWER(round, answer)
		if (filled & set_of(answer->store) && item_named(&answer->reply, item->id))
			return false;
	return standing_behind(quorum, round, round->done) != STORE_MINORITY;
}

/* Among equals the least age is the safe one, should a store's clock have stepped forward. */
static bool is_better(const struct store_item *item, const struct store_item *best)
{
	int order = compare_versions(item, best);
	return order > 0 || (order == 0 && item->age < best->age);
}

const struct store_item *newest_item(const struct quorum *quorum, const struct round *round)
{
	const struct store_item *newest = NULL;
	EACH_ANSWER(round, answer)
		EACH_ITEM(&answer->reply, item)
			if (!is_ghost(quorum, round, answer->store, item) &&
			    (!newest || is_better(item, newest)))
				newest = item;
	return newest;
}

static struct store_item *room_for_items(struct round *round)
{
	size_t count = 1;
	EACH_ANSWER(round, answer)
		count += answer->reply.item_count;
	return arena_alloc(&round->arena, count * sizeof(struct store_item));
}

/* The newest item of each session. Its `found_at` is the nearest store that has it. */
static struct store_reply join_items(const struct quorum *quorum, struct round *round, size_t most)
{
	struct store_item *items = room_for_items(round);
	struct store_reply reply = { .items = items,
		                     .standing = standing_behind(quorum, round, round->done) };
	if (!items || !round->done)
		return failure;
	EACH_ANSWER(round, answer) {
		EACH_ITEM(&answer->reply, item) {
			const struct store_item *best = item_named(&reply, item->id);
			if (is_ghost(quorum, round, answer->store, item))
				continue;
			if (!best && reply.item_count < most) {
				items[reply.item_count++] = *item;
			} else if (best && is_better(item, best)) {
				store_set found_at =
					compare_versions(item, best) ? item->found_at : best->found_at;
				items[best - items] = *item;
				items[best - items].found_at = found_at;
			}
		}
	}
	return reply;
}

/* One refusal is enough: it shows that another node has set out to claim the session. */
static bool join_refusal(const struct quorum *quorum, const struct round *round, struct store_reply *reply)
{
	EACH_ANSWER(round, answer) {
		if (answer->reply.result == STORE_REFUSED) {
			*reply = answer->reply;
			reply->standing = standing_of(quorum, (store_set)~overdue_stores(quorum));
			return true;
		}
	}
	return false;
}

/* Rule S1. */
static bool join_write(const struct quorum *quorum, const struct round *round, struct store_reply *reply)
{
	*reply = round->done ? (struct store_reply){ .standing = standing_behind(quorum, round, round->done) }
	                     : failure;
	return join_refusal(quorum, round, reply) || is_majority(quorum, round, round->done) ||
	       has_heard_all(quorum, round);
}

/* Rule S2. A late majority is better than a prompt minority, on which a claim is only the last resort. */
static bool join_fence(const struct quorum *quorum, struct round *round, struct store_reply *reply)
{
	if (join_refusal(quorum, round, reply))
		return true;
	bool is_enough = !round->pending || round->command.is_last_resort ||
	                 standing_behind(quorum, round, round->done) != STORE_MINORITY;
	if (!is_majority(quorum, round, round->done) && !(is_enough && has_heard_all(quorum, round)))
		return false;
	*reply = join_items(quorum, round, 1);
	return true;
}

static bool has_lead(const struct quorum *quorum, const struct round *round)
{
	EACH_ANSWER(round, answer)
		if (quorum_store_is_filled(quorum, answer->store) && answer->reply.item_count &&
		    !answer->reply.items->is_tombstone)
			return true;
	return false;
}

/* Rule S3. */
static bool join_read(const struct quorum *quorum, struct round *round, struct store_reply *reply)
{
	const struct store_command *command = &round->command;
	bool is_partial = !has_heard_all(quorum, round);
	if (is_partial && (command->is_thorough || !has_lead(quorum, round)))
		return false;
	*reply = join_items(quorum, round, command->verb == STORE_ORPHANS ? command->most : STORE_ITEMS_MOST);
	reply->is_partial = is_partial;
	if (is_partial)
		reply->standing = standing_behind(quorum, round, round->done | awaited(quorum, round));
	return true;
}

/* Another round gives the reply in place of this one. */
static bool try_again(struct quorum *quorum, struct round *round, const struct store_command *command,
                      store_set stores)
{
	struct round *next = round_start(quorum, command, stores, NULL);
	if (next) {
		next->tries = round->tries + 1;
		round->has_replied = true;
	}
	return next;
}

/* The nearest store is asked alone, and all of them only if it gives nothing. */
static bool join_orphans(struct quorum *quorum, struct round *round, struct store_reply *reply)
{
	if (!round->tries && !has_lead(quorum, round) && !awaited(quorum, round) &&
	    try_again(quorum, round, &round->command, all_stores(quorum)))
		return false;
	if (!join_read(quorum, round, reply))
		return false;
	reply->standing = standing_of(quorum, (store_set)~overdue_stores(quorum));
	return true;
}

static store_set givers_of(const struct round *round, uint64_t number)
{
	store_set givers = 0;
	EACH_ANSWER(round, answer)
		if (answer->reply.result == STORE_DONE && answer->reply.number == number)
			givers |= set_of(answer->store);
	return givers;
}

/* Each store has passed over the numbers before its own, so the furthest is the first that may suit all. */
static bool reserve_again(struct quorum *quorum, struct round *round)
{
	struct store_command command = round->command;
	uint64_t start = command.offset % command.count, furthest = 0;
	EACH_ANSWER(round, answer) {
		uint64_t step =
			(answer->reply.number - command.first + command.count - start) % command.count;
		furthest = step > furthest ? step : furthest;
	}
	command.offset = start + furthest;
	return try_again(quorum, round, &command, all_stores(quorum));
}

/* Rule S8. A number that loses stays reserved for a minute at the stores that gave it. */
static bool join_reservation(struct quorum *quorum, struct round *round, struct store_reply *reply)
{
	bool is_last_word = has_heard_all(quorum, round), all_agree = true;
	EACH_ANSWER(round, answer) {
		store_set givers = givers_of(round, answer->reply.number);
		enum store_standing standing = standing_behind(quorum, round, givers);
		bool is_unopposed = givers == (round->done | round->refused);
		if (is_majority(quorum, round, givers) ||
		    (is_last_word && is_unopposed && standing == STORE_HALF)) {
			*reply = (struct store_reply){ .number = answer->reply.number, .standing = standing };
			return true;
		}
		all_agree = all_agree && is_unopposed;
	}
	*reply = failure;
	if (!is_last_word || join_refusal(quorum, round, reply))
		return is_last_word;
	return all_agree || round->tries + 1 >= RESERVATION_TRIES_MOST || !reserve_again(quorum, round);
}

/*
 * Rule S8. A store that does not list the node has no vote: it has restarted, or is not on that node's list.
 * The counts are the highest, so that no store's orphans are passed over.
 */
static struct store_item join_node(const struct round *round, const struct store_item *first)
{
	struct store_item node = *first;
	size_t votes = 0, lapsed = 0;
	uint64_t lapsed_age = NEVER;
	EACH_ANSWER(round, answer) {
		const struct store_item *item = item_named(&answer->reply, first->id);
		if (!item)
			continue;
		votes++;
		lapsed += !item->has_lease;
		if (!item->has_lease && item->age < lapsed_age)
			lapsed_age = item->age;
		if (item->age < node.age) {
			node.age = item->age;
			node.data = item->data;
		}
		node.owned = item->owned > node.owned ? item->owned : node.owned;
		node.busy = item->busy > node.busy ? item->busy : node.busy;
	}
	node.has_lease = 2 * lapsed <= votes;
	node.age = node.has_lease ? node.age : lapsed_age;
	return node;
}

/*
 * The engine writes its sessions again if the count is short, and looks for a stray record if it is over. So
 * the stores that should have just those sessions take turns to give it.
 */
static uint32_t own_count(struct quorum *quorum, const struct round *round, uint32_t otherwise)
{
	uint32_t counts[QUORUM_STORES_MOST];
	size_t count = 0;
	EACH_STORE(quorum, i) {
		const struct store *store = &quorum->stores[i];
		if (!(round->current & ~quorum->refilling & set_of(i)) || store->needs_refill ||
		    store->is_full)
			continue;
		EACH_ANSWER(round, answer) {
			const struct store_item *own = item_named(&answer->reply, round->command.owner);
			if (answer->store == i && own)
				counts[count++] = own->owned;
		}
	}
	return count ? counts[quorum->listings++ % count] : otherwise;
}

static struct store_reply join_listings(struct quorum *quorum, struct round *round)
{
	struct store_item *nodes = room_for_items(round);
	struct store_reply reply = { .items = nodes,
		                     .standing = standing_behind(quorum, round, round->done) };
	if (!nodes || !round->done)
		return failure;
	EACH_ANSWER(round, answer) {
		EACH_ITEM(&answer->reply, item) {
			if (item_named(&reply, item->id))
				continue;
			struct store_item *node = &nodes[reply.item_count++];
			*node = join_node(round, item);
			if (span_equal(node->id, round->command.owner))
				node->owned = own_count(quorum, round, node->owned);
		}
	}
	return reply;
}

bool join(struct quorum *quorum, struct round *round, struct store_reply *reply)
{
	switch (round->command.verb) {
	case STORE_WRITE:
		return join_write(quorum, round, reply);
	case STORE_FENCE:
		return join_fence(quorum, round, reply);
	case STORE_RESERVE:
		return join_reservation(quorum, round, reply);
	case STORE_HEARTBEAT:
		if (!has_heard_all(quorum, round))
			return false;
		*reply = join_listings(quorum, round);
		return true;
	case STORE_ORPHANS:
		return join_orphans(quorum, round, reply);
	case STORE_SCAN:
		*reply = round->done ? round->answers[0].reply : failure;
		return !round->pending;
	default:
		return join_read(quorum, round, reply);
	}
}
