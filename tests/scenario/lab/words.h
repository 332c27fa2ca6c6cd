/* C strings that last for one run, so that a test need not free anything. */
#pragma once

#include "common/text.h"

extern struct arena run_memory;

#define NEW(type) ((type *)memset(arena_alloc(&run_memory, sizeof(type)), 0, sizeof(type)))

const char *format(const char *pattern, ...) __attribute__((format(printf, 1, 2)));
const char *string_of(struct span span);
const char *replaced(const char *string, const char *old, const char *new);
/* What stands between the first `start` and the next of the characters `ends`. Empty without a `start`. */
const char *between(const char *string, const char *start, const char *ends);
/* Two comma-separated lists as one. */
const char *joined(const char *first, const char *second);
/* Takes the first value off such a list. NULL at the end. */
const char *next_value(const char **list);

static inline bool same(const char *a, const char *b)
{
	return !strcmp(a, b);
}

static inline const char *or_else(const char *string, const char *fallback)
{
	return string ? string : fallback;
}
