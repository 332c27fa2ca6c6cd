#include "admin/findings.h"

#include <stdarg.h>
#include <stdio.h>

enum {
	CRITICAL = 1,    /* somebody must act at once */
	FAILS_CHECK = 2, /* it is not safe to take a node or a host out of the cluster */
};

/* A name is that of the runbook's entry, and of the alert rule if there is one. */
static const struct kind {
	const char *name, *topic;
	unsigned traits;
} kinds[] = {
	[ALARM_NODE_DOWN] = { "EatfNodeDown", "node", CRITICAL | FAILS_CHECK },
	[ALARM_NO_NODE_SERVES] = { "EatfNoNodeServes", "node", CRITICAL },
	[ALARM_LEFT_DRAINED] = { "EatfLeftDrained", "node", 0 },
	[ALARM_NODE_UNREACHABLE] = { "EatfNodeUnreachable", "link", FAILS_CHECK },
	[ALARM_LINK_SLOW] = { "EatfLinkSlow", "link", 0 },
	[ALARM_NEXT_HOP_DOWN] = { "EatfNextHopDown", "link", 0 },
	[ALARM_CALLS_REFUSED] = { "EatfCallsRefused", "calls", CRITICAL },
	[ALARM_UNTRUSTED_REQUESTS] = { "EatfUntrustedRequests", "calls", 0 },
	[ALARM_NEARLY_FULL] = { "EatfNearlyFull", "calls", 0 },
	[ALARM_HANDOVER_LOST] = { "EatfHandoverLost", "calls", CRITICAL },
	[ALARM_TEST_CALL_FAILS] = { "EatfTestCallFails", "calls", CRITICAL },
	[ALARM_TEST_CALL_OVERDUE] = { "EatfTestCallOverdue", "calls", 0 },
	[ALARM_REDIS_DOWN] = { "EatfRedisDown", "redis", CRITICAL | FAILS_CHECK },
	[ALARM_STORE_DOWN] = { "EatfStoreDown", "store", FAILS_CHECK },
	[ALARM_STORE_FULL] = { "EatfStoreFull", "store", CRITICAL | FAILS_CHECK },
	[ALARM_STORE_EVICTS] = { "EatfStoreEvicts", "store", FAILS_CHECK },
	[ALARM_STORE_UNFILLED] = { "EatfStoreUnfilled", "store", FAILS_CHECK },
	[ALARM_REPLICA_DOWN] = { "EatfReplicaDown", "store", FAILS_CHECK },
	[ALARM_SESSIONS_UNSAVED] = { "EatfSessionsUnsaved", "redis", 0 },
	[ALARM_SENTINELS_MISSING] = { "EatfSentinelsMissing", "redis", FAILS_CHECK },
	[ALARM_OWNERSHIP_CONFLICTS] = { "EatfOwnershipConflicts", "calls", 0 },
	[ALARM_RECORDS_UNREADABLE] = { "EatfRecordsUnreadable", "redis", 0 },
	[ALARM_INVARIANT_BREACHED] = { "EatfInvariantBreached", "calls", 0 },
	[ALARM_CALL_RECORDS_STUCK] = { "EatfCallRecordsStuck", "files", 0 },
	[ALARM_HISTORY_STUCK] = { "EatfHistoryStuck", "files", 0 },
	[ALARM_HISTORY_DAMAGED] = { "EatfHistoryDamaged", "files", 0 },
	[ALARM_LOG_LINES_DROPPED] = { "EatfLogLinesDropped", "files", 0 },
	[ALARM_RELOAD_FAILED] = { "EatfReloadFailed", "settings", 0 },
	[ALARM_SETTINGS_DOUBTFUL] = { "EatfSettingsDoubtful", "settings", 0 },
	[ALARM_SETTINGS_DIFFER] = { "EatfSettingsDiffer", "settings", FAILS_CHECK },
	[ALARM_VERSIONS_DIFFER] = { "EatfVersionsDiffer", "version", 0 },
};

__attribute__((format(printf, 1, 0))) static json_t *sentence(const char *format, va_list arguments)
{
	char text[1024];

	vsnprintf(text, sizeof(text), format, arguments);
	return json_of_span(span_of(text));
}

static json_t *new_finding(const char *result, const char *topic, json_t *text)
{
	return OBJECT_OF(MEMBER("result", json_string(result)), MEMBER("topic", json_string(topic)),
	                 MEMBER("text", text));
}

/* Takes the alarm. */
static void add_alarm(json_t *list, const struct kind *kind, json_t *alarm)
{
	json_t *finding = new_finding(kind->traits & FAILS_CHECK ? "failed" : "warning", kind->topic,
	                              json_string(string_in(alarm, "text")));

	json_array_append_new(list, OBJECT_WITH(finding, MEMBER("alarm", alarm)));
}

void find_wrong(struct findings findings, enum alarm alarm, const char *subject, const char *format, ...)
{
	const struct kind *kind = &kinds[alarm];
	struct arena arena = { 0 };
	struct text id = { .arena = &arena }, runbook = { .arena = &arena };
	va_list arguments;

	va_start(arguments, format);
	json_t *text = sentence(format, arguments);
	va_end(arguments);

	PUT(&id, kind->name, *findings.node ? "/" : "", findings.node, *subject ? "/" : "", subject);
	PUT(&runbook, "docs/runbook.md#");
	for (const char *at = kind->name; *at; at++)
		text_add_char(&runbook, ascii_lower(*at));
	add_alarm(findings.list, kind,
	          OBJECT_OF(MEMBER("id", json_of_span(text_span(&id))),
	                    MEMBER("name", json_string(kind->name)),
	                    MEMBER("severity", json_string(kind->traits & CRITICAL ? "critical" : "warning")),
	                    MEMBER("node", json_or_null(span_of(findings.node))),
	                    MEMBER("subject", json_or_null(span_of(subject))), MEMBER("text", text),
	                    MEMBER("since", json_null()),
	                    MEMBER("runbook", json_of_span(text_span(&runbook)))));
	arena_free(&arena);
}

void find_right(struct findings findings, const char *topic, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	json_array_append_new(findings.list, new_finding("ok", topic, sentence(format, arguments)));
	va_end(arguments);
}

void findings_merge(json_t *list, json_t *alarm)
{
	static const struct kind of_a_later_release = { .topic = "node" };
	const struct kind *kind = &of_a_later_release;
	json_t *finding;

	EACH_ITEM(list, finding) {
		json_t *known = json_object_get(finding, "alarm");

		if (known && string_is(known, "id", string_in(alarm, "id"))) {
			json_object_set(known, "since", json_object_get(alarm, "since"));
			return;
		}
	}
	for (size_t i = 0; i < COUNT_OF(kinds); i++) {
		if (string_is(alarm, "name", kinds[i].name))
			kind = &kinds[i];
	}
	add_alarm(list, kind, json_incref(alarm));
}

json_t *findings_alarms(const json_t *list)
{
	json_t *alarms = json_array();
	const json_t *finding;
	size_t critical = 0;

	EACH_ITEM(list, finding) {
		json_t *alarm = json_object_get(finding, "alarm");

		if (!alarm || item_with(alarms, "id", string_in(alarm, "id")))
			continue;
		if (string_is(alarm, "severity", "critical"))
			json_array_insert(alarms, critical++, alarm);
		else
			json_array_append(alarms, alarm);
	}
	return alarms;
}
