#include "verdict.h"

#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#include "allocations.h"
#include "nodes.h"

struct rung {
	struct rung *next;
	uint64_t at;
	const char *line, *detail;
};

jmp_buf script_end;

static struct {
	const char *name, *file;
	int line;
	struct rung *first, *last;
} run;

void verdict_reset(const char *run_name)
{
	run.name = run_name;
	run.file = "";
	run.line = 0;
	run.first = run.last = NULL;
}

/* A line of the test says more than one of the lab. */
void verdict_at(const char *file, int line)
{
	if (!strstr(file, "/lab/")) {
		run.file = file;
		run.line = line;
	}
}

void ladder_add(const char *line, const char *detail)
{
	struct rung *rung = NEW(struct rung);
	*rung = (struct rung){ NULL, now(), line, detail };
	*(run.last ? &run.last->next : &run.first) = rung;
	run.last = rung;
}

const char *logged(const char *text)
{
	for (const struct rung *rung = run.first; rung; rung = rung->next)
		if (!rung->detail && strstr(rung->line, text))
			return rung->line;
	return NULL;
}

static _Noreturn void report(const char *pattern, va_list arguments)
{
	allocations_exempt(true);
	bool is_verbose = getenv("SCENARIO_VERBOSE");
	for (const struct rung *rung = run.first; rung; rung = rung->next) {
		printf("%9.3f  %s\n", (double)rung->at / 1000, rung->line);
		if (is_verbose && rung->detail)
			printf("\n%s\n", rung->detail);
	}
	printf("%s:%d: %s: ", run.file, run.line, run.name);
	vprintf(pattern, arguments);
	printf("\n");
	fflush(stdout);
	fail();
	abort();
}

void script_fails(const char *pattern, ...)
{
	if (allocations_have_failed())
		longjmp(script_end, 1);
	va_list arguments;
	va_start(arguments, pattern);
	report(pattern, arguments);
}

void rule_broken(const char *pattern, ...)
{
	va_list arguments;
	va_start(arguments, pattern);
	report(pattern, arguments);
}
