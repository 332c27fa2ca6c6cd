#include "engine/state.h"

#include "record/record.h"

#include <stdlib.h>

bool table_open(struct engine *engine)
{
	struct table *table = &engine->table;
	table->seed = engine_random(engine);
	return index_open(&table->by_id, engine->config->max_sessions) &&
	       index_open(&table->by_key, engine->config->max_sessions);
}

void table_close(struct engine *engine)
{
	for (uint64_t cursor = 0; engine->table.count;) {
		struct entry *entry = table_walk(engine, &cursor);
		if (entry)
			table_remove(entry);
	}
	index_close(&engine->table.by_id);
	index_close(&engine->table.by_key);
}

struct entry *table_add(struct engine *engine, struct span id, uint64_t clock)
{
	struct entry *entry = malloc(sizeof(*entry));
	if (!entry)
		return NULL;
	*entry = (struct entry){
		.engine = engine,
		.born = engine_now(engine) - clock,
		.absences = engine->lease.absences,
		.epoch = 1,
	};
	memcpy(entry->id, id.at, SESSION_ID_SIZE);
	index_add(&engine->table.by_id, &entry->link, span_hash(id, 0));
	engine->table.count++;
	return entry;
}

static void set_tallied(struct entry *entry, unsigned tallied)
{
	for (unsigned tally = 0; tally < TALLY_COUNT; tally++)
		entry->engine->table.tallies[tally] +=
			(size_t)(tallied >> tally & 1) - (entry->tallied >> tally & 1);
	entry->tallied = (uint8_t)tallied;
}

void entry_recount(struct entry *entry)
{
	bool is_served = entry_is_served(entry);
	bool is_unsaved = entry->prev || entry->confirmed != entry->revision;
	set_tallied(entry, (is_served && entry->phase == STORE_LIVE) << TALLY_LIVE |
	                           is_served << TALLY_UNFINISHED |
	                           (is_served && entry->has_open_requests) << TALLY_OPEN |
	                           is_unsaved << TALLY_UNSAVED);
}

void table_remove(struct entry *entry)
{
	struct engine *engine = entry->engine;
	holding_discard(entry);
	saving_forget(entry);
	timer_stop(&engine->timers, &entry->timer);
	set_tallied(entry, 0);
	for (size_t i = 0; i < MATCH_KEYS_MOST; i++)
		index_remove(&engine->table.by_key, &entry->keys[i].link);
	index_remove(&engine->table.by_id, &entry->link);
	engine->table.count--;
	free((void *)entry->body.at);
	free(entry);
}

static struct entry *entry_of(struct index_link *link)
{
	return link ? CONTAINER_OF(link, struct entry, link) : NULL;
}

struct entry *table_find(const struct engine *engine, struct span id)
{
	struct entry *entry = entry_of(index_find(&engine->table.by_id, span_hash(id, 0)));
	while (entry && !span_equal(entry_id(entry), id))
		entry = entry_of(index_find_next(&entry->link));
	return entry;
}

struct entry *table_walk(const struct engine *engine, uint64_t *cursor)
{
	return entry_of(index_walk(&engine->table.by_id, cursor));
}

static struct entry_key *key_of(struct index_link *link)
{
	return link ? CONTAINER_OF(link, struct entry_key, link) : NULL;
}

struct entry_key *table_find_key(const struct engine *engine, struct span key)
{
	return key_of(index_find(&engine->table.by_key, span_hash(key, engine->table.seed)));
}

struct entry_key *table_next_key(const struct entry_key *key)
{
	return key_of(index_find_next(&key->link));
}

bool packed_copy(struct packed *packed)
{
	size_t size = packed->body.size;
	for (size_t i = 0; i < MATCH_KEYS_MOST; i++)
		size += packed->keys[i].size;
	char *free_room = malloc(size);
	if (!free_room)
		return false;
	span_move_to(&free_room, &packed->body);
	for (size_t i = 0; i < MATCH_KEYS_MOST; i++)
		span_move_to(&free_room, &packed->keys[i]);
	return true;
}

void *entry_set_body(struct entry *entry, const struct packed *packed)
{
	struct table *table = &entry->engine->table;
	for (size_t i = 0; i < MATCH_KEYS_MOST; i++) {
		struct entry_key *key = &entry->keys[i];
		bool rests = !packed->body.size && span_starts(key->text, SPAN("+"));
		if (!rests && !span_equal(key->text, packed->keys[i])) {
			index_remove(&table->by_key, &key->link);
			if (packed->keys[i].size)
				index_add(&table->by_key, &key->link,
				          span_hash(packed->keys[i], table->seed));
		}
		key->entry = entry;
		key->text = packed->keys[i];
	}
	void *replaced = (void *)entry->body.at;
	entry->body = packed->body;
	return replaced;
}

uint64_t entry_clock(const struct entry *entry)
{
	return engine_now(entry->engine) - entry->born;
}

struct session *entry_unpack(const struct entry *entry)
{
	struct engine *engine = entry->engine;
	arena_reset(&engine->step_arena);
	bool is_read =
		record_unpack_body(&engine->step_arena, entry_id(entry), entry->body, &engine->session);
	return is_read ? &engine->session : NULL;
}

struct holding entry_holding(const struct entry *entry)
{
	if (!entry)
		return (struct holding){ HOLDS_NOTHING, 0 };
	if (entry->is_claim)
		return (struct holding){ HOLDS_CLAIM, entry->epoch };
	bool is_tombstone = entry->phase == STORE_ENDED && !entry->held;
	return (struct holding){ is_tombstone ? HOLDS_TOMBSTONE : HOLDS_SESSION, entry->epoch };
}
