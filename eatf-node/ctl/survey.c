#include "ctl/survey.h"

#include "admin/health.h"
#include "common/address.h"
#include "ctl/members.h"
#include "ctl/output.h"

/* What a node that has answered says, and where the findings about it go. */
struct report {
	const struct member *member;
	struct node_report says;
	struct findings findings;
};

struct reports {
	struct report *items;
	size_t count;
};

#define EACH_REPORT(reports, report)                                                                    \
	for (const struct report *report = (reports).items; report < (reports).items + (reports).count; \
	     report++)

static bool ask(struct ctl *ctl, struct member *member, struct report *report)
{
	json_t *alarms = json_object_get(member_get(ctl, member, "/v1/alarms"), "alarms"), *alarm;

	report->says.status = member_get(ctl, member, "/v1/status");
	report->says.nodes = json_object_get(member_get(ctl, member, "/v1/nodes"), "nodes");
	report->says.settings = json_object_get(member_get(ctl, member, "/v1/settings"), "settings");
	if (member->problem) {
		find_wrong(report->findings, ALARM_NODE_DOWN, "", "cannot ask %s (%s)", member->name,
		           member->problem);
		return false;
	}
	/* The node's own name is the one in its alarms, also before the others have learnt it. */
	report->findings.node = string_in(report->says.status, "node_id");
	health_judge(report->findings, &report->says);
	EACH_ITEM(alarms, alarm)
		findings_merge(report->findings.list, alarm);
	return true;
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

/* Nodes forward transfers to each other (rule C9). Trust in one that is known by a name is not judged. */
static void compare_views(const struct report *report, const struct member *other)
{
	const char *name = report->findings.node, *where = string_in(other->view, "address");
	struct address address;

	if (!item_with(report->says.nodes, "address", where))
		find_wrong(report->findings, ALARM_NODE_UNREACHABLE, where,
		           "%s does not know of %s: see its stores, cluster and peer", name, other->name);
	if (address_parse(span_of(where), &address) &&
	    !is_in(report_setting(&report->says, "trusted-for-transfer"), &address))
		find_wrong(report->findings, ALARM_SETTINGS_DIFFER, where,
		           "trusted-for-transfer on %s lacks %s, at %s", name, other->name,
		           address_format_ip(&address).text);
}

/* A setting that a node of another release lacks is no disagreement. */
static void compare_settings(const struct report *first, const struct report *report)
{
	const json_t *setting;

	EACH_ITEM(first->says.settings, setting) {
		const char *name = string_in(setting, "name"), *value = string_in(setting, "value");
		const json_t *other = item_with(report->says.settings, "name", name);

		if (flag_in(setting, "must_agree") && other && !string_is(other, "value", value))
			find_wrong(report->findings, ALARM_SETTINGS_DIFFER, name,
			           "%s is \"%s\" on %s, and \"%s\" on %s", name, value, first->findings.node,
			           string_in(other, "value"), report->findings.node);
	}
}

/* One server may have another address from each site, so the servers' own ids count too. */
static bool have_same_stores(const json_t *status, const json_t *other)
{
	const json_t *stores = json_object_get(status, "stores"), *others = json_object_get(other, "stores"),
		     *store;
	size_t servers = 0;

	if (string_is(status, "stores_digest", string_in(other, "stores_digest")))
		return true;
	EACH_ITEM(stores, store)
		servers += *string_in(store, "run_id") &&
		           item_with(others, "run_id", string_in(store, "run_id"));
	return servers == json_array_size(stores) && servers == json_array_size(others);
}

static const char *stores_of(struct arena *arena, const struct report *report)
{
	const char *sole = report_setting(&report->says, "redis"),
		   *sites = report_setting(&report->says, "site-redis");

	return formatted(arena, "%s%s%s", sole, *sole && *sites ? ", " : "", sites);
}

/* Two majorities of different lists need not share a store (rule S8). */
static void compare_stores(struct arena *arena, const struct report *first, const struct report *report)
{
	if ((has_site_stores(first->says.status) || has_site_stores(report->says.status)) &&
	    !have_same_stores(first->says.status, report->says.status))
		find_wrong(report->findings, ALARM_SETTINGS_DIFFER, "site-redis",
		           "the lists of stores differ: %s has \"%s\", and %s has \"%s\"",
		           first->findings.node, stores_of(arena, first), report->findings.node,
		           stores_of(arena, report));
}

static void compare_labels(struct findings cluster, struct reports reports)
{
	const struct report *first = reports.items;
	const char *version = string_in(first->says.status, "version"),
		   *site = string_in(first->says.status, "site");
	bool has_one_site = reports.count > 1;

	EACH_REPORT(reports, report) {
		const char *name = report->findings.node;

		has_one_site &= string_is(report->says.status, "site", site);
		if (!string_is(report->says.status, "version", version))
			find_wrong(report->findings, ALARM_VERSIONS_DIFFER, "", "%s runs %s, and %s runs %s",
			           first->findings.node, version, name,
			           string_in(report->says.status, "version"));
		for (const struct report *other = first; other < report; other++) {
			if (!strcmp(other->findings.node, name))
				find_wrong(report->findings, ALARM_SETTINGS_DOUBTFUL, "node-id",
				           "two nodes have the node-id %s", name);
		}
	}
	if (has_one_site)
		find_wrong(cluster, ALARM_SETTINGS_DOUBTFUL, "site", "all nodes have the site %s", site);
}

static void compare(struct arena *arena, struct findings cluster, const struct members *members,
                    struct reports reports)
{
	EACH_REPORT(reports, report) {
		EACH_MEMBER(members, member) {
			if (member != report->member)
				compare_views(report, member);
		}
	}

	size_t before = json_array_size(cluster.list);

	EACH_REPORT(reports, report) {
		compare_settings(reports.items, report);
		compare_stores(arena, reports.items, report);
	}
	if (json_array_size(cluster.list) == before)
		find_right(cluster, "settings",
		           "those that must agree are the same on every node that answered");
	compare_labels(cluster, reports);
}

enum outcome survey_cluster(struct ctl *ctl, struct survey *survey)
{
	struct members members;
	enum outcome outcome = members_find(ctl, &members);
	struct reports reports = { 0 };

	if (outcome)
		return outcome;
	if (!(reports.items = arena_alloc(&ctl->arena, members.count * sizeof(struct report))))
		return OUTCOME_NO_ANSWER;

	struct findings cluster = { json_array(), "" };

	*survey = (struct survey){ .findings = cluster.list, .nodes = members.count };
	EACH_MEMBER(&members, member) {
		struct report *report = &reports.items[reports.count];

		*report = (struct report){ .member = member, .findings = { cluster.list, member->name } };
		if (!ask(ctl, member, report))
			continue;
		reports.count++;
		survey->nodes_serving += string_is(report->says.status, "state", "serving");
		survey->sessions += number_in(report->says.status, "sessions");
	}
	if (reports.count)
		compare(&ctl->arena, cluster, &members, reports);
	if (!survey->nodes_serving)
		find_wrong(cluster, ALARM_NO_NODE_SERVES, "", "no node that answered takes emergency calls");
	return OUTCOME_GOOD;
}
