#include "redis/store_protocol.h"

#include "redis/redis_reply.h"

/* `shape` has an "s" for each string, and an "i" for each integer. */
static bool has_shape(const redisReply *reply, const char *shape)
{
	if (reply_count(reply) != strlen(shape))
		return false;
	for (size_t i = 0; shape[i]; i++)
		if (reply->element[i]->type != (shape[i] == 's' ? REDIS_REPLY_STRING : REDIS_REPLY_INTEGER))
			return false;
	return true;
}

static bool read_value(struct span value, struct store_item *item)
{
	size_t size = value.size;
	struct span line = span_cut(&value, '\n');
	uint64_t revision, epoch;
	if (line.size == size || !span_to_number(span_cut(&line, ' '), UINT32_MAX, &revision) ||
	    !span_to_number(span_cut(&line, ' '), UINT32_MAX, &epoch))
		return false;

	item->revision = revision;
	item->epoch = epoch;
	item->owner = span_cut(&line, ' ');
	struct span state = span_cut(&line, ' ');
	item->is_tombstone = span_equal(state, SPAN("ended"));
	item->is_fence = span_equal(state, SPAN("fence"));
	item->is_ending = span_starts(state, SPAN("ending"));
	item->is_busy = span_contains(state, SPAN("busy"));
	while (line.size && item->key_count < STORE_KEYS_MOST)
		item->keys[item->key_count++] = span_cut(&line, ' ');
	item->data = value;
	return store_is_word(item->owner) && state.size;
}

static bool read_session(const redisReply *reply, struct store_item *item)
{
	if (!has_shape(reply, "ssi"))
		return false;

	*item = (struct store_item){ 0 };
	if (!read_value(reply_text_at(reply, 1), item))
		*item = (struct store_item){ .data = SPAN("\xff") };
	item->id = reply_text_at(reply, 0);

	long long life = item->is_tombstone ? STORE_TOMBSTONE_LIFE : STORE_RECORD_LIFE;
	long long left = reply->element[2]->integer;
	item->age = !item->is_fence && left >= 0 && left < life ? life - left : 0;
	return true;
}

static bool read_node(const redisReply *reply, struct store_item *item)
{
	if (!has_shape(reply, "ssiiiii"))
		return false;

	*item = (struct store_item){
		.id = reply_text_at(reply, 0),
		.data = reply_text_at(reply, 1),
		.age = reply->element[2]->integer,
		.has_lease = reply->element[3]->integer,
		.owned = reply->element[4]->integer,
		.busy = reply->element[5]->integer,
		.has_refilled = reply->element[6]->integer,
	};
	return true;
}

static const struct store_reply failed = { .result = STORE_FAILED };

/* Those from the element `first` on. */
static struct store_reply read_items(struct arena *arena, const redisReply *reply, size_t first,
                                     bool (*read_item)(const redisReply *reply, struct store_item *item))
{
	if (reply->type != REDIS_REPLY_ARRAY || reply->elements < first)
		return failed;
	size_t count = reply->elements - first;
	struct store_item *items = count ? arena_alloc(arena, count * sizeof *items) : NULL;
	if (count && !items)
		return failed;
	for (size_t i = 0; i < count; i++)
		if (!read_item(reply->element[first + i], &items[i]))
			return failed;
	return (struct store_reply){ .result = STORE_DONE, .items = items, .item_count = count };
}

/* {1, item} or {0, item}, where the item may be missing. */
static struct store_reply read_verdict(struct arena *arena, const redisReply *reply)
{
	struct store_reply verdict = read_items(arena, reply, 1, read_session);
	if (verdict.result != STORE_DONE || verdict.item_count > 1 ||
	    reply->element[0]->type != REDIS_REPLY_INTEGER)
		return failed;
	verdict.result = reply->element[0]->integer == 1 ? STORE_DONE : STORE_REFUSED;
	return verdict;
}

static struct store_reply read_scan(struct arena *arena, const redisReply *reply)
{
	struct store_reply scan = read_items(arena, reply, 1, read_session);
	return span_to_number(reply_text_at(reply, 0), UINT64_MAX, &scan.number) ? scan : failed;
}

static struct store_reply read_listing(struct arena *arena, const redisReply *reply)
{
	struct store_reply listing = read_items(arena, reply, 1, read_node);
	if (listing.result != STORE_DONE || !has_shape(reply->element[0], "iiiii"))
		return failed;
	redisReply *const *said = reply->element[0]->element;
	listing.condition = (struct store_condition){
		.is_full = said[0]->integer,
		.is_filled = said[1]->integer,
		.incarnation = said[2]->integer,
		.age = said[3]->integer,
		.kept_tombstones = said[4]->integer,
	};
	return listing;
}

struct store_reply store_decode(struct arena *arena, enum store_verb verb, const redisReply *reply)
{
	bool is_integer = reply->type == REDIS_REPLY_INTEGER;
	switch (verb) {
	case STORE_WRITE:
		if (is_integer && reply->integer == 1)
			return (struct store_reply){ .result = STORE_DONE };
		return read_verdict(arena, reply);
	case STORE_FENCE:
		return read_verdict(arena, reply);
	case STORE_RESERVE:
		if (reply->type == REDIS_REPLY_NIL)
			return (struct store_reply){ .result = STORE_REFUSED };
		return is_integer ? (struct store_reply){ .result = STORE_DONE, .number = reply->integer }
		                  : failed;
	case STORE_HEARTBEAT:
		return read_listing(arena, reply);
	case STORE_SCAN:
		return read_scan(arena, reply);
	default:
		return read_items(arena, reply, 0, read_session);
	}
}

bool store_is_full(const redisReply *reply)
{
	return reply->type == REDIS_REPLY_ERROR && span_contains(reply_text(reply), SPAN("OOM "));
}

bool store_is_lost(const redisReply *reply)
{
	static const char *const codes[] = { "READONLY ",   "NOREPLICAS ", "NOSCRIPT ", "LOADING ",
		                             "MASTERDOWN ", "MISCONF ",    "BUSY ",     "NOAUTH " };
	if (reply->type != REDIS_REPLY_ERROR)
		return false;
	/* Before Redis 7, the code of an error in a script stands in the middle of the text. */
	for (size_t i = 0; i < COUNT_OF(codes); i++)
		if (span_contains(reply_text(reply), span_of(codes[i])))
			return true;
	return false;
}
