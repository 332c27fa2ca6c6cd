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
	item->is_tombstone = span_equal(line, SPAN("ended"));
	item->data = value;
	return item->owner.size && line.size;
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
	item->age = left >= 0 && left < life ? life - left : 0;
	return true;
}

static bool read_node(const redisReply *reply, struct store_item *item)
{
	if (!has_shape(reply, "ssiiii"))
		return false;

	*item = (struct store_item){
		.id = reply_text_at(reply, 0),
		.data = reply_text_at(reply, 1),
		.age = reply->element[2]->integer,
		.has_lease = reply->element[3]->integer,
		.owned = reply->element[4]->integer,
		.busy = reply->element[5]->integer,
	};
	return true;
}

static const struct store_reply failed = { .result = STORE_FAILED };

static struct store_reply read_items(struct arena *arena, const redisReply *reply,
                                     bool (*read_item)(const redisReply *reply, struct store_item *item))
{
	if (reply->type != REDIS_REPLY_ARRAY)
		return failed;
	if (!reply->elements)
		return (struct store_reply){ .result = STORE_DONE };

	struct store_item *items = arena_alloc(arena, reply->elements * sizeof *items);
	if (!items)
		return failed;
	for (size_t i = 0; i < reply->elements; i++)
		if (!read_item(reply->element[i], &items[i]))
			return failed;
	return (struct store_reply){ .result = STORE_DONE, .items = items, .item_count = reply->elements };
}

struct store_reply store_decode(struct arena *arena, enum store_verb verb, const redisReply *reply)
{
	bool is_integer = reply->type == REDIS_REPLY_INTEGER;
	switch (verb) {
	case STORE_WRITE:
		if (!is_integer || (reply->integer != 0 && reply->integer != 1))
			return failed;
		return (struct store_reply){ .result = reply->integer ? STORE_DONE : STORE_REFUSED };
	case STORE_RESERVE:
		if (reply->type == REDIS_REPLY_NIL)
			return (struct store_reply){ .result = STORE_REFUSED };
		return is_integer ? (struct store_reply){ .result = STORE_DONE, .number = reply->integer }
		                  : failed;
	case STORE_HEARTBEAT:
		return read_items(arena, reply, read_node);
	default:
		return read_items(arena, reply, read_session);
	}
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
