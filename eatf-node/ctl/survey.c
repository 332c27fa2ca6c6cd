#include "ctl/survey.h"

#include "admin/health.h"
#include "common/address.h"
#include "ctl/members.h"
#include "ctl/output.h"

/* A node that has answered. */
struct witness {
	const struct member *member;
	struct node_report report;
	struct findings findings;
};

struct witnesses {
	struct witness *items;
	size_t count;
};

#define EACH_WITNESS(witnesses, witness)                        \
	for (const struct witness *witness = (witnesses).items; \
	     witness < (witnesses).items + (witnesses).count; witness++)

static bool ask(struct ctl *ctl, struct member *member, struct witness *witness)
{
	json_t *alarms = json_object_get(member_get(ctl, member, "/v1/alarms"), "alarms"), *alarm;

	witness->report.status = member_get(ctl, member, "/v1/status");
	witness->report.nodes = json_object_get(member_get(ctl, member, "/v1/nodes"), "nodes");
	witness->report.settings = json_object_get(member_get(ctl, member, "/v1/settings"), "settings");
	if (member->problem) {
		find_wrong(witness->findings, ALARM_NODE_DOWN, "", "cannot ask %s (%s)", member->name,
		           member->problem);
		return false;
	}
	/* The node's own name is the one in its alarms, also before the others have learnt it. */
	witness->findings.node = string_in(witness->report.status, "node_id");
	health_judge(witness->findings, &witness->report);
	EACH_ITEM(alarms, alarm)
		findings_merge(witness->findings.list, alarm);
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
static void compare_views(const struct witness *witness, const struct member *other)
{
	const char *name = witness->findings.node, *where = string_in(other->view, "address");
	struct address address;

	if (!item_with(witness->report.nodes, "address", where))
		find_wrong(witness->findings, ALARM_NODE_UNREACHABLE, where,
		           "%s does not know of %s: see its redis, cluster and peer", name, other->name);
	if (address_parse(span_of(where), &address) &&
	    !is_in(report_setting(&witness->report, "trusted-for-transfer"), &address))
		find_wrong(witness->findings, ALARM_SETTINGS_DIFFER, where,
		           "trusted-for-transfer on %s lacks %s, at %s", name, other->name,
		           address_format_ip(&address).text);
}

/* A setting that a node of another release lacks is no disagreement. */
static void compare_settings(const struct witness *first, const struct witness *witness)
{
	const json_t *setting;

	EACH_ITEM(first->report.settings, setting) {
		const char *name = string_in(setting, "name"), *value = string_in(setting, "value");
		const json_t *other = item_with(witness->report.settings, "name", name);

		if (flag_in(setting, "must_agree") && other && !string_is(other, "value", value))
			find_wrong(witness->findings, ALARM_SETTINGS_DIFFER, name,
			           "%s is \"%s\" on %s, and \"%s\" on %s", name, value, first->findings.node,
			           string_in(other, "value"), witness->findings.node);
	}
}

static void compare_labels(struct findings cluster, struct witnesses witnesses)
{
	const struct witness *first = witnesses.items;
	const char *version = string_in(first->report.status, "version"),
		   *site = string_in(first->report.status, "site");
	bool has_one_site = witnesses.count > 1;

	EACH_WITNESS(witnesses, witness)
	{
		const char *name = witness->findings.node;

		has_one_site &= string_is(witness->report.status, "site", site);
		if (!string_is(witness->report.status, "version", version))
			find_wrong(witness->findings, ALARM_VERSIONS_DIFFER, "", "%s runs %s, and %s runs %s",
			           first->findings.node, version, name,
			           string_in(witness->report.status, "version"));
		for (const struct witness *other = first; other < witness; other++) {
			if (!strcmp(other->findings.node, name))
				find_wrong(witness->findings, ALARM_SETTINGS_DOUBTFUL, "node-id",
				           "two nodes have the node-id %s", name);
		}
	}
	if (has_one_site)
		find_wrong(cluster, ALARM_SETTINGS_DOUBTFUL, "site", "all nodes have the site %s", site);
}

static void compare(struct findings cluster, const struct members *members, struct witnesses witnesses)
{
	EACH_WITNESS(witnesses, witness)
	{
		EACH_MEMBER(members, member) {
			if (member != witness->member)
				compare_views(witness, member);
		}
	}

	size_t before = json_array_size(cluster.list);

	EACH_WITNESS(witnesses, witness)
	compare_settings(witnesses.items, witness);
	if (json_array_size(cluster.list) == before)
		find_right(cluster, "settings",
		           "those that must agree are the same on every node that answered");
	compare_labels(cluster, witnesses);
}

enum outcome survey_cluster(struct ctl *ctl, struct survey *survey)
{
	struct members members;
	enum outcome outcome = members_find(ctl, &members);
	struct witnesses witnesses = { 0 };

	if (outcome)
		return outcome;
	if (!(witnesses.items = arena_alloc(&ctl->arena, members.count * sizeof(struct witness))))
		return OUTCOME_NO_ANSWER;

	struct findings cluster = { json_array(), "" };

	*survey = (struct survey){ .findings = cluster.list, .nodes = members.count };
	EACH_MEMBER(&members, member) {
		struct witness *witness = &witnesses.items[witnesses.count];

		*witness = (struct witness){ .member = member, .findings = { cluster.list, member->name } };
		if (!ask(ctl, member, witness))
			continue;
		witnesses.count++;
		survey->nodes_serving += string_is(witness->report.status, "state", "serving");
		survey->sessions += number_in(witness->report.status, "sessions");
	}
	if (witnesses.count)
		compare(cluster, &members, witnesses);
	if (!survey->nodes_serving)
		find_wrong(cluster, ALARM_NO_NODE_SERVES, "", "no node that answered takes emergency calls");
	return OUTCOME_GOOD;
}
