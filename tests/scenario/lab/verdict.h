/* How a run fails. Either way it prints what was said up to then. */
#pragma once

#include <setjmp.h>
#include <stdbool.h>

/* The node has not done what the script expects. After a failed allocation, that only ends the script. */
_Noreturn void script_fails(const char *pattern, ...) __attribute__((format(printf, 1, 2)));
/* The node has done what it may never do. */
_Noreturn void rule_broken(const char *pattern, ...) __attribute__((format(printf, 1, 2)));

extern jmp_buf script_end;

/* Forgets the last run. */
void verdict_reset(const char *run_name);
void verdict_at(const char *file, int line);
#define HERE verdict_at(__FILE__, __LINE__)

/* A line of the ladder that a failure prints. `detail` is shown with SCENARIO_VERBOSE set. */
void ladder_add(const char *line, const char *detail);
/* The first line of the log that holds the text, or NULL. */
const char *logged(const char *text);
