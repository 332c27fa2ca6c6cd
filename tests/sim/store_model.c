#include "store_model.h"

#include "common/text.h"

#include <stdlib.h>
#include <utlist.h>

#define NODE_REMEMBERED MINUTES(1)

struct stored_record {
	struct stored_record *next;
	const struct store_command *write; /* or the fence */
	uint64_t expires_at;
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
	uint64_t has_refilled;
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
	copy.run_id = arena_copy(arena, command->run_id);
	for (size_t i = 0; i < STORE_KEYS_MOST; i++)
		copy.keys[i] = arena_copy(arena, command->keys[i]);
	return copy;
}

const char *store_verb_name(enum store_verb verb)
{
	static const char *const names[] = {
		[STORE_WRITE] = "write",     [STORE_FETCH] = "fetch",     [STORE_LOOKUP] = "lookup",
		[STORE_ORPHANS] = "orphans", [STORE_RESERVE] = "reserve", [STORE_HEARTBEAT] = "heartbeat",
		[STORE_FENCE] = "fence",     [STORE_SCAN] = "scan",
	};
	return names[verb];
}

static bool lasts(const struct stored_record *record, uint64_t at)
{
	return at < record->expires_at;
}

static struct stored_record *find_in(struct stored_record *list, struct span id, uint64_t now)
{
	struct stored_record *record;
	LL_FOREACH(list, record)
		if (span_equal(record->write->id, id) && lasts(record, now))
			break;
	return record;
}

static struct stored_record *find_record(const struct store_model *model, struct span id, uint64_t now)
{
	return find_in(model->records, id, now);
}

static void put_in(struct store_model *model, struct stored_record **list, const struct store_command *write,
                   uint64_t life, uint64_t now)
{
	struct stored_record *record = find_in(*list, write->id, now);
	if (!record) {
		record = zeroed(model, sizeof *record);
		LL_PREPEND(*list, record);
	}
	record->write = write;
	record->expires_at = now + life;
}

/* Redis knows an age only by the time that is left. */
static struct store_item item_of(const struct stored_record *record, uint64_t now)
{
	const struct store_command *write = record->write;
	struct store_item item = { .id = write->id, .epoch = write->epoch, .owner = write->owner };
	item.is_fence = write->verb == STORE_FENCE;
	if (item.is_fence)
		return item;

	item.revision = write->revision;
	item.is_tombstone = write->phase == STORE_ENDED;
	item.is_ending = write->phase == STORE_ENDING;
	item.is_busy = write->busy && !item.is_tombstone;
	item.data = item.is_tombstone ? NO_SPAN : write->data;
	item.key_count = write->phase == STORE_LIVE ? write->key_count : 0;
	memcpy(item.keys, write->keys, sizeof item.keys);
	uint64_t life = item.is_tombstone ? STORE_TOMBSTONE_LIFE : STORE_RECORD_LIFE;
	uint64_t left = record->expires_at - now;
	item.age = left < life ? life - left : 0;
	return item;
}

static void reply_with(struct store_model *model, struct store_reply *reply, enum store_result result,
                       const struct stored_record *record, uint64_t now)
{
	reply->result = result;
	if (!record)
		return;
	struct store_item *item = zeroed(model, sizeof *item);
	*item = item_of(record, now);
	if (result == STORE_REFUSED) {
		item->data = NO_SPAN;
		item->age = 0;
	}
	reply->items = item;
	reply->item_count = 1;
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

static bool outranks(const struct stored_record *record, const struct store_command *command)
{
	return record && store_compare_ballots(record->write->epoch, record->write->owner, command->epoch,
	                                       command->owner) > 0;
}

static bool passes_comparison(const struct store_command *stored, const struct store_command *write)
{
	if (!write->replaces_epoch)
		return stored && stored->phase != STORE_ENDED && stored->revision == write->replaces &&
		       stored->epoch + 1 == write->epoch;
	return !stored || stored->epoch < write->replaces_epoch ||
	       (stored->epoch == write->replaces_epoch && stored->revision <= write->replaces);
}

static bool takes(const struct stored_record *record, const struct store_command *write)
{
	const struct store_command *stored = record ? record->write : NULL;
	bool revives = stored && is_same_writer(stored, write) && stored->phase == STORE_ENDED &&
	               write->phase != STORE_ENDED;
	return !outranks(record, write) && !revives && (!write->replaces || passes_comparison(stored, write));
}

bool store_model_would_take(const struct store_model *model, const struct store_command *write, uint64_t now)
{
	return takes(find_record(model, write->id, now), write) &&
	       !outranks(find_in(model->fences, write->id, now), write);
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
	bool is_in_use = false;
	const struct member *other;
	LL_FOREACH(key->members, other)
		is_in_use |= is_found_under(store_model_record(model, other->id, now), name);
	if (!is_in_use)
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

static void write_record(struct store_model *model, const struct store_command *write, uint64_t now,
                         struct store_reply *reply)
{
	struct stored_record *record = find_record(model, write->id, now);
	struct stored_record *fence = find_in(model->fences, write->id, now);
	const struct store_command *stored = record ? record->write : NULL;
	if (!takes(record, write) && !model->ignores_epochs) {
		reply_with(model, reply, STORE_REFUSED, record, now);
		return;
	}
	bool is_fenced = outranks(fence, write) && !model->ignores_epochs;
	bool is_overtaken = stored && is_same_writer(stored, write) && write->revision < stored->revision;
	bool frees_memory = write->phase == STORE_ENDED || (write->phase == STORE_ENDING && stored);
	if (model->is_full && !frees_memory && !is_overtaken) {
		reply->result = STORE_FAILED;
		return;
	}
	if (is_fenced)
		reply_with(model, reply, STORE_REFUSED, fence, now);
	if (is_overtaken)
		return;

	update_keys(model, stored, write, now);
	put_in(model, &model->records, write, store_life_of(write), now);
	bool is_second = stored && is_same_writer(stored, write) && write->revision != stored->revision;
	if (fence && !is_fenced && (is_second || write->phase == STORE_ENDED))
		fence->expires_at = now;
	else if (fence && write->phase == STORE_ENDED && lasts(fence, now + STORE_TOMBSTONE_LIFE))
		fence->expires_at = now + STORE_TOMBSTONE_LIFE;
}

static void take_fence(struct store_model *model, const struct store_command *command, uint64_t now,
                       struct store_reply *reply)
{
	const struct stored_record *record = find_record(model, command->id, now);
	const struct stored_record *fence = find_in(model->fences, command->id, now);
	bool is_live = record && record->write->phase != STORE_ENDED;
	if (record && record->write->epoch >= command->epoch && !is_same_writer(record->write, command) &&
	    !command->is_copy) {
		reply_with(model, reply, STORE_REFUSED, record, now);
	} else if (outranks(fence, command)) {
		reply_with(model, reply, STORE_REFUSED, fence, now);
	} else {
		put_in(model, &model->fences, command, is_live ? STORE_RECORD_LIFE : STORE_TOMBSTONE_LIFE,
		       now);
		reply_with(model, reply, STORE_DONE, record, now);
	}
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

static bool is_kept_tombstone(const struct stored_record *record, uint64_t now)
{
	return record->write->phase == STORE_ENDED && store_life_of(record->write) == STORE_RECORD_LIFE &&
	       lasts(record, now);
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
	if (query->verb == STORE_SCAN && query->index == STORE_OF_OWNER)
		return is_owned_by(record, query->owner, now) && item_of(record, now).age >= query->age;
	if (query->verb == STORE_SCAN)
		return query->index == STORE_FENCES || is_kept_tombstone(record, now);
	return span_equal(write->id, query->id);
}

/* A scan gives all in one batch, as Redis does with a small index. */
static void read_records(struct store_model *model, const struct store_command *query, uint64_t now,
                         struct store_reply *reply)
{
	bool is_scan = query->verb == STORE_SCAN;
	const struct stored_record *list =
		is_scan && query->index == STORE_FENCES ? model->fences : model->records;
	const struct stored_record *record;
	size_t count = 0, most = query->verb == STORE_ORPHANS ? query->most
	                         : is_scan                    ? SIZE_MAX
	                                                      : STORE_ITEMS_MOST;
	LL_FOREACH(list, record)
		count += count < most && lasts(record, now) && is_asked_for(model, record, query, now);
	struct store_item *items = zeroed(model, count * sizeof *items);
	reply->items = items;
	LL_FOREACH(list, record)
		if (reply->item_count < count && lasts(record, now) &&
		    is_asked_for(model, record, query, now))
			items[reply->item_count++] = item_of(record, now);
}

static enum store_result reserve(struct store_model *model, const struct store_command *command, uint64_t now,
                                 uint64_t *reserved)
{
	for (uint64_t step = 0; step < command->count && step < STORE_NUMBERS_TRIED_MOST; step++) {
		uint64_t number = command->first + (command->offset % command->count + step) % command->count;
		struct text name = { .arena = model->arena };
		PUT(&name, "+", number);
		struct stored_key *key = key_named(model, text_span(&name), now);
		if (!key->members && model->is_full)
			return STORE_FAILED;
		if (!key->members) {
			enlist(model, key, command->id);
			key->expires_at = now + STORE_NUMBER_REST;
		}
		if (!key->members->next && span_equal(key->members->id, command->id)) {
			*reserved = number;
			return STORE_DONE;
		}
	}
	return STORE_REFUSED;
}

static struct stored_lease *renew_lease(struct store_model *model, const struct store_command *heartbeat,
                                        uint64_t now)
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
	lease->written_at = now - heartbeat->age;
	return lease;
}

static void track_filling(struct store_model *model, struct stored_lease *lease, uint64_t now,
                          struct store_condition *condition)
{
	static uint64_t incarnations; /* of all models, since a restart makes a new one */
	const struct store_command *heartbeat = lease->heartbeat;
	if (!model->incarnation || !span_equal(model->run_id, heartbeat->run_id)) {
		model->run_id = heartbeat->run_id;
		model->incarnation = ++incarnations;
		model->incarnation_began = now;
		model->is_filled = false;
	} else if (heartbeat->has_filled == model->incarnation) {
		model->is_filled = true;
	} else if (heartbeat->has_refilled == model->incarnation) {
		lease->has_refilled = model->incarnation;
	}
	condition->is_filled = model->is_filled;
	condition->incarnation = model->incarnation;
	condition->age = now - model->incarnation_began;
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
		item.has_refilled = reply->condition.incarnation && !model->is_filled &&
		                    lease->has_refilled == model->incarnation;
		uint64_t duration = lease->heartbeat->lease;
		if (!item.owned && (!duration || item.age >= duration + NODE_REMEMBERED)) {
			*link = lease->next;
		} else {
			items[reply->item_count++] = item;
			link = &lease->next;
		}
	}
}

static void take_heartbeat(struct store_model *model, const struct store_command *heartbeat, uint64_t now,
                           struct store_reply *reply)
{
	struct stored_lease *lease = renew_lease(model, heartbeat, now);
	reply->condition.is_full = model->is_full;
	const struct stored_record *record;
	LL_FOREACH(model->records, record)
		reply->condition.kept_tombstones += is_kept_tombstone(record, now);
	if (heartbeat->tracks_filling)
		track_filling(model, lease, now, &reply->condition);
	list_nodes(model, now, reply);
}

struct store_reply store_model_apply(struct store_model *model, const struct store_command *command,
                                     uint64_t now)
{
	struct store_reply reply = { .ticket = command->ticket, .result = STORE_DONE };
	switch (command->verb) {
	case STORE_WRITE:
		write_record(model, command, now, &reply);
		break;
	case STORE_FENCE:
		take_fence(model, command, now, &reply);
		break;
	case STORE_SCAN:
	case STORE_FETCH:
	case STORE_LOOKUP:
	case STORE_ORPHANS:
		read_records(model, command, now, &reply);
		break;
	case STORE_RESERVE:
		reply.result = reserve(model, command, now, &reply.number);
		break;
	case STORE_HEARTBEAT:
		take_heartbeat(model, command, now, &reply);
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
	LL_FOREACH(model->fences, record)
		if (lasts(record, at))
			return record->write->id;
	const struct stored_key *key;
	LL_FOREACH(model->keys, key)
		if (key->members && at < key->expires_at)
			return key->name;
	return NO_SPAN;
}
