#include "admin/alarms.h"

#include "common/timers.h"

enum test {
	HAS_RISEN, /* a counter, within the last `time` */
	IS_ZERO,   /* a gauge, at each look for the last `time` */
	IS_ABOVE,  /* the same, above `limit` */
};

/* The alert rules in deploy/monitoring/alerts.yml say the same to Prometheus. */
/* clang-format off */
static const struct rule {
	enum alarm alarm;
	enum test test;
	const char *metric;
	uint64_t time;
	const char *text;   /* between the node's name and the label */
	const char *labels; /* each of these between bars is an alarm of its own; "" is any, NULL their sum */
	double limit;
} rules[] = {
	{ ALARM_NEXT_HOP_DOWN, IS_ZERO, "eatf_next_hop_up", 0, "got no answer to its last request to", "", 0 },
	{ ALARM_CALLS_REFUSED, HAS_RISEN, "eatf_refusals_total", MINUTES(5), "has refused emergency calls:",
	  "full|overloaded|no_route|no_memory|unreachable", 0 },
	{ ALARM_UNTRUSTED_REQUESTS, HAS_RISEN, "eatf_refusals_total", MINUTES(10), "has refused a sender:",
	  "untrusted|untrusted_transfer|stranger", 0 },
	{ ALARM_HANDOVER_LOST, HAS_RISEN, "eatf_handovers_lost_total", MINUTES(10),
	  "has lost a handover: see eatfctl history --failed", NULL, 0 },
	{ ALARM_TEST_CALL_FAILS, IS_ABOVE, "eatf_test_call_failed", 0, "was told that the last test call failed",
	  NULL, 0 },
	{ ALARM_TEST_CALL_OVERDUE, IS_ABOVE, "eatf_test_call_overdue", 0,
	  "has heard of no good test call within test-call-age", NULL, 0 },
	{ ALARM_SESSIONS_UNSAVED, IS_ABOVE, "eatf_sessions_unsaved", MINUTES(2),
	  "has calls whose latest state Redis lacks", NULL, 10 },
	{ ALARM_OWNERSHIP_CONFLICTS, HAS_RISEN, "eatf_ownership_conflicts_total", MINUTES(10),
	  "has lost calls to another node", NULL, 0 },
	{ ALARM_RECORDS_UNREADABLE, HAS_RISEN, "eatf_unreadable_records_total", MINUTES(10),
	  "cannot read a record in Redis", NULL, 0 },
	{ ALARM_INVARIANT_BREACHED, HAS_RISEN, "eatf_invariant_breaches_total", MINUTES(10),
	  "has met a bug of its own: its log has an error", NULL, 0 },
	{ ALARM_CALL_RECORDS_STUCK, HAS_RISEN, "eatf_call_records_dropped_total", MINUTES(10),
	  "has dropped call records", NULL, 0 },
	{ ALARM_CALL_RECORDS_STUCK, IS_ABOVE, "eatf_call_records_waiting_bytes", MINUTES(2),
	  "cannot write its call records", NULL, 0 },
	{ ALARM_HISTORY_STUCK, HAS_RISEN, "eatf_history_dropped_total", MINUTES(10),
	  "has dropped calls from its history", NULL, 0 },
	{ ALARM_HISTORY_STUCK, IS_ZERO, "eatf_history_up", SECONDS(10), "cannot write its history", "", 0 },
	{ ALARM_HISTORY_DAMAGED, HAS_RISEN, "eatf_history_set_aside_total", MINUTES(60),
	  "has set a damaged history aside", NULL, 0 },
	{ ALARM_LOG_LINES_DROPPED, HAS_RISEN, "eatf_log_lines_dropped_total", MINUTES(10), "has dropped log lines",
	  NULL, 0 },
	{ ALARM_RELOAD_FAILED, IS_ABOVE, "eatf_reload_failed", 0, "has a settings file that it cannot start with",
	  NULL, 0 },
	{ ALARM_SETTINGS_DOUBTFUL, IS_ABOVE, "eatf_settings_warnings", 0,
	  "has a setting that is surely a mistake: see its log, or eatf-node --check-config", NULL, 0 },
};
/* clang-format on */

struct look {
	const struct rule *rule;
	struct findings findings;
	json_t *series_before, *series;
	struct arena arena;
	uint64_t now;
};

static bool is_among(const char *label, const char *labels)
{
	for (struct span rest = span_of(labels); rest.size;) {
		if (span_equal(span_cut(&rest, '|'), span_of(label)))
			return true;
	}
	return !labels || !*labels;
}

/* `mark` is when a counter last rose, or a gauge went wrong. It is -1 if there is no such time. */
static bool applies(const struct rule *rule, double before, double value, json_int_t *mark, json_int_t now)
{
	if (rule->test == HAS_RISEN) {
		*mark = value > before ? now : *mark;
		return *mark >= 0 && now - *mark < (json_int_t)rule->time;
	}
	if (rule->test == IS_ZERO ? value > 0 : value <= rule->limit)
		*mark = -1;
	else if (*mark < 0)
		*mark = now;
	return *mark >= 0 && now - *mark >= (json_int_t)rule->time;
}

static void look_at_series(void *context, const char *label, double value)
{
	struct look *look = context;
	const struct rule *rule = look->rule;
	struct text key = { .arena = &look->arena };
	json_int_t mark = -1;
	double before = 0;

	if (!is_among(label, rule->labels))
		return;
	PUT(&key, rule->metric, " ", label);
	json_unpack(json_object_getn(look->series_before, key.at, key.size), "[FI]", &before, &mark);
	if (applies(rule, before, value, &mark, (json_int_t)look->now))
		find_wrong(look->findings, rule->alarm, label, "%s %s%s%s", look->findings.node, rule->text,
		           *label ? " " : "", label);
	json_object_setn_new_nocheck(look->series, key.at, key.size, json_pack("[fI]", value, mark));
}

void alarm_watch_look(struct alarm_watch *watch, const struct node_report *report,
                      const struct metrics *metrics, uint64_t now, uint64_t utc)
{
	struct look look = { .findings = { json_array(), string_in(report->status, "node_id") },
		             .series_before = watch->series,
		             .series = json_object(),
		             .now = now };

	health_judge(look.findings, report);
	for (look.rule = rules; look.rule < rules + COUNT_OF(rules); look.rule++) {
		if (look.rule->labels)
			metrics_each(metrics, look.rule->metric, look_at_series, &look);
		else
			look_at_series(&look, "", metrics_sum(metrics, look.rule->metric, NULL));
	}

	json_t *alarms = findings_alarms(look.findings.list), *alarm;

	EACH_ITEM(alarms, alarm) {
		json_t *since =
			json_object_get(item_with(watch->alarms, "id", string_in(alarm, "id")), "since");

		json_object_set_new(alarm, "since", since ? json_incref(since) : json_of_utc(utc));
	}
	alarm_watch_free(watch);
	*watch = (struct alarm_watch){ look.series, alarms };
	json_decref(look.findings.list);
	arena_free(&look.arena);
}

void alarm_watch_free(struct alarm_watch *watch)
{
	json_decref(watch->series);
	json_decref(watch->alarms);
}
