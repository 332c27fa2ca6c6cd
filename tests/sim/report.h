/* What the simulator prints about many runs. */
#pragma once

#include "run.h"

/* Has a crash name the run that it happens in. */
void report_crashes(const char *program, const struct recipe *running);

/* Counts the run, and its verdict under its kind. */
void report_add(const struct recipe *recipe);
/* Prints the run's breach, if it has one. */
void report_failure(const struct recipe *recipe);
unsigned long report_failures(void);
/* Each kind of breach, the most frequent first, with the command that replays it. Then the tally. */
void report_print(void);
