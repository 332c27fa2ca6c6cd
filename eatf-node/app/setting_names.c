/* Finding a setting by its name, however that is spelt. */
#include "app/setting_kinds.h"

enum {
	NAME_SIZE_MOST = 40
};

static char folded(char c)
{
	return (char)(c == '_' || c == '.' || c == ' ' ? '-' : ascii_lower(c));
}

static size_t smaller(size_t a, size_t b)
{
	return a < b ? a : b;
}

/* How many letters must be added, dropped or changed (Levenshtein). */
static size_t distance(struct span typed, const char *name)
{
	size_t row[NAME_SIZE_MOST + 1];

	typed = span_head(typed, NAME_SIZE_MOST);
	for (size_t i = 0; i <= typed.size; i++)
		row[i] = i;
	for (; *name; name++) {
		size_t diagonal = row[0]++;

		for (size_t i = 1; i <= typed.size; i++) {
			size_t changed = diagonal + (folded(typed.at[i - 1]) != *name);

			diagonal = row[i];
			row[i] = smaller(changed, smaller(row[i], row[i - 1]) + 1);
		}
	}
	return row[typed.size];
}

const struct setting *setting_named(struct span name)
{
	name = span_skip(name, span_starts(name, SPAN("EATF_")) ? strlen("EATF_") : 0);
	for (const struct setting *setting = setting_table; setting < setting_table + setting_count;
	     setting++) {
		if (strlen(setting->name) == name.size && !distance(name, setting->name))
			return setting;
	}
	return NULL;
}

/* As "redis-url" is to "redis", and "admin-token" to "admin-token-file". */
static bool starts_alike(struct span typed, const char *name)
{
	size_t same = 0;

	while (same < typed.size && name[same] && folded(typed.at[same]) == name[same])
		same++;
	return same >= 3 && (same == typed.size || !name[same]);
}

const struct setting *setting_like(struct span name)
{
	const struct setting *best = NULL;
	size_t least = SIZE_MAX;

	for (const struct setting *setting = setting_table; setting < setting_table + setting_count;
	     setting++) {
		size_t edits = distance(name, setting->name);

		if (edits < least && (edits <= 1 + name.size / 4 || starts_alike(name, setting->name))) {
			best = setting;
			least = edits;
		}
	}
	return best;
}

const char *setting_placeholder(const struct setting *setting)
{
	return setting->choices ? setting->choices : setting->kind->placeholder;
}
