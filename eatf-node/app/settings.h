/* The settings of one node: read from flags, variables and a file, checked, and shaped for each layer. */
#pragma once

#include "admin/config.h"
#include "common/log.h"
#include "common/text.h"
#include "engine/config.h"
#include "io/config.h"

enum {
	SETTINGS_MOST = 80
};

enum log_format {
	LOG_FORMAT_TEXT,
	LOG_FORMAT_JSON
};

enum redirect {
	REDIRECT_OFF,
	REDIRECT_ON,
	REDIRECT_FORWARD
};

/* Of a setting that takes a host's name or address. */
struct endpoint {
	const char *name;       /* NULL if an address was given */
	struct address address; /* with a name, only its port until endpoint_resolve() */
};

enum command {
	COMMAND_RUN,
	COMMAND_CHECK,
	COMMAND_HELP,
	COMMAND_VERSION
};

/* Any of these may be NULL or empty. */
struct settings_sources {
	char *const *arguments; /* without the program's name; both lists end in NULL */
	char *const *variables;
	struct span file; /* the text of a settings file, read if `config` names none */
};

/* Zero it before settings_load(), and do not move it afterwards. */
struct settings {
	enum command command;
	struct engine_config engine;
	struct io_config io;
	struct admin_config admin;
	enum log_level log_level;
	enum log_format log_format;
	const char *call_records, *history;
	unsigned history_days;

	/* These only go into those above. */
	struct span advertise, record_route;
	struct endpoint admin_at, hep_at;
	enum redirect redirect;
	const char *redis_password_file, *hep_password_file, *admin_token_file;

	/* By row of the table: the value in its plainest spelling, and where it was set, if it was. */
	struct admin_setting shown[SETTINGS_MOST];
	struct span origins[SETTINGS_MOST];

	struct text problems, warnings; /* lines of printable ASCII */
	size_t problem_count, warning_count;
	bool is_dns_down; /* so the problems may pass by themselves */
	struct arena arena;
};

/* False if `problems` has any. Either way, call settings_free(). */
bool settings_load(struct settings *settings, const struct settings_sources *sources);
void settings_free(struct settings *settings);

/* Looks up the hosts of `admin` and `hep`. It blocks, so a reload leaves it out. False as settings_load(). */
bool settings_resolve(struct settings *settings);

void settings_log_warnings(const struct settings *settings);

/* In the form of a settings file, with secrets hidden. */
void settings_print(const struct settings *settings, struct text *text);
void settings_print_help(struct text *text);
