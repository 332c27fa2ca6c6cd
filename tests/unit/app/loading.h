/* Loads settings from text, for the tests of this folder. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include <cmocka.h>

#include "app/setting_table.h"

#define WORDS(...) ((char *[]){ __VA_ARGS__, NULL })

/* The settings as --check-config prints them, or the problems; then the warnings. Lasts until the next call.
 */
static inline const char *loaded(struct settings_sources sources)
{
	static char result[1 << 16];
	struct settings settings = { 0 };
	struct text text = { .arena = &settings.arena };

	if (settings_load(&settings, &sources))
		settings_print(&settings, &text);
	else
		PUT(&text, "refused: ", text_span(&settings.problems));
	if (settings.warnings.size)
		PUT(&text, "warning: ", text_span(&settings.warnings));
	snprintf(result, sizeof(result), "%.*s", SPAN_ARGS(text_span(&text)));
	settings_free(&settings);
	return result;
}

static inline const char *loaded_file(const char *file)
{
	return loaded((struct settings_sources){ .file = span_of(file) });
}

#define assert_has(text, part)                                          \
	do {                                                            \
		const char *whole = (text);                             \
		if (!strstr(whole, part))                               \
			fail_msg("\"%s\" is not in:\n%s", part, whole); \
	} while (0)
