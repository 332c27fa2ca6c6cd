#include "admin/health.h"

#include <stdlib.h>

enum {
	NEARLY_FULL_PERCENT = 80
};

static void judge_service(struct findings findings, const struct node_report *report)
{
	long long sessions = number_in(report->status, "sessions"),
		  most = strtoll(report_setting(report, "max-sessions"), NULL, 10);

	if (string_is(report->status, "state", "serving"))
		find_right(findings, "node", "%s is serving", findings.node);
	else
		find_wrong(findings, ALARM_LEFT_DRAINED, "", "%s is %s", findings.node,
		           string_in(report->status, "state"));
	if (most && (double)sessions > (double)most * NEARLY_FULL_PERCENT / 100)
		find_wrong(findings, ALARM_NEARLY_FULL, "", "%s has %lld calls, and max-sessions is %lld",
		           findings.node, sessions, most);
}

static void judge_redis(struct findings findings, const struct node_report *report)
{
	const char *name = findings.node;

	if (string_is(report->status, "redis", "up"))
		find_right(findings, "redis", "%s is registered in Redis", name);
	else if (string_is(report->status, "redis", "none"))
		find_wrong(findings, ALARM_SETTINGS_DOUBTFUL, "redis",
		           "%s has no redis setting: its calls end if it dies", name);
	else
		find_wrong(findings, ALARM_REDIS_DOWN, "",
		           "%s cannot use %s; its log says why. Sessions not saved: %lld", name,
		           report_setting(report, "redis"), number_in(report->status, "unsaved"));
}

static void judge_sentinels(struct findings findings, const struct node_report *report)
{
	long long all = number_in(report->status, "sentinels"),
		  up = number_in(report->status, "sentinels_up");

	if (up < all)
		find_wrong(findings, ALARM_SENTINELS_MISSING, "", "%s reaches %lld of its %lld Sentinels",
		           findings.node, up, all);
	else if (all)
		find_right(findings, "redis", "%s reaches %lld of its %lld Sentinels", findings.node, up,
		           all);
}

/* As a node shows a duration: a number, and "ms" or a larger unit. Timeouts are below a minute. */
static double milliseconds_of(const char *duration)
{
	char *unit;
	double count = strtod(duration, &unit);

	return strcmp(unit, "ms") ? count * 1000 : count;
}

static void judge_link(struct findings findings, const struct node_report *report, const json_t *view)
{
	const char *name = findings.node, *other = node_name_in(view), *address = string_in(view, "address"),
		   *timeout = report_setting(report, "probe-timeout");
	long long round_trip = number_in(view, "round_trip_ms");

	if (!flag_in(view, "reachable"))
		find_wrong(findings, ALARM_NODE_UNREACHABLE, address, "%s gets no answer from %s: %s", name,
		           other,
		           string_is(view, "state", "left") ? "it has been stopped"
		                                            : "see the network, and trusted on both");
	else if (2 * (double)round_trip > milliseconds_of(timeout))
		find_wrong(findings, ALARM_LINK_SLOW, address,
		           "%s reaches %s in %lld ms: over half of its probe-timeout of %s", name, other,
		           round_trip, timeout);
	else
		find_right(findings, "link", "%s reaches %s in %lld ms", name, other, round_trip);
}

void health_judge(struct findings findings, const struct node_report *report)
{
	const json_t *view;

	judge_service(findings, report);
	judge_redis(findings, report);
	judge_sentinels(findings, report);
	EACH_ITEM(report->nodes, view) {
		if (!flag_in(view, "self"))
			judge_link(findings, report, view);
	}
}
