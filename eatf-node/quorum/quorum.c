#include "quorum/state.h"

#include <stdlib.h>

enum {
	SLOW_LEAST = 500,
	STALL_LEAST = 20
};

static bool passes_through(const struct quorum *quorum)
{
	return quorum->config.has_primary && quorum->config.store_count == 1;
}

/* A sole store always counts (rule S4). So does the primary: nodes of the first release cannot fill it. */
static bool can_be_unfilled(const struct quorum *quorum, size_t store)
{
	return quorum->config.store_count > 1 && !is_primary(quorum, store);
}

bool quorum_store_is_filled(const struct quorum *quorum, size_t store)
{
	return quorum_store_state(quorum, store) != QUORUM_STORE_DOWN &&
	       (quorum->stores[store].is_filled || !can_be_unfilled(quorum, store));
}

enum quorum_store_state quorum_store_state(const struct quorum *quorum, size_t store)
{
	const struct store *known = &quorum->stores[store];
	if (!known->is_connected || known->is_failing)
		return QUORUM_STORE_DOWN;
	if (known->is_slow)
		return QUORUM_STORE_SLOW;
	return known->is_full ? QUORUM_STORE_FULL : QUORUM_STORE_UP;
}

store_set connected_stores(const struct quorum *quorum)
{
	store_set set = 0;
	EACH_STORE(quorum, i)
		set |= quorum->stores[i].is_connected ? set_of(i) : 0;
	return set;
}

store_set overdue_stores(const struct quorum *quorum)
{
	store_set set = 0;
	EACH_STORE(quorum, i)
		set |= quorum->stores[i].is_overdue || quorum->stores[i].is_slow ? set_of(i) : 0;
	return set;
}

store_set filled_stores(const struct quorum *quorum)
{
	store_set set = 0;
	EACH_STORE(quorum, i)
		set |= quorum_store_is_filled(quorum, i) ? set_of(i) : 0;
	return set;
}

enum store_standing standing_of(const struct quorum *quorum, store_set stores)
{
	size_t twice = 2 * (size_t)__builtin_popcount(stores & filled_stores(quorum));
	if (twice == quorum->config.store_count)
		return STORE_HALF;
	return twice > quorum->config.store_count ? STORE_MAJORITY : STORE_MINORITY;
}

static enum store_standing present_standing(const struct quorum *quorum)
{
	store_set up = 0;
	EACH_STORE(quorum, i)
		up |= quorum_store_state(quorum, i) == QUORUM_STORE_UP ? set_of(i) : 0;
	return standing_of(quorum, up);
}

static void review_standing(struct quorum *quorum)
{
	enum store_standing standing = present_standing(quorum);
	if (standing != quorum->standing) {
		quorum->standing = standing;
		quorum->ports.stands(quorum->ports.context, standing);
	}
}

static void settle(struct quorum *quorum, struct round *round)
{
	struct store_reply reply;
	if (round->has_replied || round->finished || !join(quorum, round, &reply))
		return;
	round->has_replied = true;
	round->is_confirmed = round->command.verb == STORE_WRITE && reply.result == STORE_DONE;
	reply.ticket = round->command.ticket;
	quorum->ports.replied(quorum->ports.context, &reply);
}

static void free_round(struct round *round)
{
	arena_free(&round->arena);
	free(round);
}

static void advance(struct quorum *quorum, struct round *round)
{
	settle(quorum, round);
	if (round->pending)
		return;
	fill_finish_round(quorum, round);
	if (round->finished)
		round->finished(quorum, round);
	free_round(round);
}

static bool is_late(const struct store *store)
{
	const struct quorum *quorum = store->quorum;
	return store->first && quorum->timers->now - store->first->sent_at >= quorum->config.overdue_after;
}

static void watch(struct store *store);

/* Rule S1: an overdue store is not waited for again until it has caught up. */
static void on_patience_ends(struct timer *timer)
{
	struct store *store = CONTAINER_OF(timer, struct store, patience);
	size_t index = (size_t)(store - store->quorum->stores);
	struct timers *timers = store->quorum->timers;
	/* This node has stood still, and the reply may be waiting unread. */
	if (timers->now >= timer->due + STALL_LEAST && !store->has_had_grace) {
		store->has_had_grace = true;
		timer_start(timers, timer, STALL_LEAST, on_patience_ends);
		return;
	}
	store->is_overdue = is_late(store);
	watch(store);
	for (struct round *round = store->first; round && store->is_overdue; round = round->next[index])
		settle(store->quorum, round);
}

/* The timer is not moved for each reply, so it may fire early. */
static void watch(struct store *store)
{
	struct timers *timers = store->quorum->timers;
	if (!store->first || store->is_overdue || timer_is_running(&store->patience))
		return;
	uint64_t due = store->first->sent_at + store->quorum->config.overdue_after;
	timer_start(timers, &store->patience, due > timers->now ? due - timers->now : 0, on_patience_ends);
}

static struct span keep_name(char *room, struct span name)
{
	if (name.size)
		memcpy(room, name.at, name.size);
	return (struct span){ room, name.size };
}

static void await_reply(struct quorum *quorum, size_t index, struct round *round)
{
	struct store *store = &quorum->stores[index];
	*(store->first ? &store->last->next[index] : &store->first) = round;
	store->last = round;
	watch(store);
}

static void send_adapted(struct quorum *quorum, size_t index, struct store_command command)
{
	/* Where all nodes can see a fence, it makes the comparison needless (rule S8). */
	if (!is_primary(quorum, index))
		command.replaces = 0;
	if (command.verb == STORE_HEARTBEAT && !command.is_copy && can_be_unfilled(quorum, index)) {
		command.tracks_filling = true;
		command.has_refilled = quorum->stores[index].has_refilled;
		command.has_filled = quorum->stores[index].has_filled;
	}
	quorum->ports.send(quorum->ports.context, set_of(index), &command);
}

/* Most commands are the same for every store, and go together so that they are encoded once. */
static void send_to(struct quorum *quorum, store_set stores, const struct store_command *command)
{
	if (!command->replaces && command->verb != STORE_HEARTBEAT) {
		quorum->ports.send(quorum->ports.context, stores, command);
		return;
	}
	EACH_STORE(quorum, i)
		if (stores & set_of(i))
			send_adapted(quorum, i, *command);
}

struct round *round_start(struct quorum *quorum, const struct store_command *command, store_set stores,
                          void (*finished)(struct quorum *quorum, const struct round *round))
{
	stores &= connected_stores(quorum);
	size_t size = sizeof(struct round) + quorum->config.store_count * sizeof(struct answer);
	struct round *round = stores ? malloc(size + command->id.size + command->owner.size) : NULL;
	if (!round)
		return NULL;
	*round = (struct round){ .command = *command };
	char *names = (char *)round + size;
	round->command.id = keep_name(names, command->id);
	round->command.owner = keep_name(names + command->id.size, command->owner);
	round->command.data = NO_SPAN;
	round->command.key_count = 0;
	memset(round->command.keys, 0, sizeof round->command.keys);
	round->finished = finished;
	round->sent_at = quorum->timers->now;
	round->asked = round->pending = stores;

	EACH_STORE(quorum, i) {
		if (!quorum->stores[i].needs_refill && !(quorum->refilling & set_of(i)))
			round->current |= set_of(i);
		if (stores & set_of(i))
			await_reply(quorum, i, round);
	}
	send_to(quorum, stores, command);
	return round;
}

void round_ignore(struct quorum *quorum, const struct round *round)
{
	(void)quorum;
	(void)round;
}

static void beat(struct timer *timer)
{
	struct quorum *quorum = CONTAINER_OF(timer, struct quorum, beat);
	if (quorum->heartbeat.owner.size)
		round_start(quorum, &quorum->heartbeat, all_stores(quorum), round_ignore);
}

void beat_within(struct quorum *quorum, uint64_t delay)
{
	if (!timer_is_running(&quorum->beat) || quorum->timers->now + delay < quorum->beat.due)
		timer_start(quorum->timers, &quorum->beat, delay, beat);
}

static void keep_heartbeat(struct quorum *quorum, const struct store_command *heartbeat)
{
	struct arena *arena = &quorum->heartbeat_arena;
	arena_reset(arena);
	quorum->heartbeat = *heartbeat;
	quorum->heartbeat.data = arena_copy(arena, heartbeat->data);
	quorum->heartbeat.owner = arena->failed ? NO_SPAN : arena_copy(arena, heartbeat->owner);
}

static void drop_replies(struct quorum *quorum)
{
	EACH_STORE(quorum, i) {
		for (struct round *round = quorum->stores[i].first; round; round = round->next[i]) {
			round->has_replied = true;
			round->is_confirmed = false;
		}
		quorum->stores[i].needs_refill = true;
	}
	quorum->refilling = 0;
	timer_stop(quorum->timers, &quorum->reset);
	quorum->ports.lost(quorum->ports.context);
}

static void greet(struct quorum *quorum)
{
	quorum->standing = present_standing(quorum);
	quorum->ports.stands(quorum->ports.context, quorum->standing);
	quorum->ports.connected(quorum->ports.context);
}

/* A command for which there was no memory can get no reply, so the engine is told of a lost connection. */
static void reset(struct timer *timer)
{
	struct quorum *quorum = CONTAINER_OF(timer, struct quorum, reset);
	drop_replies(quorum);
	greet(quorum);
}

/*
 * Many records at once would make a far store overdue for the transfers behind them, while TCP's window
 * opens. The choice changes only for a good reason, since a scan's cursor holds at one store.
 */
static store_set nearest_store(struct quorum *quorum)
{
	store_set fit = filled_stores(quorum) & ~overdue_stores(quorum);
	fit = fit ? fit : connected_stores(quorum);
	EACH_STORE(quorum, i) {
		bool is_much_nearer =
			2 * quorum->stores[i].round_trip + 2 < quorum->stores[quorum->nearest].round_trip;
		if (fit & set_of(i) && (!(fit & set_of(quorum->nearest)) || is_much_nearer))
			quorum->nearest = i;
	}
	return set_of(quorum->nearest);
}

void quorum_send(struct quorum *quorum, const struct store_command *command)
{
	if (passes_through(quorum)) {
		quorum->ports.send(quorum->ports.context, set_of(0), command);
		return;
	}
	struct store_command sent = *command;
	store_set stores = all_stores(quorum);
	if (sent.verb == STORE_HEARTBEAT)
		keep_heartbeat(quorum, command);
	else if (sent.verb == STORE_SCAN || sent.verb == STORE_ORPHANS)
		stores = nearest_store(quorum);
	else if (sent.is_refill && quorum->refilling)
		stores = quorum->refilling;
	else if (sent.verb == STORE_WRITE && sent.phase == STORE_ENDED)
		sent.is_kept = (connected_stores(quorum) & ~overdue_stores(quorum)) != stores;

	if (!round_start(quorum, &sent, stores, NULL) && connected_stores(quorum))
		timer_start(quorum->timers, &quorum->reset, 0, reset);
}

void quorum_store_connected(struct quorum *quorum, size_t store)
{
	bool is_first = !connected_stores(quorum);
	quorum->stores[store].is_connected = quorum->stores[store].needs_refill = true;
	if (is_first) {
		greet(quorum);
	} else {
		/* Ahead of all else, since its other replies count only once it is known to be filled. */
		beat(&quorum->beat);
		review_standing(quorum);
	}
}

static void keep_answer(struct round *round, size_t store, const struct store_reply *reply)
{
	struct arena *arena = &round->arena;
	struct store_item *items =
		reply->item_count ? arena_alloc(arena, reply->item_count * sizeof *items) : NULL;
	for (size_t i = 0; items && i < reply->item_count; i++) {
		items[i] = reply->items[i];
		items[i].id = arena_copy(arena, items[i].id);
		items[i].owner = arena_copy(arena, items[i].owner);
		items[i].data = arena_copy(arena, items[i].data);
		for (size_t key = 0; key < items[i].key_count; key++)
			items[i].keys[key] = arena_copy(arena, items[i].keys[key]);
		items[i].found_at = set_of(store);
	}
	if (reply->result == STORE_FAILED || arena->failed)
		return;
	struct answer *answer = &round->answers[round->answer_count++];
	*answer = (struct answer){ store, *reply };
	answer->reply.items = items;
	*(reply->result == STORE_DONE ? &round->done : &round->refused) |= set_of(store);
}

static void take_heartbeat(struct quorum *quorum, size_t index, const struct round *round,
                           const struct store_reply *reply)
{
	struct store *store = &quorum->stores[index];
	bool was_slow = store->is_slow;
	uint64_t round_trip = quorum->timers->now - round->sent_at;
	/* A delay may be this node's own, so the estimate rises slowly. */
	store->round_trip =
		store->is_known && round_trip > store->round_trip ? store->round_trip + 1 : round_trip;
	store->is_slow = round_trip >= SLOW_LEAST;
	store->is_failing = reply->result != STORE_DONE;
	if (!store->is_failing)
		fill_take_condition(quorum, index, &reply->condition);
	review_standing(quorum);
	for (struct round *next = store->first; next && store->is_slow && !was_slow; next = next->next[index])
		settle(quorum, next);
}

void quorum_store_replied(struct quorum *quorum, size_t store, const struct store_reply *reply)
{
	if (passes_through(quorum)) {
		quorum->ports.replied(quorum->ports.context, reply);
		return;
	}
	struct store *from = &quorum->stores[store];
	struct round *round = from->first;
	if (!round)
		return;
	from->first = round->next[store];
	from->has_had_grace = false;
	from->is_overdue = from->is_overdue && is_late(from);
	watch(from);
	round->pending &= (store_set)~set_of(store);
	keep_answer(round, store, reply);

	if (round->command.verb == STORE_HEARTBEAT && !round->command.is_copy)
		take_heartbeat(quorum, store, round, reply);
	else if (round->command.verb == STORE_WRITE && reply->result == STORE_FAILED)
		fill_note_missed_write(quorum, store);

	/* Left alone, the higher ballot would cost this store's vote, or pass for the newest in a claim. */
	if (round->is_confirmed && reply->result == STORE_REFUSED && reply->item_count) {
		round->is_confirmed = false;
		struct store_reply late = *reply;
		late.ticket = 0;
		quorum->ports.replied(quorum->ports.context, &late);
	}
	advance(quorum, round);
}

void quorum_store_lost(struct quorum *quorum, size_t store)
{
	struct store *lost = &quorum->stores[store];
	if (connected_stores(quorum) == set_of(store))
		drop_replies(quorum);
	struct round *round = lost->first;
	timer_stop(quorum->timers, &lost->patience);
	*lost = (struct store){ .quorum = quorum };
	quorum->refilling &= (store_set)~set_of(store);
	if (connected_stores(quorum))
		review_standing(quorum);

	/* It may come back without what it has promised. */
	EACH_STORE(quorum, i)
		for (struct round *other = quorum->stores[i].first; other; other = other->next[i])
			other->forgotten |= set_of(store);

	for (struct round *next; round; round = next) {
		next = round->next[store];
		round->pending &= (store_set)~set_of(store);
		advance(quorum, round);
	}
}

struct quorum *quorum_new(const struct quorum_config *config, const struct quorum_ports *ports,
                          struct timers *timers)
{
	struct quorum *quorum = calloc(1, sizeof *quorum);
	if (!quorum)
		return NULL;
	quorum->config = *config;
	quorum->ports = *ports;
	quorum->timers = timers;
	EACH_STORE(quorum, i)
		quorum->stores[i].quorum = quorum;
	return quorum;
}

void quorum_free(struct quorum *quorum)
{
	if (!quorum)
		return;
	EACH_STORE(quorum, i) {
		timer_stop(quorum->timers, &quorum->stores[i].patience);
		for (struct round *round = quorum->stores[i].first, *next; round; round = next) {
			next = round->next[i];
			round->pending &= (store_set)~set_of(i);
			if (!round->pending)
				free_round(round);
		}
	}
	fill_close(quorum);
	timer_stop(quorum->timers, &quorum->reset);
	timer_stop(quorum->timers, &quorum->beat);
	arena_free(&quorum->heartbeat_arena);
	free(quorum);
}
