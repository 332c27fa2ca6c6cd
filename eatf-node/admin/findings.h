/*
 * What is right and what is wrong with a node or a cluster. A finding is a JSON object, and one that is not
 * "ok" has an alarm. /v1/alarms, `eatfctl alarms` and `eatfctl check` all show the same findings.
 */
#pragma once

#include "admin/json.h"

enum alarm {
	ALARM_NODE_DOWN,
	ALARM_NO_NODE_SERVES,
	ALARM_LEFT_DRAINED,
	ALARM_NODE_UNREACHABLE,
	ALARM_LINK_SLOW,
	ALARM_NEXT_HOP_DOWN,
	ALARM_CALLS_REFUSED,
	ALARM_UNTRUSTED_REQUESTS,
	ALARM_NEARLY_FULL,
	ALARM_HANDOVER_LOST,
	ALARM_TEST_CALL_FAILS,
	ALARM_TEST_CALL_OVERDUE,
	ALARM_REDIS_DOWN,
	ALARM_STORE_DOWN,
	ALARM_STORE_FULL,
	ALARM_STORE_EVICTS,
	ALARM_STORE_UNFILLED,
	ALARM_REPLICA_DOWN,
	ALARM_SESSIONS_UNSAVED,
	ALARM_SENTINELS_MISSING,
	ALARM_OWNERSHIP_CONFLICTS,
	ALARM_RECORDS_UNREADABLE,
	ALARM_INVARIANT_BREACHED,
	ALARM_CALL_RECORDS_STUCK,
	ALARM_HISTORY_STUCK,
	ALARM_HISTORY_DAMAGED,
	ALARM_LOG_LINES_DROPPED,
	ALARM_RELOAD_FAILED,
	ALARM_SETTINGS_DOUBTFUL,
	ALARM_SETTINGS_DIFFER,
	ALARM_VERSIONS_DIFFER,
};

/* Where findings go, and the node that they are about. That is "" for the cluster as a whole. */
struct findings {
	json_t *list;
	const char *node;
};

/* `subject` tells one alarm of a kind and node from another, and may be "". */
void find_wrong(struct findings findings, enum alarm alarm, const char *subject, const char *format, ...)
	__attribute__((format(printf, 4, 5)));
void find_right(struct findings findings, const char *topic, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Adds the finding for an alarm that a node has listed, unless the list has it. Either way, with its time. */
void findings_merge(json_t *list, json_t *alarm);

/* A new list of their alarms, the critical ones first. */
json_t *findings_alarms(const json_t *list);
