/* What the commands of eatfctl share. All text lives in one arena, until the command ends. */
#pragma once

#include "admin/json.h"

enum outcome {
	OUTCOME_GOOD = 0,
	OUTCOME_BAD = 1, /* the answer is no: unhealthy, not found, not confirmed */
	OUTCOME_USAGE = 2,
	OUTCOME_NO_ANSWER = 3, /* a node could not be asked */
};

enum filter {
	FILTER_IMEI,
	FILTER_NUMBER,
	FILTER_CALL_ID,
	FILTER_CHARGING_ID,
	FILTER_COUNT
};

enum {
	RECORD_FILES_MOST = 256
};

struct ctl {
	const char *admin, *token_file, *config; /* each may be NULL */
	unsigned timeout;                        /* seconds, for one request */
	bool wants_json, waits, is_node_only, is_confirmed, is_plugin;
	const char *session;
	const char *icscf, *from, *e_stn_sr; /* of a test call; each may be NULL */
	const char *filters[FILTER_COUNT];
	const char *cell, *since, *until, *month; /* each may be NULL */
	size_t limit;                             /* 0 if none is given */
	bool wants_failed, wants_csv;
	const char *record_files[RECORD_FILES_MOST];
	size_t record_file_count;

	const char *token; /* set by client_open(); empty if there is none */
	struct client *client;
	struct arena arena;
};

typedef enum outcome command_runner(struct ctl *ctl);

command_runner run_history, run_report;
command_runner run_status, run_check, run_alarms, run_test_call, run_sessions, run_show, run_release,
	run_drain, run_resume;

/* Says that `check --nagios` was used wrongly, and gives the exit code that a plugin has for that. */
enum outcome plugin_unknown(void);
