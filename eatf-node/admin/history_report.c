#include "admin/history_report.h"

#include <stdlib.h>

#include "admin/history_cases.h"
#include "admin/history_query.h"
#include "admin/history_verdict.h"
#include "common/index.h"
#include "history/tally.h"

enum dimension {
	BY_NOTHING,
	BY_TIME,
	BY_SITE,
	BY_PLMN,
	BY_KIND,
	BY_PHASE,
	DIMENSION_COUNT,
	/* Such a group only holds the name. */
	BY_REASON,
};

enum {
	CALLS_LOOKED_UP_MOST = 40 * WANTED_MOST
};

static const unsigned percentiles[] = { 50, 95, 99, 100 };
static const char *const percentile_names[] = { "p50", "p95", "p99", "max" };

/* The calls and handovers of one day, one site, and so on. */
struct group {
	struct index_link link;
	struct group *next;
	enum dimension dimension;
	const char *name;
	uint64_t calls, answered, succeeded, failed, unknown;
	json_t *failures; /* by reason */
	uint64_t timed;   /* of those that succeeded, in the order of their times */
	uint32_t took[COUNT_OF(percentiles)];
};

struct answer {
	uint64_t handover, time;
	struct group *groups[DIMENSION_COUNT], *reason;
	struct span number; /* of the caller, if the PLMN is not known */
	uint32_t took;
	uint8_t rank, result, verdict;
};

struct report {
	struct arena *arena;
	struct period period;
	enum report_step step;
	struct index index;
	struct group *groups;
	size_t group_count;
	struct group *latest_step; /* lines come in the order of time */
	uint64_t latest_step_number;
	struct answer *answers;
	size_t count, room;
};

static struct group *group_named(struct report *report, enum dimension dimension, struct span name)
{
	name = name.size ? name : SPAN("unknown");

	uint64_t key = span_hash(name, dimension);
	struct group *group = (struct group *)index_find(&report->index, key);

	if (group || !(group = arena_alloc(report->arena, sizeof(*group))))
		return group;
	*group = (struct group){ .next = report->groups,
		                 .dimension = dimension,
		                 .name = STRING_OF(report->arena, name) };
	report->groups = group;
	report->group_count++;
	index_add(&report->index, &group->link, key);
	return group;
}

static struct group *step_at(struct report *report, uint64_t time)
{
	bool is_daily = report->step == REPORT_BY_DAY;
	int64_t local = (int64_t)time + (is_daily ? 60000 * (int64_t)report->period.zone : 0);
	uint64_t size = is_daily ? DAY_MS : HOUR_MS, number = local > 0 ? (uint64_t)local / size : 0;

	if (!report->latest_step || number != report->latest_step_number) {
		struct utc_text start = utc_format(number * size);

		report->latest_step_number = number;
		report->latest_step = group_named(
			report, BY_TIME,
			span_head(span_of(start.text), is_daily ? strlen("2030-01-31") : SIZE_MAX));
	}
	return report->latest_step;
}

static void take_calls(struct report *report, const struct tally_line *line)
{
	struct group *groups[] = { group_named(report, BY_NOTHING, NO_SPAN), step_at(report, line->time),
		                   group_named(report, BY_SITE, line->site),
		                   group_named(report, BY_PLMN, line->plmn) };

	for (size_t i = 0; i < COUNT_OF(groups) && !report->arena->failed; i++) {
		groups[i]->calls += line->count;
		groups[i]->answered += line->answered;
	}
}

static bool make_room(struct report *report)
{
	if (report->count < report->room)
		return true;

	size_t room = 2 * report->room + 1024;
	struct answer *answers = reallocarray(report->answers, room, sizeof(*answers));

	if (!answers) {
		report->arena->failed = true;
		return false;
	}
	report->answers = answers;
	report->room = room;
	return true;
}

static void take_answer(struct report *report, const struct tally_line *line)
{
	struct span numbers = line->numbers;

	if (!make_room(report))
		return;
	report->answers[report->count++] = (struct answer){
		.handover = span_hash(line->handover, 0),
		.time = line->time,
		.groups = { [BY_NOTHING] = group_named(report, BY_NOTHING, NO_SPAN),
		            [BY_TIME] = step_at(report, line->time),
		            [BY_SITE] = group_named(report, BY_SITE, line->site),
		            [BY_PLMN] = group_named(report, BY_PLMN, line->plmn),
		            [BY_KIND] = group_named(report, BY_KIND, line->kind),
		            [BY_PHASE] = group_named(report, BY_PHASE, line->phase) },
		.reason = group_named(report, BY_REASON,
		                      line->status == 305 ? SPAN(NOT_FOLLOWED) : line->reason),
		.number = arena_copy(report->arena, span_cut_word(&numbers)),
		.took = (uint32_t)line->took,
		.rank = (uint8_t)answer_rank(line->result, line->phase, line->status),
		.result = (uint8_t)line->result,
	};
}

static const char *path_of(struct report *report, uint64_t cursor)
{
	struct text path = { .arena = report->arena };

	PUT(&path, "/v1/history/tally?cursor=", cursor);
	period_write_arguments(&path, report->period);
	return STRING_OF(report->arena, text_span(&path));
}

static void take_page(struct report *report, struct peer *peer)
{
	for (struct span page = text_span(&peer->body); page.size && !report->arena->failed;) {
		struct tally_line line = tally_cut_line(&page);

		if (line.type == TALLY_CALLS)
			take_calls(report, &line);
		else if (line.type == TALLY_ANSWER)
			take_answer(report, &line);
		else if (line.type == TALLY_NEXT)
			peer->path = path_of(report, line.time);
	}
}

static int order_of(uint64_t a, uint64_t b)
{
	return (a > b) - (a < b);
}

static int by_handover_then_decisive_first(const void *first, const void *second)
{
	const struct answer *a = first, *b = second;

	if (a->handover != b->handover)
		return order_of(a->handover, b->handover);
	return a->rank != b->rank ? order_of(b->rank, a->rank) : order_of(b->time, a->time);
}

static int by_time_taken(const void *a, const void *b)
{
	return order_of(((const struct answer *)a)->took, ((const struct answer *)b)->took);
}

static void count_failure(struct group *group, const char *reason)
{
	group->failed++;
	group->failures = group->failures ? group->failures : json_object();
	json_object_set_new(group->failures, reason, json_integer(number_in(group->failures, reason) + 1));
}

/* Keeps one answer for each handover of the period. */
static void judge_handovers(struct report *report, bool have_all_nodes_told)
{
	size_t kept = 0;
	uint64_t previous = 0;

	qsort(report->answers, report->count, sizeof(struct answer), by_handover_then_decisive_first);
	for (size_t i = 0; i < report->count; i++) {
		struct answer answer = report->answers[i];
		bool decides = !i || answer.handover != previous;

		previous = answer.handover;
		if (!decides || answer.time < report->period.since || answer.time >= report->period.until)
			continue;
		answer.verdict = (uint8_t)verdict_of(answer.result, answer.time, have_all_nodes_told);
		report->answers[kept++] = answer;
	}
	report->count = kept;
}

static bool is_call_for(const json_t *call, const struct wanted *wanted)
{
	const json_t *number;

	EACH_ITEM(json_object_get(call, "numbers"), number) {
		if (numbers_have(span_of(json_string_value(number)), wanted->term.value))
			return time_in(call, "started", 0) < wanted->period.until &&
			       time_in(call, "ended", 0) >= wanted->period.since;
	}
	return false;
}

static void take_plmns(struct report *report, struct peers *peers, const struct history_query *query,
                       struct answer *const *answers)
{
	json_t *calls = json_array(), *call;

	ended_gather(peers, query, calls);
	EACH_ITEM(calls, call) {
		struct plmn plmn = plmn_of(
			span_of(string_in(call, *string_in(call, "first_cell") ? "first_cell" : "cell")));
		struct group *group = group_named(report, BY_PLMN, span_of(plmn.text));

		for (size_t i = 0; group && i < query->count; i++) {
			if (is_call_for(call, &query->wanted[i]))
				answers[i]->groups[BY_PLMN] = group;
		}
	}
	json_decref(calls);
}

/*
 * A handover that names no cell and finds no call would count for no PLMN, and so flatter the success rate of
 * each. The call of its number tells the PLMN.
 */
static void find_plmns_of_failures(struct report *report, struct peers *peers)
{
	struct history_query query = { .wants_any = true, .period = ALL_TIME, .limit = 2 };
	struct answer *answers[WANTED_MOST];

	for (size_t i = 0, asked = 0; i < report->count && asked < CALLS_LOOKED_UP_MOST; i++) {
		struct answer *answer = &report->answers[i];

		if (answer->verdict == VERDICT_FAILED && answer->number.size) {
			answers[query.count] = answer;
			query.wanted[query.count++] =
				(struct wanted){ { TERM_NUMBER, answer->number }, calls_near(answer->time) };
			asked++;
		}
		if (query.count == WANTED_MOST || (query.count && i + 1 == report->count)) {
			take_plmns(report, peers, &query, answers);
			query.count = 0;
		}
	}
}

/* Keeps only the answers of those that succeeded. */
static void count_handovers(struct report *report)
{
	size_t kept = 0;

	for (size_t i = 0; i < report->count; i++) {
		struct answer answer = report->answers[i];

		for (enum dimension dimension = 0; dimension < DIMENSION_COUNT; dimension++) {
			answer.groups[dimension]->succeeded += answer.verdict == VERDICT_SUCCEEDED;
			answer.groups[dimension]->unknown += answer.verdict == VERDICT_UNKNOWN;
			if (answer.verdict == VERDICT_FAILED)
				count_failure(answer.groups[dimension], answer.reason->name);
		}
		if (answer.verdict == VERDICT_SUCCEEDED)
			report->answers[kept++] = answer;
	}
	report->count = kept;
}

/* A percentile is the lowest time that so many hundredths of the handovers did not exceed. */
static void find_percentiles(struct report *report)
{
	qsort(report->answers, report->count, sizeof(struct answer), by_time_taken);
	for (const struct answer *answer = report->answers; answer < report->answers + report->count;
	     answer++) {
		for (enum dimension dimension = 0; dimension < DIMENSION_COUNT; dimension++) {
			struct group *group = answer->groups[dimension];

			for (size_t i = 0; i < COUNT_OF(percentiles); i++) {
				if (100 * group->timed < percentiles[i] * group->succeeded)
					group->took[i] = answer->took;
			}
			group->timed++;
		}
	}
}

static json_t *handovers_json(const struct group *group)
{
	uint64_t asked = group->succeeded + group->failed;
	json_t *took = group->succeeded ? json_object() : json_null();

	for (size_t i = 0; group->succeeded && i < COUNT_OF(percentiles); i++)
		took = OBJECT_WITH(took, MEMBER(percentile_names[i], json_of_count(group->took[i])));
	return OBJECT_OF(MEMBER("asked", json_of_count(asked)),
	                 MEMBER("succeeded", json_of_count(group->succeeded)),
	                 MEMBER("failed", json_of_count(group->failed)),
	                 MEMBER("unknown", json_of_count(group->unknown)),
	                 MEMBER("success_rate",
	                        asked ? json_real((double)group->succeeded / (double)asked) : json_null()),
	                 MEMBER("failures", group->failures ? json_incref(group->failures) : json_object()),
	                 MEMBER("took_ms", took));
}

static json_t *with_figures(json_t *object, const struct group *group)
{
	/* A call has neither a kind nor a phase. */
	if (group->dimension < BY_KIND)
		object = OBJECT_WITH(
			object,
			MEMBER("calls", OBJECT_OF(MEMBER("total", json_of_count(group->calls)),
		                                  MEMBER("answered", json_of_count(group->answered)))));
	return OBJECT_WITH(object, MEMBER("handovers", handovers_json(group)));
}

static int by_name(const void *a, const void *b)
{
	return strcmp((*(struct group *const *)a)->name, (*(struct group *const *)b)->name);
}

static json_t *groups_json(struct report *report, enum dimension dimension, const char *name)
{
	struct group **groups = arena_alloc(report->arena, report->group_count * sizeof(struct group *));
	size_t count = 0;

	if (!groups)
		return NULL;
	for (struct group *group = report->groups; group; group = group->next) {
		if (group->dimension == dimension &&
		    group->calls + group->succeeded + group->failed + group->unknown)
			groups[count++] = group;
	}
	qsort(groups, count, sizeof(struct group *), by_name);

	json_t *list = json_array();

	for (size_t i = 0; i < count; i++)
		json_array_append_new(
			list, with_figures(OBJECT_OF(MEMBER(name, json_of_span(span_of(groups[i]->name)))),
		                           groups[i]));
	return list;
}

static json_t *report_json(struct report *report, struct peers *peers)
{
	json_t *missing = peers_missing_json(peers);
	bool is_daily = report->step == REPORT_BY_DAY;

	judge_handovers(report, !json_array_size(missing));
	/* The page asks for the hours again and again, and shows no PLMN. */
	if (is_daily)
		find_plmns_of_failures(report, peers);
	count_handovers(report);
	find_percentiles(report);
	return OBJECT_WITH(
		with_figures(OBJECT_OF(MEMBER("since", json_of_utc(report->period.since)),
	                               MEMBER("until", json_of_utc(report->period.until)),
	                               MEMBER("zone_minutes", json_integer(report->period.zone))),
	                     group_named(report, BY_NOTHING, NO_SPAN)),
		MEMBER(is_daily ? "days" : "hours", groups_json(report, BY_TIME, is_daily ? "day" : "hour")),
		MEMBER("sites", groups_json(report, BY_SITE, "site")),
		MEMBER("plmns", groups_json(report, BY_PLMN, "plmn")),
		MEMBER("kinds", groups_json(report, BY_KIND, "kind")),
		MEMBER("phases", groups_json(report, BY_PHASE, "phase")), MEMBER("missing", missing));
}

json_t *report_gather(struct peers *peers, struct period period, enum report_step step)
{
	struct report report = { .arena = peers->arena, .period = period, .step = step };
	json_t *json = NULL;

	if (!index_open(&report.index, 1024))
		return NULL;
	EACH_PEER(peers, peer)
	peer->path = path_of(&report, 0);
	while (make_room(&report) && group_named(&report, BY_NOTHING, NO_SPAN) && peers_ask(peers)) {
		EACH_PEER(peers, peer)
		take_page(&report, peer);
	}
	if (!report.arena->failed)
		json = report_json(&report, peers);
	for (struct group *group = report.groups; group; group = group->next)
		json_decref(group->failures);
	free(report.answers);
	index_close(&report.index);
	return json;
}
