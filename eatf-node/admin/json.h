/* Values for jansson, whatever bytes the network sent. Each is NULL without memory. */
#pragma once

#include <jansson.h>

#include "common/text.h"

/* Text that is not UTF-8, or has a NUL, gets \xNN for each NUL and each byte beyond ASCII. */
json_t *json_of_span(struct span span);

/* The same, but null if the span is empty. */
json_t *json_or_null(struct span span);

static inline json_t *json_of_count(uint64_t count)
{
	return json_integer((json_int_t)count);
}

struct json_member {
	const char *name;
	json_t *value;
};

/* Takes the values: OBJECT_OF(MEMBER("site", json_string("a")), MEMBER("sessions", json_of_count(7))). */
#define MEMBER(name, value) \
	{                   \
		name, value \
	}
#define OBJECT_OF(...) OBJECT_WITH(json_object(), __VA_ARGS__)
#define OBJECT_WITH(object, ...) \
	json_add_members(object, (struct json_member[]){ __VA_ARGS__, { NULL, NULL } })

json_t *json_add_members(json_t *object, const struct json_member *members);

/* A member of an object. Whatever is missing or of another type is "", 0 or false. */
const char *string_in(const json_t *object, const char *name);
long long number_in(const json_t *object, const char *name);

static inline bool flag_in(const json_t *object, const char *name)
{
	return json_is_true(json_object_get(object, name));
}

static inline bool string_is(const json_t *object, const char *name, const char *value)
{
	return !strcmp(string_in(object, name), value);
}

#define EACH_ITEM(list, item) \
	for (size_t item##_index = 0; ((item) = json_array_get(list, item##_index)); item##_index++)

/* The first object of a list that has such a member, or NULL. */
json_t *item_with(const json_t *list, const char *name, const char *value);

struct utc_text {
	char text[40];
};

/* Milliseconds since 1970, and the same as "2030-01-31T23:59:59.999Z". */
uint64_t utc_now(void);
struct utc_text utc_format(uint64_t utc);

static inline json_t *json_of_utc(uint64_t utc)
{
	return json_string(utc_format(utc).text);
}

/* Adds the value as one line of ASCII without its LF, and frees it. A NULL value fails the text's arena. */
void text_take_json(struct text *text, json_t *value);
