/*
 * Rule S4: bringing a store up to date that has restarted, or was away.
 *
 * Each node writes its own sessions there again: a refill. One node then repairs the rest, and declares a
 * restarted store filled. Every copy is an ordinary write under its record's own ballot, so it can be
 * repeated, and cannot undo anything newer.
 */
#include "quorum/state.h"

#include <stdlib.h>

enum {
	UNFILLED_BEAT_INTERVAL = 100,
	PAUSE_AFTER_MISSED_WRITE = SECONDS(5),
	/* A store that does not answer may only be connecting, as when this node has just started. */
	WAIT_FOR_SOURCES = SECONDS(1),
	/* If the node whose turn it is does not fill a store in this time, the next one tries too. */
	TURN = SECONDS(10),
	/* Batches grow as TCP's window does, so that the calls' own commands do not wait long behind one. */
	BATCH_SIZE_FIRST = 8,
	BATCH_SIZE_MOST = 128,
	UNANSWERED_MOST = 512
};

enum walk_purpose {
	WALK_VERIFIES, /* fetches each from all stores, which mends or deletes it */
	WALK_COPIES,   /* to the store that is being filled */
	WALK_SPREADS,  /* kept tombstones to all stores, with their usual life */
};

/* A scan of one index of one store. */
struct walk {
	struct walk *next;
	enum walk_purpose purpose;
	size_t source;
	struct store_command scan;
	/* The owner's, if any: it is copied after its sessions, since they are found by it. */
	struct store_command lease;
};

/* A node does one at a time. After a failure, the next heartbeat starts it again. */
struct repair {
	struct arena arena;
	size_t target;
	uint64_t incarnation; /* that it fills; 0 if it only spreads tombstones */
	struct walk *walk, **end;
	bool is_scanning, has_failed;
	size_t unanswered;
};

static void start_refill(struct quorum *quorum)
{
	if (quorum->refilling)
		return; /* to start again for each store that flaps would starve the others */
	EACH_STORE(quorum, i) {
		struct store *store = &quorum->stores[i];
		if (store->needs_refill && store->is_known && !store->is_full &&
		    quorum->timers->now >= store->refill_not_before) {
			store->needs_refill = false;
			quorum->refilling |= set_of(i);
		}
	}
	if (quorum->refilling)
		quorum->ports.refill(quorum->ports.context);
}

void quorum_refilled(struct quorum *quorum)
{
	EACH_STORE(quorum, i) {
		struct store *store = &quorum->stores[i];
		if (quorum->refilling & set_of(i) && !store->needs_refill)
			store->has_refilled = store->incarnation;
	}
	quorum->refilling = 0;
	beat_within(quorum, 0);
}

void fill_take_condition(struct quorum *quorum, size_t store, const struct store_condition *condition)
{
	struct store *known = &quorum->stores[store];
	known->needs_refill |= known->incarnation != condition->incarnation;
	known->is_known = true;
	known->is_full = condition->is_full;
	known->is_filled = condition->is_filled;
	known->incarnation = condition->incarnation;
	known->incarnation_age = condition->age;
	known->heard_at = quorum->timers->now;
	start_refill(quorum);
}

void fill_note_missed_write(struct quorum *quorum, size_t store)
{
	quorum->stores[store].needs_refill = true;
	quorum->stores[store].refill_not_before = quorum->timers->now + PAUSE_AFTER_MISSED_WRITE;
}

static struct store_command copy_of(const struct store_item *item)
{
	struct store_command copy = {
		.verb = item->is_fence ? STORE_FENCE : STORE_WRITE,
		.id = item->id,
		.owner = item->owner,
		.data = item->data,
		.epoch = item->epoch,
		.revision = item->revision,
		.phase = item->is_ending ? STORE_ENDING : STORE_LIVE,
		.busy = item->is_busy,
		.key_count = item->key_count,
		.renews_keys = true,
		.is_copy = true,
		.age = item->is_tombstone ? 0 : item->age,
	};
	if (item->is_tombstone)
		copy.phase = STORE_ENDED;
	memcpy(copy.keys, item->keys, sizeof copy.keys);
	return copy;
}

static bool have_all_answered(const struct round *round)
{
	return ((round->done | round->refused) & ~round->forgotten) == round->asked;
}

/* After a fetch or a fence: a store with an older record gets the newest, and a ghost is deleted. */
static void mend(struct quorum *quorum, const struct round *round)
{
	const struct store_item *newest = newest_item(quorum, round);
	EACH_ANSWER(round, answer) {
		const struct store_item *item = answer->reply.items;
		struct store_command write;
		if (!item || item->is_tombstone)
			continue;
		if (newest && compare_versions(newest, item) > 0) {
			write = copy_of(newest);
		} else if (item->owner.size && is_ghost(quorum, round, answer->store, item)) {
			/* A tombstone would end the call for its owner, should that only be cut off. */
			write = copy_of(item);
			write.phase = STORE_ENDED;
			write.age = STORE_TOMBSTONE_LIFE;
		} else {
			continue;
		}
		round_start(quorum, &write, set_of(answer->store), round_ignore);
	}
}

static void proceed(struct quorum *quorum);

static void on_repaired(struct quorum *quorum, const struct round *round)
{
	quorum->repair->unanswered--;
	quorum->repair->has_failed |= !have_all_answered(round);
	proceed(quorum);
}

static void send_for_repair(struct quorum *quorum, const struct store_command *command, store_set stores,
                            void (*finished)(struct quorum *quorum, const struct round *round))
{
	bool is_sent =
		!(stores & ~connected_stores(quorum)) && round_start(quorum, command, stores, finished);
	quorum->repair->unanswered += is_sent;
	quorum->repair->has_failed |= !is_sent;
}

static void on_claimed_fetched(struct quorum *quorum, const struct round *round)
{
	const struct store_item *newest = newest_item(quorum, round);
	if (newest && newest->owner.size) {
		struct store_command copy = copy_of(newest);
		send_for_repair(quorum, &copy, set_of(quorum->repair->target), on_repaired);
	}
	on_repaired(quorum, round);
}

static void repair_item(struct quorum *quorum, const struct walk *walk, const struct store_item *item)
{
	struct store_command command = copy_of(item);
	store_set stores = all_stores(quorum);
	if (walk->purpose == WALK_VERIFIES) {
		command = (struct store_command){ .verb = STORE_FETCH, .id = item->id };
		stores = connected_stores(quorum);
	} else if (walk->purpose == WALK_COPIES) {
		command.is_kept = item->is_tombstone;
		stores = set_of(quorum->repair->target);
	}
	send_for_repair(quorum, &command, stores, on_repaired);

	/* The claim may have written over a confirmed record and then failed. Its node will not refill that.
	 */
	if (item->is_fence) {
		command = (struct store_command){ .verb = STORE_FETCH, .id = item->id };
		send_for_repair(quorum, &command, connected_stores(quorum), on_claimed_fetched);
	}
}

static void on_scanned(struct quorum *quorum, const struct round *round)
{
	struct repair *repair = quorum->repair;
	struct walk *walk = repair->walk;
	repair->is_scanning = false;
	EACH_ANSWER(round, answer) {
		EACH_ITEM(&answer->reply, item)
			if (item->owner.size && !repair->has_failed)
				repair_item(quorum, walk, item);
		walk->scan.cursor = answer->reply.number;
		walk->scan.most *= walk->scan.most < BATCH_SIZE_MOST ? 2 : 1;
	}
	if (round->done && !walk->scan.cursor) {
		if (walk->lease.owner.size)
			send_for_repair(quorum, &walk->lease, set_of(repair->target), on_repaired);
		repair->walk = walk->next;
	}
	on_repaired(quorum, round);
}

void fill_close(struct quorum *quorum)
{
	if (quorum->repair)
		arena_free(&quorum->repair->arena);
	free(quorum->repair);
	quorum->repair = NULL;
}

static void proceed(struct quorum *quorum)
{
	struct repair *repair = quorum->repair;
	if (repair->walk && !repair->has_failed && !repair->is_scanning &&
	    repair->unanswered < UNANSWERED_MOST) {
		repair->is_scanning = true;
		send_for_repair(quorum, &repair->walk->scan, set_of(repair->walk->source), on_scanned);
	}
	if (repair->unanswered)
		return;
	if (!repair->has_failed && repair->incarnation) {
		quorum->stores[repair->target].has_filled = repair->incarnation;
		beat_within(quorum, 0);
	}
	fill_close(quorum);
}

static bool open_repair(struct quorum *quorum, size_t target, uint64_t incarnation)
{
	struct repair *repair = quorum->repair = calloc(1, sizeof *repair);
	if (repair)
		*repair =
			(struct repair){ .target = target, .incarnation = incarnation, .end = &repair->walk };
	return repair;
}

static void add_walk(struct repair *repair, struct walk walk)
{
	struct walk *added = arena_alloc(&repair->arena, sizeof *added);
	walk.scan.verb = STORE_SCAN;
	walk.scan.most = BATCH_SIZE_FIRST;
	walk.scan.owner = arena_copy(&repair->arena, walk.scan.owner);
	walk.lease.owner = arena_copy(&repair->arena, walk.lease.owner);
	walk.lease.data = arena_copy(&repair->arena, walk.lease.data);
	repair->has_failed |= repair->arena.failed;
	if (!added)
		return;
	*added = walk;
	*repair->end = added;
	repair->end = &added->next;
}

/* How many nodes with a lease in that store come before this one. */
static size_t own_rank(const struct round *round, const struct answer *answer)
{
	size_t rank = 0;
	EACH_ITEM(&answer->reply, node)
		rank += node->has_lease && store_compare_ballots(0, node->id, 0, round->command.owner) < 0;
	return rank;
}

static store_set leases_of(const struct round *round, struct span boot)
{
	store_set stores = 0;
	EACH_ANSWER(round, answer) {
		const struct store_item *node = item_named(&answer->reply, boot);
		stores |= node && node->has_lease ? set_of(answer->store) : 0;
	}
	return stores;
}

static void plan_copies(struct quorum *quorum, const struct round *round, const struct answer *source,
                        const struct answer *target)
{
	struct walk walk = { .purpose = WALK_COPIES, .source = source->store };
	EACH_ITEM(&source->reply, node) {
		const struct store_item *there = item_named(&target->reply, node->id);
		/* A node that knows only the primary would leave its copies behind when its calls end. */
		bool knows_only_primary =
			quorum->config.has_primary && leases_of(round, node->id) == set_of(0);
		if (!node->owned || (there && there->has_refilled) || knows_only_primary)
			continue;
		walk.scan.owner = node->id;
		walk.lease = (struct store_command){ .verb = STORE_HEARTBEAT,
			                             .owner = node->id,
			                             .data = node->data,
			                             .age = node->age,
			                             .is_copy = true };
		add_walk(quorum->repair, walk);
	}
	add_walk(quorum->repair, (struct walk){ .purpose = WALK_COPIES,
	                                        .source = source->store,
	                                        .scan.index = STORE_KEPT_TOMBSTONES });
}

static bool may_fill(const struct quorum *quorum, const struct round *round, const struct answer *target)
{
	const struct store *store = &quorum->stores[target->store];
	const struct store_condition *condition = &target->reply.condition;
	if (store->is_full || store->incarnation != condition->incarnation ||
	    store->has_filled == condition->incarnation)
		return false;
	EACH_ITEM(&target->reply, node)
		if (node->has_lease && !node->has_refilled)
			return false;
	/* With fewer than half of the stores, this site is probably cut off, and has nothing to copy from. */
	bool has_sources = round->done == all_stores(quorum) ||
	                   (condition->age >= WAIT_FOR_SOURCES && round->asked == connected_stores(quorum) &&
	                    2 * round->answer_count >= quorum->config.store_count);
	return has_sources && condition->age >= own_rank(round, target) * TURN;
}

static void start_filling(struct quorum *quorum, const struct round *round, const struct answer *target)
{
	if (!open_repair(quorum, target->store, target->reply.condition.incarnation))
		return;
	/* What it has from a snapshot goes first, since a copy looks as old. */
	EACH_ITEM(&target->reply, node)
		if (node->owned)
			add_walk(quorum->repair,
			         (struct walk){
					 .purpose = WALK_VERIFIES,
					 .source = target->store,
					 .scan = { .owner = node->id, .age = target->reply.condition.age } });

	/* Another restarted store may have ghosts, so it is a source only for want of better. */
	bool needs_any = standing_of(quorum, round->done) == STORE_MINORITY;
	EACH_ANSWER(round, source)
		if (source != target && (needs_any || quorum_store_is_filled(quorum, source->store)))
			plan_copies(quorum, round, source, target);
	/* Last, since a claim may move a record out of the index that is being walked. */
	EACH_ANSWER(round, source)
		if (source != target)
			add_walk(quorum->repair, (struct walk){ .purpose = WALK_COPIES,
			                                        .source = source->store,
			                                        .scan.index = STORE_FENCES });
	proceed(quorum);
}

static void start_spreading(struct quorum *quorum, size_t source)
{
	if (!open_repair(quorum, source, 0))
		return;
	add_walk(quorum->repair, (struct walk){ .purpose = WALK_SPREADS,
	                                        .source = source,
	                                        .scan.index = STORE_KEPT_TOMBSTONES });
	proceed(quorum);
}

static void read_listings(struct quorum *quorum, const struct round *round)
{
	EACH_ANSWER(round, answer) {
		if (quorum_store_is_filled(quorum, answer->store) || round->forgotten & set_of(answer->store))
			continue;
		beat_within(quorum, UNFILLED_BEAT_INTERVAL);
		if (!quorum->repair && may_fill(quorum, round, answer))
			start_filling(quorum, round, answer);
	}
	if (round->done != all_stores(quorum) || overdue_stores(quorum))
		return;
	EACH_ANSWER(round, answer)
		if (!quorum->repair && answer->reply.condition.kept_tombstones && !own_rank(round, answer))
			start_spreading(quorum, answer->store);
}

void fill_finish_round(struct quorum *quorum, const struct round *round)
{
	struct store_command command = round->command;
	if (command.verb == STORE_HEARTBEAT && !command.is_copy) {
		read_listings(quorum, round);
	} else if ((command.verb == STORE_FETCH || command.verb == STORE_FENCE) && !round->refused) {
		mend(quorum, round);
	} else if (command.verb == STORE_WRITE && command.phase == STORE_ENDED && !command.is_kept &&
	           !command.age && !have_all_answered(round)) {
		/* The store that has missed it may come back with the record after the tombstones have gone.
		 */
		command.is_kept = true;
		command.replaces = 0;
		round_start(quorum, &command, all_stores(quorum), round_ignore);
	}
}
