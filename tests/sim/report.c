#include "report.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	KINDS_MOST = 200
};

struct kind {
	uint64_t hash;
	unsigned long count;
	struct verdict first;
	struct recipe recipe;
};

static struct {
	const char *program;
	const struct recipe *running;
	unsigned long runs, failures;
	struct share {
		unsigned long calls, stopped;
	} all, by_stores[PRIMARY_ONLY + 1];
	struct kind kinds[KINDS_MOST];
	size_t kind_count;
} report;

/* NOLINTBEGIN(bugprone-signal-handler,cert-sig30-c,cert-msc54-cpp): after a crash, nothing is left to harm.
 */
static void print_command(const struct recipe *recipe)
{
	printf("        %s --seed %" PRIu64, report.program, recipe->seed);
	if (recipe->flow)
		printf(" --flow %s", recipe->flow->name);
	if (recipe->stores == PRIMARY_ONLY)
		printf(" --stores redis");
	else if (recipe->stores)
		printf(" --stores %u", recipe->stores);
	if (recipe->faults_most)
		printf(" --faults %u", recipe->faults_most);
	if (recipe->faults == NO_FAULTS)
		printf(" --no-faults");
	if (recipe->faults == ONE_KILL)
		printf(" --kill-at %u%s", recipe->kill_at, recipe->restarts ? " --restart" : "");
	if (recipe->without)
		printf(" --without %s", safeguard_name(recipe->without));
	if (recipe->denied)
		printf(" --strict %s", limit_name(limit_index(recipe->denied)));
	if (recipe->allows_no_loss)
		printf(" --no-loss");
	puts(" --ladder");
}

static void on_crash(int number)
{
	puts("Crashed in:");
	print_command(report.running);
	fflush(stdout);
	signal(number, SIG_DFL);
	raise(number);
}
/* NOLINTEND(bugprone-signal-handler,cert-sig30-c,cert-msc54-cpp) */

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the sanitizers look for these. */
const char *__asan_default_options(void);
const char *__ubsan_default_options(void);

const char *__asan_default_options(void)
{
	return "abort_on_error=1";
}

const char *__ubsan_default_options(void)
{
	return __asan_default_options();
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

void report_crashes(const char *program, const struct recipe *running)
{
	report.program = program;
	report.running = running;
	signal(SIGABRT, on_crash);
#ifndef __SANITIZE_ADDRESS__
	signal(SIGSEGV, on_crash);
#endif
}

/* Breaches are of one kind if only their numbers and the names of their nodes differ. */
static uint64_t hash_of_kind(struct span text)
{
	uint64_t hash = verdict.promise;
	for (struct span word; (word = span_cut_word(&text)).size;)
		if (word.size > 2 && !ascii_is_digit(word.at[0]))
			hash = span_hash(word, hash);
	return hash;
}

void report_add(const struct recipe *recipe)
{
	report.runs++;
	struct share *share =
		&report.by_stores[world.setup.has_primary ? PRIMARY_ONLY : world.setup.store_count];
	struct share all = { tally.calls, tally.calls - tally.completed };
	share->calls += all.calls - report.all.calls;
	share->stopped += all.stopped - report.all.stopped;
	report.all = all;
	if (!verdict.is_broken)
		return;
	report.failures++;
	uint64_t hash = hash_of_kind(span_of(verdict.text));
	size_t index = 0;
	while (index < report.kind_count && report.kinds[index].hash != hash)
		index++;
	if (index == KINDS_MOST)
		return;
	if (index == report.kind_count)
		report.kinds[report.kind_count++] = (struct kind){ hash, 0, verdict, *recipe };
	report.kinds[index].count++;
}

void report_failure(const struct recipe *recipe)
{
	if (verdict.is_broken)
		printf("Seed %" PRIu64 " broke %s: %s\n", recipe->seed, promise_name(verdict.promise),
		       verdict.text);
}

unsigned long report_failures(void)
{
	return report.failures;
}

static int by_count(const void *a, const void *b)
{
	const struct kind *first = a, *second = b;
	return (first->count < second->count) - (first->count > second->count);
}

static void print_share(const struct share *share)
{
	printf("%lu of %lu calls were stopped (%.2f%%)", share->stopped, share->calls,
	       share->calls ? 100.0 * (double)share->stopped / (double)share->calls : 0.0);
}

static void print_summary(void)
{
	print_share(&report.all);
	printf(". %lu runs, %lu failed. %lu faults, %lu takeovers, %lu transfers.\n", report.runs,
	       report.failures, tally.faults, tally.takeovers, tally.transfers);
	for (unsigned stores = 1; stores <= PRIMARY_ONLY; stores++) {
		const struct share *share = &report.by_stores[stores];
		if (!share->calls || share->calls == report.all.calls)
			continue;
		if (stores == PRIMARY_ONLY)
			printf("With redis: ");
		else
			printf("With %u of site-redis: ", stores);
		print_share(share);
		puts(".");
	}
}

void report_print(void)
{
	qsort(report.kinds, report.kind_count, sizeof *report.kinds, by_count);
	for (const struct kind *kind = report.kinds; kind < report.kinds + report.kind_count; kind++) {
		printf("%7lu broke %s, as in %s\n", kind->count, promise_name(kind->first.promise),
		       kind->first.text);
		print_command(&kind->recipe);
	}
	print_summary();
	for (unsigned limit = 0; limit < LIMIT_COUNT; limit++)
		if (tally.excused[limit])
			printf("Within the limit %s: %lu failures, of which %lu stopped a call.\n",
			       limit_name(limit), tally.excused[limit], tally.lost[limit]);
}
