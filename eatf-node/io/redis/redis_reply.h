/* Reading hiredis's replies, whose shape nothing guarantees. */
#pragma once

#include <hiredis/hiredis.h>

#include "common/span.h"

/* Empty unless it is a string, a status or an error. */
static inline struct span reply_text(const redisReply *reply)
{
	bool has_text = reply->type == REDIS_REPLY_STRING || reply->type == REDIS_REPLY_STATUS ||
	                reply->type == REDIS_REPLY_ERROR;
	return has_text ? (struct span){ reply->str, reply->len } : NO_SPAN;
}

/* 0 unless it is an array. */
static inline size_t reply_count(const redisReply *reply)
{
	return reply->type == REDIS_REPLY_ARRAY ? reply->elements : 0;
}

static inline struct span reply_text_at(const redisReply *reply, size_t index)
{
	return index < reply_count(reply) ? reply_text(reply->element[index]) : NO_SPAN;
}
