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

bool has_site_stores(const json_t *status)
{
	return item_with(json_object_get(status, "stores"), "setting", "site-redis");
}

static void judge_redis(struct findings findings, const struct node_report *report)
{
	const char *name = findings.node;

	if (string_is(report->status, "redis", "up"))
		find_right(findings, "redis", "%s is registered in Redis", name);
	else if (string_is(report->status, "redis", "none"))
		find_wrong(findings, ALARM_SETTINGS_DOUBTFUL, "redis",
		           "%s has no redis or site-redis setting: its calls end if it dies", name);
	else if (has_site_stores(report->status))
		find_wrong(findings, ALARM_REDIS_DOWN, "",
		           "%s lacks a majority of its stores. Sessions not saved: %lld", name,
		           number_in(report->status, "unsaved"));
	else
		find_wrong(findings, ALARM_REDIS_DOWN, "",
		           "%s cannot use %s; its log says why. Sessions not saved: %lld", name,
		           report_setting(report, "redis"), number_in(report->status, "unsaved"));
}

static void judge_store(struct findings findings, const json_t *store, bool is_sole)
{
	const char *name = findings.node, *server = string_in(store, "server");

	if (string_is(store, "state", "full"))
		find_wrong(findings, ALARM_STORE_FULL, server, "%s finds %s full: see its maxmemory", name,
		           server);
	else if (store_counts(store))
		find_right(findings, "store", "%s reaches %s in %.1f ms", name, server,
		           json_number_value(json_object_get(store, "round_trip_ms")));
	else if (string_is(store, "state", "up"))
		find_wrong(findings, ALARM_STORE_UNFILLED, server,
		           "%s finds %s restarted, and not yet filled", name, server);
	else if (!is_sole)
		find_wrong(findings, ALARM_STORE_DOWN, server, "%s finds %s %s%s%s", name, server,
		           string_in(store, "state"), *string_in(store, "reason") ? ": " : "",
		           string_in(store, "reason"));

	if (flag_in(store, "evicting"))
		find_wrong(findings, ALARM_STORE_EVICTS, server,
		           "%s finds that %s evicts keys: set its maxmemory-policy to noeviction", name,
		           server);
	if (number_in(store, "replicas_down"))
		find_wrong(findings, ALARM_REPLICA_DOWN, server,
		           "%s hears that replicas of %s are down: %lld", name, server,
		           number_in(store, "replicas_down"));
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
	const json_t *stores = json_object_get(report->status, "stores"), *store, *view;

	judge_service(findings, report);
	judge_redis(findings, report);
	EACH_ITEM(stores, store)
		judge_store(findings, store, json_array_size(stores) == 1);
	judge_sentinels(findings, report);
	EACH_ITEM(report->nodes, view) {
		if (!flag_in(view, "self"))
			judge_link(findings, report, view);
	}
}
