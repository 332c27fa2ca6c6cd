#include "store_model.h"

#include "common/text.h"

#include <stdlib.h>
#include <utlist.h>

#define NODE_REMEMBERED MINUTES(1)

struct stored_record {
	struct stored_record *next;
	const struct store_command *write;
	uint64_t written_at;
};

struct member {
	struct member *next;
	struct span id;
};

/* It exists while it has members and has not expired. */
struct stored_key {
	struct stored_key *next;
	struct span name;
	struct member *members;
	uint64_t expires_at;
};

struct stored_lease {
	struct stored_lease *next;
	const struct store_command *heartbeat;
	uint64_t written_at;
};

static void *zeroed(struct store_model *model, size_t size)
{
	void *memory = arena_alloc(model->arena, size);
	if (!memory)
		abort();
	return memset(memory, 0, size);
}

struct store_command store_command_copy(struct arena *arena, const struct store_command *command)
{
	struct store_command copy = *command;
	copy.id = arena_copy(arena, command->id);
	copy.owner = arena_copy(arena, command->owner);
	copy.data = arena_copy(arena, command->data);
	for (size_t i = 0; i < STORE_KEYS_MOST; i++)
		copy.keys[i] = arena_copy(arena, command->keys[i]);
	return copy;
}

const char *store_verb_name(enum store_verb verb)
{
	static const char *const names[] = {
		[STORE_WRITE] = "write",     [STORE_FETCH] = "fetch",     [STORE_LOOKUP] = "lookup",
		[STORE_ORPHANS] = "orphans", [STORE_RESERVE] = "reserve", [STORE_HEARTBEAT] = "heartbeat",
	};
	return names[verb];
}

static bool lasts(const struct stored_record *record, uint64_t at)
{
	uint64_t life = record->write->phase == STORE_ENDED ? STORE_TOMBSTONE_LIFE : STORE_RECORD_LIFE;
	return at < record->written_at + life;
}

static struct stored_record *find_record(const struct store_model *model, struct span id, uint64_t now)
{
	struct stored_record *record;
	LL_FOREACH(model->records, record)
		if (span_equal(record->write->id, id) && lasts(record, now))
			break;
	return record;
}

const struct store_command *store_model_record(const struct store_model *model, struct span id, uint64_t now)
{
	const struct stored_record *record = find_record(model, id, now);
	return record ? record->write : NULL;
}

static struct stored_key *key_named(struct store_model *model, struct span name, uint64_t now)
{
	struct stored_key *key;
	LL_FOREACH(model->keys, key)
		if (span_equal(key->name, name))
			break;
	if (!key) {
		key = zeroed(model, sizeof *key);
		key->name = name;
		LL_PREPEND(model->keys, key);
	}
	if (now >= key->expires_at)
		key->members = NULL;
	return key;
}

static void unlist(struct stored_key *key, struct span id)
{
	struct member **link = &key->members;
	while (*link && !span_equal((*link)->id, id))
		link = &(*link)->next;
	if (*link)
		*link = (*link)->next;
}

static void enlist(struct store_model *model, struct stored_key *key, struct span id)
{
	unlist(key, id);
	struct member *member = zeroed(model, sizeof *member);
	member->id = id;
	LL_PREPEND(key->members, member);
}

static bool is_same_writer(const struct store_command *a, const struct store_command *b)
{
	return a->epoch == b->epoch && span_equal(a->owner, b->owner);
}

static bool takes(const struct store_command *stored, const struct store_command *write)
{
	if (!stored)
		return !write->replaces;
	if (stored->phase == STORE_ENDED)
		return write->phase == STORE_ENDED && is_same_writer(stored, write);
	if (write->replaces)
		return stored->revision == write->replaces && stored->epoch + 1 == write->epoch;
	return stored->epoch < write->epoch || is_same_writer(stored, write);
}

bool store_model_would_take(const struct store_model *model, const struct store_command *write, uint64_t now)
{
	return takes(store_model_record(model, write->id, now), write);
}

static bool is_found_under(const struct store_command *write, struct span name)
{
	for (size_t i = 0; write && write->phase == STORE_LIVE && i < write->key_count; i++)
		if (span_equal(write->keys[i], name))
			return true;
	return false;
}

/* A number rests (rule D1), unless another session has it by now. */
static void leave_key(struct store_model *model, struct span name, struct span id, uint64_t now)
{
	struct stored_key *key = key_named(model, name, now);
	unlist(key, id);
	if (!span_starts(name, SPAN("+")))
		return;
	if (!key->members)
		key->expires_at = now + STORE_NUMBER_REST;
	enlist(model, key, id);
}

static void update_keys(struct store_model *model, const struct store_command *stored,
                        const struct store_command *write, uint64_t now)
{
	for (size_t i = 0; stored && stored->phase == STORE_LIVE && i < stored->key_count; i++)
		if (!is_found_under(write, stored->keys[i]))
			leave_key(model, stored->keys[i], write->id, now);

	bool renews = write->renews_keys || !stored || !is_same_writer(stored, write);
	for (const struct span *name = write->keys; name < write->keys + write->key_count; name++) {
		if (write->phase != STORE_LIVE) {
			leave_key(model, *name, write->id, now);
		} else if (renews || !is_found_under(stored, *name)) {
			struct stored_key *key = key_named(model, *name, now);
			enlist(model, key, write->id);
			key->expires_at = now + STORE_RECORD_LIFE;
		}
	}
}

static enum store_result write_record(struct store_model *model, const struct store_command *write,
                                      uint64_t now)
{
	struct stored_record *record = find_record(model, write->id, now);
	const struct store_command *stored = record ? record->write : NULL;
	if (!takes(stored, write) && !model->ignores_epochs)
		return STORE_REFUSED;
	if (stored && is_same_writer(stored, write) && write->revision < stored->revision)
		return STORE_DONE;
	update_keys(model, stored, write, now);
	if (!record) {
		record = zeroed(model, sizeof *record);
		LL_PREPEND(model->records, record);
	}
	record->write = write;
	record->written_at = now;
	return STORE_DONE;
}

static bool is_owned_by(const struct stored_record *record, struct span owner, uint64_t now)
{
	return record->write->phase != STORE_ENDED && span_equal(record->write->owner, owner) &&
	       lasts(record, now);
}

static bool is_listed(const struct stored_key *key, struct span id)
{
	const struct member *member;
	LL_FOREACH(key->members, member)
		if (span_equal(member->id, id))
			return true;
	return false;
}

static bool is_asked_for(struct store_model *model, const struct stored_record *record,
                         const struct store_command *query, uint64_t now)
{
	const struct store_command *write = record->write;
	if (query->verb == STORE_ORPHANS)
		return is_owned_by(record, query->owner, now) && (write->busy || !query->busy);
	if (query->verb == STORE_LOOKUP)
		return write->phase == STORE_LIVE &&
		       is_listed(key_named(model, query->keys[0], now), write->id);
	return span_equal(write->id, query->id);
}

static void read_records(struct store_model *model, const struct store_command *query, uint64_t now,
                         struct store_reply *reply)
{
	const struct stored_record *record;
	size_t count, most = query->verb == STORE_ORPHANS ? query->most : STORE_ITEMS_MOST;
	LL_COUNT(model->records, record, count);
	struct store_item *items = zeroed(model, count * sizeof *items);
	reply->items = items;
	LL_FOREACH(model->records, record) {
		if (reply->item_count == most || !lasts(record, now) ||
		    !is_asked_for(model, record, query, now))
			continue;
		const struct store_command *write = record->write;
		items[reply->item_count++] = (struct store_item){
			.id = write->id,
			.data = write->phase == STORE_ENDED ? NO_SPAN : write->data,
			.is_tombstone = write->phase == STORE_ENDED,
			.epoch = write->epoch,
			.revision = write->revision,
			.owner = write->owner,
			.age = now - record->written_at,
		};
	}
}

static enum store_result reserve(struct store_model *model, const struct store_command *command, uint64_t now,
                                 uint64_t *reserved)
{
	for (uint64_t step = 0; step < command->count && step < STORE_NUMBERS_TRIED_MOST; step++) {
		uint64_t number = command->first + (command->offset % command->count + step) % command->count;
		struct text name = { .arena = model->arena };
		PUT(&name, "+", number);
		struct stored_key *key = key_named(model, text_span(&name), now);
		if (!key->members) {
			enlist(model, key, command->id);
			key->expires_at = now + STORE_NUMBER_REST;
			*reserved = number;
			return STORE_DONE;
		}
	}
	return STORE_REFUSED;
}

static void renew_lease(struct store_model *model, const struct store_command *heartbeat, uint64_t now)
{
	struct stored_lease *lease;
	LL_FOREACH(model->leases, lease)
		if (span_equal(lease->heartbeat->owner, heartbeat->owner))
			break;
	if (!lease) {
		lease = zeroed(model, sizeof *lease);
		LL_PREPEND(model->leases, lease);
	}
	lease->heartbeat = heartbeat;
	lease->written_at = now;
}

static struct store_item item_of_lease(const struct store_model *model, const struct stored_lease *lease,
                                       uint64_t now)
{
	const struct store_command *heartbeat = lease->heartbeat;
	struct store_item item = { .id = heartbeat->owner,
		                   .data = heartbeat->data,
		                   .age = now - lease->written_at };
	item.has_lease = item.age < heartbeat->lease;
	const struct stored_record *record;
	LL_FOREACH(model->records, record) {
		if (is_owned_by(record, item.id, now)) {
			item.owned++;
			item.busy += record->write->busy;
		}
	}
	return item;
}

static void list_nodes(struct store_model *model, uint64_t now, struct store_reply *reply)
{
	struct stored_lease *lease;
	size_t count;
	LL_COUNT(model->leases, lease, count);
	struct store_item *items = zeroed(model, count * sizeof *items);
	reply->items = items;
	for (struct stored_lease **link = &model->leases; (lease = *link);) {
		struct store_item item = item_of_lease(model, lease, now);
		uint64_t duration = lease->heartbeat->lease;
		if (!item.owned && (!duration || item.age >= duration + NODE_REMEMBERED)) {
			*link = lease->next;
		} else {
			items[reply->item_count++] = item;
			link = &lease->next;
		}
	}
}

struct store_reply store_model_apply(struct store_model *model, const struct store_command *command,
                                     uint64_t now)
{
	struct store_reply reply = { .ticket = command->ticket, .result = STORE_DONE };
	switch (command->verb) {
	case STORE_WRITE:
		reply.result = write_record(model, command, now);
		break;
	case STORE_FETCH:
	case STORE_LOOKUP:
	case STORE_ORPHANS:
		read_records(model, command, now, &reply);
		break;
	case STORE_RESERVE:
		reply.result = reserve(model, command, now, &reply.number);
		break;
	case STORE_HEARTBEAT:
		renew_lease(model, command, now);
		list_nodes(model, now, &reply);
		break;
	}
	return reply;
}

struct span store_model_leftover(const struct store_model *model, uint64_t at)
{
	const struct stored_record *record;
	LL_FOREACH(model->records, record)
		if (lasts(record, at))
			return record->write->id;
	const struct stored_key *key;
	LL_FOREACH(model->keys, key)
		if (key->members && at < key->expires_at)
			return key->name;
	return NO_SPAN;
}
