/*
 * The rules that judge one node by what it says of itself. The node applies them for /v1/alarms. eatfctl
 * applies them too, so that they also cover a node of a release without that route.
 */
#pragma once

#include "admin/findings.h"

/* The body of /v1/status, and the lists in /v1/nodes and /v1/settings. */
struct node_report {
	json_t *status, *nodes, *settings;
};

void health_judge(struct findings findings, const struct node_report *report);

static inline const char *report_setting(const struct node_report *report, const char *name)
{
	return string_in(item_with(report->settings, "name", name), "value");
}

/* Of an entry in a status's stores: whether it counts towards a majority. */
static inline bool store_counts(const json_t *store)
{
	return string_is(store, "state", "up") && flag_in(store, "filled");
}

/* Whether a status has a store of the site-redis setting. */
bool has_site_stores(const json_t *status);

/* Of an entry in /v1/nodes: its node-id, else its SIP address. */
static inline const char *node_name_in(const json_t *view)
{
	return string_in(view, *string_in(view, "node_id") ? "node_id" : "address");
}
