/*
 * Settings are taken or refused in printable words, and what is printed of them reads back the same. The
 * input is a file, then a line for each variable, then a line for each argument.
 */
#include "app/settings.h"
#include "fuzz.h"

#include <stdio.h>

enum {
	LINES_MOST = 32
};

/* Linked in place of fopen(), so that a setting that names a file reads none of this machine's. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
FILE *__wrap_fopen(const char *path, const char *mode);
FILE *__real_fopen(const char *path, const char *mode);
static bool hides_files;

FILE *__wrap_fopen(const char *path, const char *mode)
{
	static char content[] = "a-secret-of-some-length\n";
	return hides_files ? fmemopen(content, strlen(content), "r") : __real_fopen(path, mode);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static void split_lines(struct arena *arena, struct span text, char *lines[LINES_MOST + 1])
{
	size_t count = 0;
	while (text.size && count < LINES_MOST) {
		struct text line = { .arena = arena };
		text_add(&line, span_cut_line(&text));
		text_add_char(&line, '\0');
		lines[count++] = line.at;
	}
	lines[count] = NULL;
}

/* What --check-config would print. Empty if they are refused. */
static struct span load(struct arena *arena, const struct settings_sources *sources)
{
	struct settings settings = { 0 };
	struct text printed = { .arena = arena };
	hides_files = true;
	if (!settings_load(&settings, sources))
		CHECK(settings.problems.size && is_printable(text_span(&settings.problems), "\n"));
	else if (settings.command < COMMAND_HELP)
		settings_print(&settings, &printed);
	hides_files = false;
	settings_free(&settings);
	return text_span(&printed);
}

void fuzz(struct arena *arena, struct span input)
{
	char *variables[LINES_MOST + 1], *arguments[LINES_MOST + 1];
	struct span file = cut_field(arena, &input);
	split_lines(arena, span_cut(&input, '\f'), variables);
	split_lines(arena, input, arguments);

	struct span printed = load(arena, &(struct settings_sources){ arguments, variables, file });
	if (printed.size)
		CHECK(span_equal(load(arena, &(struct settings_sources){ .file = printed }), printed));
}
