/* Each setting is one row of one table, which gives its parser, its help and its lines in the manual. */
#pragma once

#include "app/settings.h"

enum setting_trait {
	SETTING_IS_LIST = 1,
	SETTING_RELOADS = 2,     /* on SIGHUP */
	SETTING_MUST_AGREE = 4,  /* on all nodes of a cluster */
	SETTING_IS_PACKAGED = 8, /* the package's settings file sets it to its example */
};

struct setting {
	const char *group; /* on the first row of each */
	const char *name;
	const struct setting_kind *kind;
	size_t offset, size; /* of its place in `struct settings` */
	unsigned traits;
	const char *fallback;  /* the default, as one would type it */
	const char *otherwise; /* without a fallback: what holds if it is not set, in words */
	const char *example;
	const char *choices;  /* "a|b|c", stored as 0, 1, 2 */
	uint64_t least, most; /* of a number, or of a duration in milliseconds */
	const char *help;
};

extern const struct setting setting_table[];
extern const size_t setting_count;

/* In any case, with "_", "." or a blank for "-", or as its variable. NULL if there is none. */
const struct setting *setting_named(struct span name);

/* The setting that a misspelt name most likely means, or NULL. */
const struct setting *setting_like(struct span name);

/* What stands for its value in a usage line: "DURATION", or "on|off". */
const char *setting_placeholder(const struct setting *setting);

/* Its help, default and traits, in wrapped lines that each start with `indent` and a blank. */
void setting_describe(const struct setting *setting, const char *indent, struct text *text);

static inline size_t setting_row(const struct setting *setting)
{
	return (size_t)(setting - setting_table);
}

static inline size_t setting_row_of(const char *name)
{
	return setting_row(setting_named(span_of(name)));
}

static inline struct span settings_origin(const struct settings *settings, const char *name)
{
	return settings->origins[setting_row_of(name)];
}

static inline struct span settings_value(const struct settings *settings, const char *name)
{
	return settings->shown[setting_row_of(name)].value;
}

/* Adds a line to the settings' problems. `origin` may be empty. */
void settings_complain(struct settings *settings, struct span origin, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* The same for its warnings: a value that works, but is surely not what was meant. */
void settings_warn(struct settings *settings, struct span origin, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Adds a problem that starts with the name of a setting, which gives its origin. */
void settings_blame(struct settings *settings, const char *problem);
