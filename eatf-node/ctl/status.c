/* eatfctl status */
#include "admin/health.h"
#include "ctl/members.h"
#include "ctl/output.h"

static bool is_a_nodes_own_state(const char *state)
{
	return !strcmp(state, "serving") || !strcmp(state, "draining") || !strcmp(state, "drained");
}

/* What a node says of itself is fresher than its last word to the others. */
static json_t *node_status(struct ctl *ctl, struct member *member)
{
	static const char *const own_words[] = {
		"state", "sessions", "redis", "unsaved", "started", "stores"
	};
	json_t *status = member_get(ctl, member, "/v1/status"), *node = json_deep_copy(member->view);

	for (size_t i = 0; i < COUNT_OF(own_words); i++) {
		json_t *value = json_object_get(status ? status : member->view, own_words[i]);

		json_object_set(node, own_words[i], value ? value : json_null());
	}
	if (member->is_silent)
		json_object_set_new(node, "reachable", json_false());
	/* A silent node's last word on its state may be hours old, and older nodes pass it on. */
	if (!status && !flag_in(node, "reachable") && is_a_nodes_own_state(string_in(node, "state")))
		json_object_set_new(node, "state", json_string("unreachable"));
	return OBJECT_WITH(node, MEMBER("problem", json_or_null(span_of(member->problem))));
}

static bool is_healthy(const json_t *node)
{
	return string_is(node, "state", "serving") && json_is_true(json_object_get(node, "reachable")) &&
	       !string_is(node, "redis", "down");
}

static const char *round_trip(struct ctl *ctl, const json_t *node)
{
	if (json_is_true(json_object_get(node, "self")))
		return "(asked)";
	if (!json_is_true(json_object_get(node, "reachable")))
		return "no answer";
	return formatted(&ctl->arena, "%lld ms", number_in(node, "round_trip_ms"));
}

static void print_nodes(struct ctl *ctl, const json_t *nodes)
{
	struct table table = { .text.arena = &ctl->arena };
	const json_t *node;

	TABLE_ROW(&table, "NODE", "SITE", "ADDRESS", "STATE", "SESSIONS", "REDIS", "ROUND TRIP", "VERSION",
	          "STARTED (UTC)");
	EACH_ITEM(nodes, node)
		TABLE_ROW(&table, string_in(node, "node_id"), string_in(node, "site"),
		          string_in(node, "address"), string_in(node, "state"),
		          formatted(&ctl->arena, "%lld", number_in(node, "sessions")),
		          string_in(node, "redis"), round_trip(ctl, node), string_in(node, "version"),
		          moment_in(&ctl->arena, node, "started"));
	table_print(&table);
}

static bool is_sound(const json_t *store)
{
	return store_counts(store) && !flag_in(store, "evicting") && !number_in(store, "replicas_down");
}

static const char *trouble_of(struct ctl *ctl, const json_t *store)
{
	if (flag_in(store, "evicting"))
		return "it evicts keys";
	if (number_in(store, "replicas_down"))
		return formatted(&ctl->arena, "replicas down: %lld", number_in(store, "replicas_down"));
	return string_in(store, "reason");
}

/* A row for each store as the node that was asked sees it, and for any trouble that only another has. */
static void print_stores(struct ctl *ctl, const json_t *nodes)
{
	struct table table = { .text.arena = &ctl->arena };
	const json_t *node, *store, *own = NULL;

	EACH_ITEM(nodes, node)
		own = flag_in(node, "self") ? json_object_get(node, "stores") : own;
	if (!json_array_size(own))
		return;
	TABLE_ROW(&table, "STORE", "SEEN FROM", "STATE", "FILLED", "ROUND TRIP", "TROUBLE");
	EACH_ITEM(nodes, node) {
		EACH_ITEM(json_object_get(node, "stores"), store) {
			const json_t *time = json_object_get(store, "round_trip_ms"),
				     *seen = item_with(own, "server", string_in(store, "server"));

			if (flag_in(node, "self") || (!is_sound(store) && (!seen || is_sound(seen))))
				TABLE_ROW(&table, string_in(store, "server"), string_in(node, "node_id"),
				          string_in(store, "state"), flag_in(store, "filled") ? "yes" : "no",
				          json_is_number(time)
				                  ? formatted(&ctl->arena, "%.1f ms", json_number_value(time))
				                  : "",
				          trouble_of(ctl, store));
		}
	}
	table_print(&table);
	putchar('\n');
}

static bool are_stores_sound(const json_t *node)
{
	const json_t *store;

	EACH_ITEM(json_object_get(node, "stores"), store) {
		if (!is_sound(store))
			return false;
	}
	return true;
}

enum outcome run_status(struct ctl *ctl)
{
	struct members members;
	enum outcome outcome = members_find(ctl, &members);

	if (outcome)
		return outcome;

	json_t *nodes = json_array();
	size_t healthy = 0;
	long long sessions = 0;
	bool is_well = true;

	EACH_MEMBER(&members, member) {
		json_t *node = node_status(ctl, member);

		healthy += is_healthy(node);
		is_well &= is_healthy(node) && are_stores_sound(node);
		sessions += number_in(node, "sessions");
		json_array_append_new(nodes, node);
	}
	if (ctl->wants_json) {
		print_json(OBJECT_OF(MEMBER("healthy", json_boolean(is_well)), MEMBER("nodes", nodes)));
	} else {
		print_nodes(ctl, nodes);
		putchar('\n');
		print_stores(ctl, nodes);
		say("Healthy nodes: %zu of %zu. Sessions: %lld.", healthy, members.count, sessions);
		members_complain(&members);
		json_decref(nodes);
	}
	return is_well ? OUTCOME_GOOD : OUTCOME_BAD;
}
