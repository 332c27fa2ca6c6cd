#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "app/call_records.h"
#include "app/node.h"
#include "app/setting_table.h"
#include "app/signals.h"
#include "io/io.h"

enum {
	EXIT_BAD_SETTING = 2
};

/* This runs before the libraries' constructors, which take most of the time until main(). */
static void (*const defer_signals)(void) __attribute__((section(".preinit_array"), used)) = signals_defer;

static void try_writing(struct settings *settings, const char *name, const char *path)
{
	int problem = path ? call_records_check(path) : 0;

	if (problem)
		settings_complain(settings, settings_origin(settings, name), "%s: cannot write %s: %s", name,
		                  path, strerror(problem));
}

/* The files that settings name are tried before any socket is opened. */
static bool has_usable_files(struct settings *settings)
{
	struct io_error error;

	try_writing(settings, "call-records", settings->call_records);
	try_writing(settings, "history", settings->history);
	if (!io_check(&settings->io, &settings->engine, &error))
		settings_blame(settings, error.text);
	return !settings->problem_count;
}

static void tell(const char *label, const struct text *lines)
{
	for (struct span rest = text_span(lines); rest.size;) {
		struct span line = span_cut_line(&rest);

		fprintf(stderr, "eatf-node: %s%.*s\n", label, SPAN_ARGS(line));
	}
}

/* systemd does not restart a node with a bad setting, but must try again after an outage of the DNS. */
static int refuse(const struct settings *settings)
{
	tell("", &settings->problems);
	return settings->is_dns_down ? EXIT_FAILURE : EXIT_BAD_SETTING;
}

static int print(struct settings *settings)
{
	struct text text = { .arena = &settings->arena };

	if (settings->command == COMMAND_VERSION)
		PUT(&text, "eatf-node " EATF_VERSION "\n");
	else if (settings->command == COMMAND_HELP)
		settings_print_help(&text);
	else
		settings_print(settings, &text);
	tell("warning: ", &settings->warnings);
	printf("%.*s", SPAN_ARGS(text_span(&text)));
	return fflush(stdout) || settings->arena.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	struct settings_sources sources = { .arguments = argc ? argv + 1 : NULL, .variables = environ };
	struct settings settings = { 0 };
	int exit_code;

	if (!settings_load(&settings, &sources) ||
	    (settings.command < COMMAND_HELP &&
	     !(settings_resolve(&settings) && has_usable_files(&settings))))
		exit_code = refuse(&settings);
	else if (settings.command == COMMAND_RUN)
		exit_code = node_run(&settings, &sources);
	else
		exit_code = print(&settings);
	settings_free(&settings);
	return exit_code;
}
