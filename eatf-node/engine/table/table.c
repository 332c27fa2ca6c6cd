#include "table/table.h"

#include "record/record.h"

#include <stdlib.h>

bool table_open(struct table *table, struct runtime *runtime)
{
	table->runtime = runtime;
	table->seed = runtime_random(runtime);
	return arena_prepare(&table->arena) && index_open(&table->by_id, runtime->config->max_sessions) &&
	       index_open(&table->by_key, runtime->config->max_sessions);
}

void table_close(struct table *table)
{
	index_close(&table->by_id);
	index_close(&table->by_key);
	arena_free(&table->arena);
}

struct entry *table_add(struct table *table, struct span id, uint64_t clock)
{
	struct entry *entry = malloc(sizeof(*entry));
	if (!entry)
		return NULL;
	*entry = (struct entry){
		.table = table,
		.born = runtime_now(table->runtime) - clock,
		.absences = table->absences,
		.returns = table->returns,
	};
	memcpy(entry->id, id.at, SESSION_ID_SIZE);
	index_add(&table->by_id, &entry->link, span_hash(id, 0));
	table->size++;
	return entry;
}

static void count_in(struct entry *entry, unsigned kinds)
{
	for (unsigned kind = 0; kind < COUNT_KINDS; kind++)
		entry->table->counts[kind] += (size_t)(kinds >> kind & 1) - (entry->counted_in >> kind & 1);
	entry->counted_in = (uint8_t)kinds;
}

void entry_recount(struct entry *entry)
{
	bool is_owned = entry_is(entry, OWNERSHIP_OWNED) || entry_is(entry, OWNERSHIP_CONTESTED);
	count_in(entry, (is_owned && entry->phase == STORE_LIVE) << COUNT_LIVE | is_owned << COUNT_OWNED |
	                        (is_owned && entry->has_open_requests) << COUNT_OPEN |
	                        entry_is_unsaved(entry) << COUNT_UNSAVED);
}

void table_remove(struct entry *entry)
{
	struct table *table = entry->table;
	timer_stop(&table->runtime->timers, &entry->timer);
	count_in(entry, 0);
	for (size_t i = 0; i < MATCH_KEYS_MOST; i++)
		index_remove(&table->by_key, &entry->keys[i].link);
	index_remove(&table->by_id, &entry->link);
	table->size--;
	free((void *)entry->body.at);
	free(entry);
}

static struct entry *entry_of(struct index_link *link)
{
	return link ? CONTAINER_OF(link, struct entry, link) : NULL;
}

struct entry *table_find(const struct table *table, struct span id)
{
	struct entry *entry = entry_of(index_find(&table->by_id, span_hash(id, 0)));
	while (entry && !span_equal(entry_id(entry), id))
		entry = entry_of(index_find_next(&entry->link));
	return entry;
}

struct entry *table_walk(const struct table *table, uint64_t *cursor)
{
	return entry_of(index_walk(&table->by_id, cursor));
}

static struct entry_key *key_of(struct index_link *link)
{
	return link ? CONTAINER_OF(link, struct entry_key, link) : NULL;
}

struct entry_key *table_find_key(const struct table *table, struct span key)
{
	return key_of(index_find(&table->by_key, span_hash(key, table->seed)));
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
	struct table *table = entry->table;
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
	return runtime_now(entry->table->runtime) - entry->born;
}

struct session *entry_unpack(const struct entry *entry)
{
	struct table *table = entry->table;
	arena_reset(&table->arena);
	bool is_read = record_unpack_body(&table->arena, entry_id(entry), entry->body, &table->session);
	return is_read ? &table->session : NULL;
}
