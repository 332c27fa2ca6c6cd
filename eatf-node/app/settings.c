#include "app/settings.h"

#include <stdarg.h>
#include <stdio.h>

#include "app/printable.h"
#include "app/setting_kinds.h"
#include "app/setting_rules.h"
#include "app/setting_sources.h"

enum {
	PROBLEMS_MOST = 10,
	QUOTED_MOST = 80,
	HELP_WIDTH = 100
};

__attribute__((format(printf, 3, 0))) static void add_line(struct text *lines, struct span origin,
                                                           const char *format, va_list arguments)
{
	char line[1024];

	vsnprintf(line, sizeof(line), format, arguments);
	text_add_printable(lines, origin);
	PUT(lines, origin.size ? ": " : "");
	text_add_printable(lines, span_of(line));
	PUT(lines, "\n");
}

void settings_complain(struct settings *settings, struct span origin, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	if (++settings->problem_count <= PROBLEMS_MOST)
		add_line(&settings->problems, origin, format, arguments);
	va_end(arguments);
}

void settings_warn(struct settings *settings, struct span origin, const char *format, ...)
{
	va_list arguments;

	settings->warnings.arena = &settings->arena;
	va_start(arguments, format);
	if (++settings->warning_count <= PROBLEMS_MOST)
		add_line(&settings->warnings, origin, format, arguments);
	va_end(arguments);
}

void settings_log_warnings(const struct settings *settings)
{
	for (struct span rest = text_span(&settings->warnings); rest.size;) {
		struct span line = span_cut_line(&rest);

		log_warning(NO_SPAN, "%.*s", SPAN_ARGS(line));
	}
}

void settings_blame(struct settings *settings, const char *problem)
{
	const struct setting *setting = setting_named(span_head(span_of(problem), strcspn(problem, ": ")));

	settings_complain(settings, setting ? settings->origins[setting_row(setting)] : NO_SPAN, "%s",
	                  problem);
}

static void complain_of_item(struct settings *settings, const struct setting_parse *parse,
                             const struct given_item *item)
{
	const struct setting *setting = parse->setting;
	struct text line = { .arena = &settings->arena };

	PUT(&line, setting->name, ": ");
	if (setting->kind->is_secret && setting->traits & SETTING_IS_LIST)
		PUT(&line, "item ", parse->index + 1, ": ");
	if (!setting->kind->is_secret && item->text.size) {
		PUT(&line, "cannot use \"");
		text_add_printable(&line, span_head(item->text, QUOTED_MOST));
		PUT(&line, item->text.size > QUOTED_MOST ? "...\": " : "\": ");
	}
	if (parse->problem)
		PUT(&line, parse->problem);
	else if (setting->choices)
		PUT(&line, "expected ", setting->kind->expected, setting->choices);
	else
		PUT(&line, "expected ", setting->kind->expected, ", such as ",
		    setting->fallback ? setting->fallback : setting->example);
	if (!parse->problem && setting->traits & SETTING_IS_LIST &&
	    span_index(item->text, ' ') < item->text.size)
		PUT(&line, "; a list has commas between its items");
	settings_complain(settings, item->origin, "%.*s", SPAN_ARGS(text_span(&line)));
}

static void parse_setting(struct settings *settings, const struct setting *setting, const struct given *given)
{
	struct arena *arena = &settings->arena;
	struct setting_parse parse = { .setting = setting,
		                       .arena = arena,
		                       .target = (char *)settings + setting->offset,
		                       .joined = { .arena = arena },
		                       .shown = { .arena = arena } };

	if (!given->count && setting->fallback)
		complain_of_item(settings, &parse, &(struct given_item){ .origin = given->origin });
	if (given->count && setting->kind->item_size)
		parse.items = arena_alloc(arena, given->count * setting->kind->item_size);

	for (const struct given_item *item = given->first; item && !arena->failed; item = item->next) {
		PUT(&parse.shown, parse.index ? ", " : "");
		if (!setting->kind->parse(&parse, item->text)) {
			complain_of_item(settings, &parse, item);
			break;
		}
		parse.index++;
	}
	settings->origins[setting_row(setting)] = given->origin;
	settings->shown[setting_row(setting)] =
		(struct admin_setting){ setting->name, text_span(&parse.shown),
		                        setting->traits & SETTING_MUST_AGREE };
}

bool settings_load(struct settings *settings, const struct settings_sources *sources)
{
	struct given given[SETTINGS_MOST] = { 0 };

	settings->problems.arena = &settings->arena;
	settings->admin.settings = settings->shown;
	settings->admin.setting_count = setting_count;

	settings_gather(settings, sources, given);
	if (settings->command >= COMMAND_HELP)
		return true;
	for (size_t row = 0; row < setting_count; row++)
		parse_setting(settings, &setting_table[row], &given[row]);
	if (!settings->problem_count && !settings->arena.failed)
		settings_complete(settings);

	if (settings->problem_count > PROBLEMS_MOST)
		PUT(&settings->problems, "and ", settings->problem_count - PROBLEMS_MOST, " more\n");
	if (settings->arena.failed)
		settings->problems =
			(struct text){ .at = (char *)"out of memory\n", .size = strlen("out of memory\n") };
	return !settings->problems.size;
}

void settings_free(struct settings *settings)
{
	arena_free(&settings->arena);
}

void settings_print(const struct settings *settings, struct text *text)
{
	for (size_t row = 0; row < setting_count; row++) {
		struct span value = settings->shown[row].value;
		const char *quote =
			span_contains(value, SPAN(" #")) || span_contains(value, SPAN(" ;")) ? "\"" : "";

		PUT(text, setting_table[row].name, value.size ? " = " : " =", quote, value, quote, "\n");
	}
}

static void add_traits(const struct setting *setting, struct text *text)
{
	PUT(text, setting->traits & SETTING_IS_PACKAGED ? " The package sets it." : "");
	PUT(text, setting->traits & SETTING_MUST_AGREE ? " The same on all nodes." : "");
	PUT(text, setting->traits & SETTING_RELOADS ? " SIGHUP reloads it." : "");
}

void setting_describe(const struct setting *setting, const char *indent, struct text *text)
{
	struct text words = { .arena = text->arena };
	const char *fallback = setting->fallback ? setting->fallback : setting->otherwise;
	size_t column = strlen(indent);

	PUT(&words, setting->help, " Default: ", fallback ? fallback : "none", ".");
	add_traits(setting, &words);

	PUT(text, indent);
	for (struct span rest = text_span(&words), word; (word = span_cut_word(&rest)).size;) {
		if (column + 1 + word.size > HELP_WIDTH) {
			PUT(text, "\n", indent);
			column = strlen(indent);
		}
		PUT(text, " ", word);
		column += 1 + word.size;
	}
	PUT(text, "\n");
}

void settings_print_help(struct text *text)
{
	PUT(text,
	    "Usage: eatf-node [--config FILE] [--SETTING VALUE]...\n"
	    "\n"
	    "Anchors IMS emergency calls, and moves them between IP and circuit-switched access.\n"
	    "\n"
	    "  --config FILE    read settings from this file\n"
	    "  --check-config   print the settings in force, and exit with 0; with 2 if one is bad\n"
	    "  --version        print the version\n"
	    "  --help           print this\n"
	    "\n"
	    "A setting is a flag (--node-id a), a variable (EATF_NODE_ID=a) or a line of the file\n"
	    "(node-id = a), in that order of precedence. A list is repeated or has commas. A duration has\n"
	    "a unit: 250ms, 8s, 30m.\n");
	for (const struct setting *setting = setting_table; setting < setting_table + setting_count;
	     setting++) {
		if (setting->group)
			PUT(text, "\n", setting->group, ":\n");
		PUT(text, "  --", setting->name, " ", setting_placeholder(setting),
		    setting->traits & SETTING_IS_LIST ? ",...\n" : "\n");
		setting_describe(setting, "       ", text);
	}
}
