/*
 * Usage: eatf-describe markdown|conf|man TEMPLATE OUTPUT
 * Copies the template, with the table of settings in that form where it says @SETTINGS@.
 */
#include <stdio.h>
#include <stdlib.h>

#include "app/setting_table.h"

static const char *list_mark(const struct setting *setting)
{
	return setting->traits & SETTING_IS_LIST ? ",..." : "";
}

static void add_escaped(struct text *text, struct span span, const char *special)
{
	for (size_t i = 0; i < span.size; i++) {
		PUT(text, strchr(special, span.at[i]) ? "\\" : "");
		text_add_char(text, span.at[i]);
	}
}

static void as_markdown(struct text *text, const struct setting *setting)
{
	if (setting->group)
		PUT(text, setting == setting_table ? "" : "\n", "### ", setting->group,
		    "\n\n| Setting | Meaning |\n|---|---|\n");
	PUT(text, "| `", setting->name, " ");
	add_escaped(text, span_of(setting_placeholder(setting)), "|");
	PUT(text, list_mark(setting), "` | ", setting->help);
	if (setting->fallback)
		PUT(text, " Default: `", setting->fallback, "`.");
	else if (setting->otherwise)
		PUT(text, " Default: ", setting->otherwise, ".");
	PUT(text, setting->traits & SETTING_MUST_AGREE ? " *Shared.*" : "",
	    setting->traits & SETTING_RELOADS ? " *Reloaded.*" : "", " |\n");
}

static void as_conf(struct text *text, const struct setting *setting)
{
	if (setting->group)
		PUT(text, "\n### ", setting->group, "\n");
	PUT(text, "\n");
	setting_describe(setting, "#", text);
	PUT(text, setting->traits & SETTING_IS_PACKAGED ? "" : "#", setting->name, " = ",
	    setting->fallback ? setting->fallback : setting->example, "\n");
}

static void as_man(struct text *text, const struct setting *setting)
{
	struct text words = { .arena = text->arena };

	if (setting->group)
		PUT(text, ".SS ", setting->group, "\n");
	PUT(&words, ".TP\n.BI \"--", setting->name, " \" ", setting_placeholder(setting), list_mark(setting),
	    "\n");
	setting_describe(setting, "", &words);
	for (struct span rest = text_span(&words); rest.size; PUT(text, "\n"))
		add_escaped(text, span_trim(span_cut_line(&rest)), "-");
}

static const struct form {
	const char *name;
	void (*add)(struct text *text, const struct setting *setting);
} forms[] = { { "markdown", as_markdown }, { "conf", as_conf }, { "man", as_man } };

static bool fill(const struct form *form, FILE *template, FILE *output)
{
	struct arena arena = { 0 };
	struct text table = { .arena = &arena };
	char line[1024];

	for (size_t row = 0; row < setting_count; row++)
		form->add(&table, &setting_table[row]);
	while (fgets(line, sizeof(line), template)) {
		struct span piece = strcmp(line, "@SETTINGS@\n") ? span_of(line) : text_span(&table);

		fprintf(output, "%.*s", SPAN_ARGS(piece));
	}

	bool is_whole = !arena.failed && !ferror(template) && !fflush(output) && !ferror(output);

	arena_free(&arena);
	return is_whole;
}

int main(int argc, char **argv)
{
	for (const struct form *form = forms; argc == 4 && form < forms + COUNT_OF(forms); form++) {
		if (strcmp(form->name, argv[1]) != 0)
			continue;
		if (freopen(argv[2], "r", stdin) && freopen(argv[3], "w", stdout) &&
		    fill(form, stdin, stdout))
			return EXIT_SUCCESS;
		perror("eatf-describe");
		return EXIT_FAILURE;
	}
	fputs("Usage: eatf-describe markdown|conf|man TEMPLATE OUTPUT\n", stderr);
	return 2;
}
