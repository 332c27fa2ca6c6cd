#include "app/setting_sources.h"

#include <errno.h>
#include <stdio.h>

#include "app/ini.h"

enum {
	FILE_SIZE_MOST = 1 << 20
};

struct gathering {
	struct settings *settings;
	struct given *given;
	const char *file_path;
	struct span section; /* of the file's line that is being read */
};

static const struct {
	const char *flag;
	enum command command;
} commands[] = { { "--check-config", COMMAND_CHECK },
	         { "--help", COMMAND_HELP },
	         { "-h", COMMAND_HELP },
	         { "--version", COMMAND_VERSION } };

static const char *read_file(struct settings *settings, const char *path, struct span *content)
{
	struct text text = { .arena = &settings->arena };
	FILE *file = fopen(path, "re");
	const char *problem = NULL;
	char block[4096];

	if (!file)
		return strerror(errno);
	for (size_t size = sizeof(block); size == sizeof(block) && !problem && !settings->arena.failed;) {
		size = fread(block, 1, sizeof(block), file);
		if (ferror(file))
			problem = strerror(errno);
		else if (text.size + size > FILE_SIZE_MOST)
			problem = "it is over a megabyte long";
		text_add(&text, (struct span){ block, size });
	}
	fclose(file);
	*content = text_span(&text);
	return problem;
}

const char *settings_read_secret(struct settings *settings, const char *path, struct span *secret)
{
	struct span content = NO_SPAN;
	const char *problem = read_file(settings, path, &content);

	if (problem)
		return problem;
	content = span_skip(content, span_starts(content, SPAN("\uFEFF")) ? 3 : 0);
	*secret = span_cut_line(&content);
	if (!secret->size || span_trim(content).size || span_index(*secret, '\0') < secret->size)
		return "it must have one line of text, with the secret alone";
	return NULL;
}

static void add_item(struct settings *settings, struct given *given, struct span text, struct span origin)
{
	struct given_item *item = text.size ? arena_alloc(&settings->arena, sizeof(*item)) : NULL;

	if (!item)
		return;
	*item = (struct given_item){ .text = text, .origin = origin };
	*(given->last ? &given->last->next : &given->first) = item;
	given->last = item;
	given->count++;
}

/* Of two flags the later one counts, as is usual. Two lines of a file are more likely a mistake. */
static void give(struct gathering *gathering, const struct setting *setting, enum setting_source source,
                 struct span value, struct span origin)
{
	struct given *given = &gathering->given[setting_row(setting)];
	bool is_list = setting->traits & SETTING_IS_LIST;

	value = ini_unquote(value);
	if (source < given->source)
		return;
	if (source == SOURCE_FILE && given->source == source && !is_list &&
	    !span_equal(value, given->first ? given->first->text : NO_SPAN)) {
		settings_complain(gathering->settings, origin,
		                  "%s: it already has another value (%.*s); keep one", setting->name,
		                  SPAN_ARGS(given->origin));
		return;
	}
	if (source > given->source || !is_list)
		*given = (struct given){ .source = source, .origin = origin, .section = gathering->section };
	if (!span_equal_nocase(given->section, gathering->section))
		settings_warn(
			gathering->settings, origin,
			"%s: it is also set in another section (%.*s); sections do not keep lists apart, so "
			"all the items count",
			setting->name, SPAN_ARGS(given->origin));

	while (is_list && value.size)
		add_item(gathering->settings, given, ini_unquote(span_cut(&value, ',')), origin);
	add_item(gathering->settings, given, value, origin);
}

static void give_named(struct gathering *gathering, struct span name, enum setting_source source,
                       struct span value, struct span origin)
{
	const struct setting *setting = setting_named(name);

	if (setting)
		give(gathering, setting, source, value, origin);
	else if ((setting = setting_like(name)))
		settings_complain(gathering->settings, origin, "\"%.*s\" is not a setting; did you mean %s?",
		                  SPAN_ARGS(span_head(name, 60)), setting->name);
	else
		settings_complain(gathering->settings, origin, "\"%.*s\" is not a setting; --help lists them",
		                  SPAN_ARGS(span_head(name, 60)));
}

static struct span origin_of(struct gathering *gathering, const char *source, struct span name)
{
	struct text origin = { .arena = &gathering->settings->arena };

	PUT(&origin, source, span_head(name, 60));
	return text_span(&origin);
}

static bool take_command(struct settings *settings, const char *argument)
{
	for (size_t i = 0; i < COUNT_OF(commands); i++) {
		if (!strcmp(argument, commands[i].flag)) {
			if (commands[i].command > settings->command)
				settings->command = commands[i].command;
			return true;
		}
	}
	return false;
}

static void gather_flags(struct gathering *gathering, char *const *arguments)
{
	for (size_t i = 0; arguments && arguments[i]; i++) {
		const char *argument = arguments[i], *value = strchr(argument, '=');

		if (take_command(gathering->settings, argument))
			continue;
		if (strncmp(argument, "--", 2) != 0) {
			/* It is not quoted, since it may be half of a password. */
			settings_complain(
				gathering->settings, NO_SPAN,
				"argument %zu is not a flag; write --name VALUE, and a file as --config FILE",
				i + 1);
			continue;
		}

		struct span name = span_head(span_of(argument + 2), strcspn(argument + 2, "="));
		struct span origin = origin_of(gathering, "flag --", name);
		bool is_config = span_equal(name, SPAN("config"));

		if (value)
			value++;
		else if (arguments[i + 1] && strncmp(arguments[i + 1], "--", 2) != 0)
			value = arguments[++i];

		if (!value && (is_config || setting_named(name)))
			settings_complain(gathering->settings, origin, "a value must follow it");
		else if (is_config)
			gathering->file_path = value;
		else
			give_named(gathering, name, SOURCE_FLAG, span_of(value), origin);
	}
}

/* The variables of this project's compose file, scripts and tests, without their "EATF_". */
static bool is_for_a_tool(struct span name)
{
	static const char *const names[] = { "BASE",   "CTL",    "DRILL_ISOLATED",  "FAILOVER_MS",
		                             "NET",    "NODE",   "PARTIES_AT",      "PORT_A",
		                             "PORT_B", "PORT_C", "PORT_PROMETHEUS", "TARGET" };

	for (size_t i = 0; i < COUNT_OF(names); i++) {
		if (span_equal(name, span_of(names[i])))
			return true;
	}
	return false;
}

/*
 * For each Service, such as eatf or eatf-redis, Kubernetes sets NAME_SERVICE_HOST, NAME_SERVICE_PORT[_...],
 * NAME_PORT_6379_TCP[_...] and NAME_PORT=tcp://.... EATF_REDIS_PORT=6379 is none of those, but a mistake.
 */
static bool is_from_kubernetes(struct span variable, struct span value)
{
	if (span_contains(variable, SPAN("_SERVICE_HOST")) || span_contains(variable, SPAN("_SERVICE_PORT")))
		return true;
	for (struct span rest = variable; rest.size;) {
		if (span_equal(span_cut(&rest, '_'), SPAN("PORT")) &&
		    (rest.size ? span_digits(rest).size > 0 : span_contains(value, SPAN("://"))))
			return true;
	}
	return false;
}

static void gather_variables(struct gathering *gathering, char *const *variables)
{
	for (; variables && *variables; variables++) {
		struct span value = span_of(*variables), variable = span_cut(&value, '=');
		struct span name = span_skip(variable, strlen("EATF_"));

		if (!span_starts(variable, SPAN("EATF_")) ||
		    (!setting_named(name) && (is_for_a_tool(name) || is_from_kubernetes(variable, value))))
			continue;
		if (span_equal(name, SPAN("CONFIG")))
			gathering->file_path = value.size ? value.at : NULL;
		else
			give_named(gathering, name, SOURCE_VARIABLE, value,
			           origin_of(gathering, "variable ", variable));
	}
}

/* Sections mean nothing, but "tls-ca" under "[redis]" is not the one for SIP. */
static struct span name_in_section(struct gathering *gathering, const struct ini_entry *entry)
{
	struct text name = { .arena = &gathering->settings->arena };

	PUT(&name, span_head(entry->section, 60), "-", entry->name);
	return setting_named(text_span(&name)) ? text_span(&name) : entry->name;
}

static void gather_file(struct gathering *gathering, struct span content)
{
	struct settings *settings = gathering->settings;
	const char *path = gathering->file_path;
	const char *problem = path ? read_file(settings, path, &content) : NULL;
	struct ini_entry entry;

	if (problem) {
		settings_complain(settings, NO_SPAN, "config: cannot read %s: %s", path, problem);
		return;
	}
	for (struct ini_reader reader = ini_open(&settings->arena, content); ini_next(&reader, &entry);) {
		struct text origin = { .arena = &settings->arena };

		gathering->section = entry.section;
		PUT(&origin, path ? path : "settings", ", line ", entry.line);
		if (entry.problem)
			settings_complain(settings, text_span(&origin), "%s", entry.problem);
		else
			give_named(gathering, name_in_section(gathering, &entry), SOURCE_FILE, entry.value,
			           text_span(&origin));
	}
}

void settings_gather(struct settings *settings, const struct settings_sources *sources, struct given *given)
{
	struct gathering gathering = { .settings = settings, .given = given };

	for (const struct setting *setting = setting_table; setting < setting_table + setting_count;
	     setting++)
		give(&gathering, setting, SOURCE_NONE, span_of(setting->fallback), NO_SPAN);
	gather_variables(&gathering, sources->variables);
	gather_flags(&gathering, sources->arguments);
	gather_file(&gathering, sources->file);
}
