/* What happened to each test call. It is kept as the JSON of --json, and printed from that. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

enum role {
	ROLE_HANDSET,
	ROLE_MSC,
	ROLE_PSAP,
	ROLE_COUNT
};

/* Adds a call to the list, and gives it. */
json_t *report_new_call(json_t *calls, const char *anchor, const char *through);

/* These two keep only printable ASCII of the text, which may come from the network. */
void report_message(json_t *call, double ms, enum role role, bool is_sent, const char *text);
/* The first failure is the one that counts. `status` is 0 if there was no response. */
void report_failure(json_t *call, const char *step, int status, const char *why);

void report_transfer_time(json_t *call, double ms);
bool report_has_failed(const json_t *call);

/* `problem` is NULL, or why calls are missing. True if all passed. */
bool report_print(FILE *out, json_t *calls, const char *problem, bool as_json);
