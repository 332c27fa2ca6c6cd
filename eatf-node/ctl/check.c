/* eatfctl check */
#include <stdlib.h>

#include "common/address.h"
#include "ctl/members.h"
#include "ctl/output.h"

/* What one node says. */
struct report {
	struct member *member;
	json_t *status, *nodes, *settings;
};

struct check {
	struct ctl *ctl;
	struct report *reports; /* of the nodes that answered */
	size_t count;
	json_t *findings;
};

#define EACH_REPORT(check, report)                                                                       \
	for (const struct report *report = (check)->reports; report < (check)->reports + (check)->count; \
	     report++)
#define FIND(check, result, topic, ...) \
	add_finding(check, result, topic, formatted(&(check)->ctl->arena, __VA_ARGS__))

static void add_finding(struct check *check, const char *result, const char *topic, const char *text)
{
	json_array_append_new(check->findings, OBJECT_OF(MEMBER("result", json_string(result)),
	                                                 MEMBER("topic", json_string(topic)),
	                                                 MEMBER("text", json_of_span(span_of(text)))));
}

static const json_t *item_with(const json_t *list, const char *name, const char *value)
{
	const json_t *item;

	EACH_ITEM(list, item) {
		if (string_is(item, name, value))
			return item;
	}
	return NULL;
}

static const char *setting_of(const struct report *report, const char *name)
{
	return string_in(item_with(report->settings, "name", name), "value");
}

static void gather(struct check *check, struct member *member)
{
	struct report report = { .member = member, .status = member_get(check->ctl, member, "/v1/status") };

	report.nodes = json_object_get(member_get(check->ctl, member, "/v1/nodes"), "nodes");
	report.settings = json_object_get(member_get(check->ctl, member, "/v1/settings"), "settings");
	if (member->problem) {
		FIND(check, "failed", "node", "cannot ask %s (%s)", member->name, member->problem);
		return;
	}
	check->reports[check->count++] = report;
	FIND(check, string_is(report.status, "state", "serving") ? "ok" : "warning", "node", "%s is %s",
	     member->name, string_in(report.status, "state"));
}

static void check_redis(struct check *check, const struct report *report)
{
	const char *name = report->member->name;

	if (string_is(report->status, "redis", "up"))
		FIND(check, "ok", "redis", "%s is registered in Redis", name);
	else if (string_is(report->status, "redis", "none"))
		FIND(check, "warning", "redis", "%s has no redis setting: its calls end if it dies", name);
	else
		FIND(check, "failed", "redis", "%s cannot use %s; its log says why. Sessions not saved: %lld",
		     name, setting_of(report, "redis"), number_in(report->status, "unsaved"));
}

static void check_sentinels(struct check *check, const struct report *report)
{
	long long all = number_in(report->status, "sentinels"),
		  up = number_in(report->status, "sentinels_up");

	if (all)
		FIND(check, up < all ? "failed" : "ok", "redis", "%s reaches %lld of its %lld Sentinels",
		     report->member->name, up, all);
}

/* As a node shows a duration: a number, and "ms" or a larger unit. Timeouts are below a minute. */
static long long milliseconds_of(const char *duration)
{
	char *unit;
	long long count = strtoll(duration, &unit, 10);

	return strcmp(unit, "ms") ? count * 1000 : count;
}

static void check_link(struct check *check, const struct report *from, const struct member *to)
{
	const json_t *view = item_with(from->nodes, "address", string_in(to->view, "address"));
	const char *name = from->member->name, *timeout = setting_of(from, "probe-timeout");
	long long round_trip = number_in(view, "round_trip_ms");

	if (!view)
		FIND(check, "failed", "link", "%s does not know of %s: see its redis, cluster and peer", name,
		     to->name);
	else if (!json_is_true(json_object_get(view, "reachable")))
		FIND(check, "failed", "link",
		     "%s gets no answer from %s: see the network, and trusted on both", name, to->name);
	else if (2 * round_trip > milliseconds_of(timeout))
		FIND(check, "warning", "link",
		     "%s reaches %s in %lld ms: over half of its probe-timeout of %s", name, to->name,
		     round_trip, timeout);
	else
		FIND(check, "ok", "link", "%s reaches %s in %lld ms", name, to->name, round_trip);
}

static bool is_in(const char *networks, const struct address *address)
{
	struct network network;

	for (struct span rest = span_of(networks); rest.size;) {
		if (network_parse(span_trim(span_cut(&rest, ',')), &network) &&
		    networks_contain((struct networks){ &network, 1 }, address))
			return true;
	}
	return false;
}

/* Nodes forward transfers to each other (rule C9). One that is known by a name is passed over. */
static void check_trust(struct check *check, const struct report *report, const struct member *other)
{
	struct address address;

	if (address_parse(span_of(string_in(other->view, "address")), &address) &&
	    !is_in(setting_of(report, "trusted-for-transfer"), &address))
		FIND(check, "failed", "settings", "trusted-for-transfer on %s lacks %s, at %s",
		     report->member->name, other->name, address_format_ip(&address).text);
}

/* A setting that a node of another release lacks is no disagreement. */
static void check_settings(struct check *check)
{
	const struct report *first = check->reports;
	size_t before = json_array_size(check->findings);
	const json_t *setting;

	EACH_ITEM(first->settings, setting) {
		const char *name = string_in(setting, "name"), *value = string_in(setting, "value");

		EACH_REPORT(check, report) {
			if (json_is_true(json_object_get(setting, "must_agree")) &&
			    item_with(report->settings, "name", name) &&
			    strcmp(setting_of(report, name), value) != 0)
				FIND(check, "failed", "settings", "%s is \"%s\" on %s, and \"%s\" on %s",
				     name, value, first->member->name, setting_of(report, name),
				     report->member->name);
		}
	}
	if (json_array_size(check->findings) == before)
		FIND(check, "ok", "settings",
		     "those that must agree are the same on every node that answered");
}

static void check_labels(struct check *check)
{
	const struct report *first = check->reports;
	const char *version = string_in(first->status, "version");
	bool has_one_site = check->count > 1;

	EACH_REPORT(check, report) {
		has_one_site &= string_is(report->status, "site", string_in(first->status, "site"));
		if (!string_is(report->status, "version", version))
			FIND(check, "warning", "version", "%s runs %s, and %s runs %s", first->member->name,
			     version, report->member->name, string_in(report->status, "version"));
		for (const struct report *other = first; other < report; other++) {
			if (!strcmp(other->member->name, report->member->name))
				FIND(check, "warning", "settings", "two nodes have the node-id %s",
				     other->member->name);
		}
	}
	if (has_one_site)
		FIND(check, "warning", "settings", "all nodes have the site %s",
		     string_in(first->status, "site"));
}

static enum outcome print_findings(struct check *check)
{
	bool has_failed = item_with(check->findings, "result", "failed");
	struct table table = { .text.arena = &check->ctl->arena };
	const json_t *finding;

	if (check->ctl->wants_json) {
		print_json(OBJECT_OF(MEMBER("passed", json_boolean(!has_failed)),
		                     MEMBER("findings", check->findings)));
	} else {
		EACH_ITEM(check->findings, finding)
			TABLE_ROW(&table, string_in(finding, "result"), string_in(finding, "topic"),
			          string_in(finding, "text"));
		table_print(&table);
		printf("\nThe check has %s.\n", has_failed ? "failed" : "passed");
		json_decref(check->findings);
	}
	return has_failed ? OUTCOME_BAD : OUTCOME_GOOD;
}

enum outcome run_check(struct ctl *ctl)
{
	struct members members;
	enum outcome outcome = members_find(ctl, &members);
	struct check check = { .ctl = ctl };

	if (outcome || !(check.reports = arena_alloc(&ctl->arena, members.count * sizeof(struct report))))
		return outcome;
	check.findings = json_array();
	EACH_MEMBER(&members, member)
		gather(&check, member);
	EACH_REPORT(&check, report) {
		check_redis(&check, report);
		check_sentinels(&check, report);
	}
	EACH_REPORT(&check, report) {
		EACH_MEMBER(&members, member) {
			if (member == report->member)
				continue;
			check_link(&check, report, member);
			check_trust(&check, report, member);
		}
	}
	if (check.count) {
		check_settings(&check);
		check_labels(&check);
	}
	return print_findings(&check);
}
