/* eatfctl report */
#include <stdlib.h>

#include "admin/history_report.h"
#include "ctl/history.h"
#include "ctl/output.h"
#include "history/thread.h"

static const struct breakdown {
	const char *list, *name, *heading;
} breakdowns[] = {
	{ "days", "day", "DAY" },    { "sites", "site", "SITE" },    { "plmns", "plmn", "PLMN" },
	{ "kinds", "kind", "KIND" }, { "phases", "phase", "PHASE" },
};

/* Empty if there is none. */
static const char *figure(struct arena *arena, const json_t *group, const char *part, const char *name)
{
	const json_t *value = json_object_get(json_object_get(group, part), name);

	return value ? formatted(arena, "%lld", json_integer_value(value)) : "";
}

static const char *took(struct arena *arena, const json_t *group, const char *percentile)
{
	return figure(arena, json_object_get(group, "handovers"), "took_ms", percentile);
}

/* Rounded down, so that a single loss never shows as 100. */
static const char *success_percent(struct arena *arena, const json_t *group)
{
	const json_t *handovers = json_object_get(group, "handovers");
	long long asked = number_in(handovers, "asked");
	long long hundredths = asked ? 10000 * number_in(handovers, "succeeded") / asked : 0;

	return asked ? formatted(arena, "%lld.%02lld", hundredths / 100, hundredths % 100) : "";
}

static json_t *failures_in(const json_t *group)
{
	return json_object_get(json_object_get(group, "handovers"), "failures");
}

static const char *failures_text(struct arena *arena, const json_t *group)
{
	struct text text = { .arena = arena };
	const char *reason;
	json_t *count;

	json_object_foreach(failures_in(group), reason, count)
		PUT(&text, text.size ? ", " : "", (uint64_t)json_integer_value(count), " ", reason);
	return STRING_OF(arena, text_span(&text));
}

static void add_heading(struct table *table, const char *name)
{
	TABLE_ROW(table, name, "CALLS", "HANDOVERS", "SUCCEEDED", "SUCCESS %", "P50 MS", "P95 MS", "MAX MS",
	          "FAILURES");
}

static void add_group(struct table *table, const char *name, const json_t *group)
{
	struct arena *arena = table->text.arena;

	TABLE_ROW(table, name, figure(arena, group, "calls", "total"),
	          figure(arena, group, "handovers", "asked"), figure(arena, group, "handovers", "succeeded"),
	          success_percent(arena, group), took(arena, group, "p50"), took(arena, group, "p95"),
	          took(arena, group, "max"), failures_text(arena, group));
}

static void print_period(struct period period)
{
	uint64_t shift = (uint64_t)(60000 * (int64_t)period.zone);
	char zone[32] = "UTC";

	if (period.zone)
		snprintf(zone, sizeof(zone), "UTC%c%02d:%02d", period.zone < 0 ? '-' : '+',
		         abs(period.zone) / 60, abs(period.zone) % 60);

	struct utc_text since = utc_format(period.since ? period.since + shift : 0),
			until = utc_format(period.until + shift);

	say("From %.10s %.8s to %.10s %.8s %s. Test calls are left out.", since.text, since.text + 11,
	    until.text, until.text + 11, zone);
}

static void print_table(struct arena *arena, const json_t *report, struct period period)
{
	struct table table = { .text.arena = arena };
	long long unknown = number_in(json_object_get(report, "handovers"), "unknown");
	const json_t *group;

	print_period(period);
	putchar('\n');
	add_heading(&table, " ");
	add_group(&table, "all", report);
	for (const struct breakdown *by = breakdowns; by < breakdowns + COUNT_OF(breakdowns); by++) {
		if (!json_array_size(json_object_get(report, by->list)))
			continue;
		table_add_row(&table, (const char *[]){ NULL });
		add_heading(&table, by->heading);
		EACH_ITEM(json_object_get(report, by->list), group)
			add_group(&table, string_in(group, by->name), group);
	}
	table_print(&table);
	if (unknown) {
		putchar('\n');
		say("Not counted: %lld passed on to a node that has not told how they ended.", unknown);
	}
}

/* The columns of `fixed`, and then one for each reason of the whole report. Without a group, their names. */
static void print_csv_row(struct arena *arena, const char *const *fixed, size_t count, const json_t *report,
                          const json_t *group)
{
	const char **cells =
		arena_alloc(arena, (count + json_object_size(failures_in(report)) + 1) * sizeof(char *));
	const char *reason;
	json_t *total;

	if (!cells)
		return;
	memcpy(cells, fixed, count * sizeof(char *));
	json_object_foreach(failures_in(report), reason, total) cells[count++] =
		group ? formatted(arena, "%lld", number_in(failures_in(group), reason))
		      : formatted(arena, "failed_%s", reason);
	cells[count] = NULL;
	csv_print_row(cells);
}

static void print_csv_group(struct arena *arena, const json_t *report, const char *by, const json_t *group)
{
	const char *const cells[] = {
		by,
		string_in(group, by),
		figure(arena, group, "calls", "total"),
		figure(arena, group, "calls", "answered"),
		figure(arena, group, "handovers", "asked"),
		figure(arena, group, "handovers", "succeeded"),
		figure(arena, group, "handovers", "failed"),
		figure(arena, group, "handovers", "unknown"),
		success_percent(arena, group),
		took(arena, group, "p50"),
		took(arena, group, "p95"),
		took(arena, group, "p99"),
		took(arena, group, "max"),
	};

	print_csv_row(arena, cells, COUNT_OF(cells), report, group);
}

static void print_csv(struct arena *arena, const json_t *report)
{
	static const char *const names[] = { "by",        "name",   "calls",   "answered",        "handovers",
		                             "succeeded", "failed", "unknown", "success_percent", "p50_ms",
		                             "p95_ms",    "p99_ms", "max_ms" };
	const json_t *group;

	print_csv_row(arena, names, COUNT_OF(names), report, NULL);
	print_csv_group(arena, report, "all", report);
	for (const struct breakdown *by = breakdowns; by < breakdowns + COUNT_OF(breakdowns); by++) {
		EACH_ITEM(json_object_get(report, by->list), group)
			print_csv_group(arena, report, by->name, group);
	}
}

static enum outcome print_report(struct ctl *ctl, json_t *report, struct period period)
{
	if (!report)
		ctl->arena.failed = true;
	else if (ctl->wants_json)
		print_json(json_incref(report));
	else if (ctl->wants_csv)
		print_csv(&ctl->arena, report);
	else
		print_table(&ctl->arena, report, period);
	fflush(stdout);
	return history_complain_of_missing(report) ? OUTCOME_NO_ANSWER : OUTCOME_GOOD;
}

enum outcome run_report(struct ctl *ctl)
{
	struct period period;
	struct peers peers;

	if (!history_period(ctl, &period))
		return OUTCOME_USAGE;
	if (!ctl->since && !ctl->month) {
		complain("report needs a period: --month 2026-11, --month last, or --since 1d");
		return OUTCOME_USAGE;
	}
	/* Another node's clock may be a little ahead. */
	if (period.until == END_OF_TIME)
		period.until = (utc_now() > period.since ? utc_now() : period.since) + 1000;

	/* It may run for seconds, on the host of a node. */
	thread_give_way();

	enum outcome outcome = history_peers_open(ctl, NULL, &peers);
	json_t *report = outcome ? NULL : report_gather(&peers, period, REPORT_BY_DAY);

	if (!outcome)
		outcome = print_report(ctl, report, period);
	json_decref(report);
	peers_close(&peers);
	return outcome;
}
