#include "admin/json.h"

#include <time.h>

json_t *json_of_span(struct span span)
{
	bool has_nul = span_index(span, '\0') < span.size;
	json_t *string = has_nul ? NULL : json_stringn(span.size ? span.at : "", span.size);

	if (string)
		return string;

	struct arena arena = { 0 };
	struct text escaped = { .arena = &arena };

	for (size_t i = 0; i < span.size; i++) {
		if (span.at[i] && (unsigned char)span.at[i] < 0x80)
			text_add_char(&escaped, span.at[i]);
		else
			text_printf(&escaped, "\\x%02x", (unsigned char)span.at[i]);
	}
	string = arena.failed ? NULL : json_stringn(escaped.at, escaped.size);
	arena_free(&arena);
	return string;
}

json_t *json_or_null(struct span span)
{
	return span.size ? json_of_span(span) : json_null();
}

json_t *json_add_members(json_t *object, const struct json_member *members)
{
	int failures = 0;

	for (; members->name; members++)
		failures |= json_object_set_new_nocheck(object, members->name, members->value);
	if (!failures)
		return object;
	json_decref(object);
	return NULL;
}

const char *string_in(const json_t *object, const char *name)
{
	const char *string = json_string_value(json_object_get(object, name));

	return string ? string : "";
}

long long number_in(const json_t *object, const char *name)
{
	return json_integer_value(json_object_get(object, name));
}

json_t *item_with(const json_t *list, const char *name, const char *value)
{
	json_t *item;

	EACH_ITEM(list, item) {
		if (string_is(item, name, value))
			return item;
	}
	return NULL;
}

uint64_t utc_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

struct utc_text utc_format(uint64_t utc)
{
	struct utc_text result;
	time_t seconds = (time_t)(utc / 1000);
	struct tm parts = { 0 };

	gmtime_r(&seconds, &parts);
	size_t size = strftime(result.text, sizeof(result.text), "%FT%T", &parts);
	snprintf(result.text + size, sizeof(result.text) - size, ".%03uZ", (unsigned)(utc % 1000));
	return result;
}

static int add_piece(const char *piece, size_t size, void *text)
{
	text_add(text, (struct span){ piece, size });
	return 0;
}

void text_take_json(struct text *text, json_t *value)
{
	if (json_dump_callback(value, add_piece, text, JSON_COMPACT | JSON_ENSURE_ASCII | JSON_ENCODE_ANY))
		text->arena->failed = true;
	json_decref(value);
}
