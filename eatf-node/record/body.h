/*
 * The body: a session's members that are not zero, as they lie in memory. Only the process that wrote one
 * reads it, so nothing in it is checked.
 *
 *   body:  count of texts (16 bits), the texts, a part
 *   text:  size (32 bits), bytes
 *   part:  for each field its number (8 bits) and its value; then a zero
 *   value: a number or an IP address as it is, a text's place (16 bits, from 1), a part,
 *          or a list's count (16 bits) and its parts
 */
#pragma once

#include "record/schema.h"

/* Each of these reads at `*at`, and moves it on. */
static inline void body_take(const char **at, void *value, size_t size)
{
	memcpy(value, *at, size);
	*at += size;
}

/* The number of the next field, or 0 at the end of the part. */
static inline size_t body_take_field(const char **at)
{
	return (uint8_t) * (*at)++;
}

static inline uint16_t body_take_small(const char **at)
{
	uint16_t number;
	body_take(at, &number, sizeof(number));
	return number;
}

static inline uint64_t body_take_number(const char **at, const struct field *field)
{
	uint32_t narrow;
	uint64_t wide;
	switch (field->kind) {
	case FIELD_BOOL:
		return (uint8_t) * (*at)++;
	case FIELD_TEXT:
	case FIELD_16_BITS:
		return body_take_small(at);
	case FIELD_32_BITS:
		body_take(at, &narrow, sizeof(narrow));
		return narrow;
	default:
		body_take(at, &wide, sizeof(wide));
		return wide;
	}
}

static inline struct span body_take_text(const char **at)
{
	uint32_t size;
	body_take(at, &size, sizeof(size));
	*at += size;
	return (struct span){ *at - size, size };
}
