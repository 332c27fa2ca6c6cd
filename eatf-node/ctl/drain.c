/* eatfctl drain, and eatfctl resume */
#include <poll.h>

#include "admin/health.h"
#include "app/setting_kinds.h"
#include "ctl/client.h"
#include "ctl/output.h"

enum {
	POLL_MILLISECONDS = 200
};

static void tell(const struct ctl *ctl, const json_t *status)
{
	if (!ctl->wants_json)
		say("%s is %s. Sessions: %lld.", string_in(status, "node_id"), string_in(status, "state"),
		    number_in(status, "sessions"));
}

static json_t *change_state(struct ctl *ctl, const char *path)
{
	json_t *status = client_ask_target(ctl, "POST", path);

	if (status)
		tell(ctl, status);
	return status;
}

static json_t *wait_while_draining(struct ctl *ctl, json_t *status)
{
	while (string_is(status, "state", "draining")) {
		long long sessions = number_in(status, "sessions");

		poll(NULL, 0, POLL_MILLISECONDS);
		status = client_ask_target(ctl, "GET", "/v1/status");
		if (status &&
		    (number_in(status, "sessions") != sessions || !string_is(status, "state", "draining")))
			tell(ctl, status);
	}
	return status;
}

static struct span own_host(struct ctl *ctl)
{
	const json_t *nodes = json_object_get(client_ask(ctl, ctl->admin, "GET", "/v1/nodes").body, "nodes"),
		     *view;

	EACH_ITEM(nodes, view) {
		if (flag_in(view, "self"))
			return host_of(span_of(string_in(view, "address")));
	}
	return NO_SPAN;
}

/* A host is taken to run one of the stores that count, unless its address shows that its own is down. */
static bool spares_majority(struct ctl *ctl, const json_t *stores)
{
	struct span host = own_host(ctl);
	size_t all = json_array_size(stores), counting = 0, counting_here = 0, here = 0;
	const json_t *store;

	EACH_ITEM(stores, store) {
		bool is_here = span_equal(host_of(span_of(string_in(store, "server"))), host);

		counting += store_counts(store);
		counting_here += is_here && store_counts(store);
		here += is_here;
	}

	size_t left = counting - (counting && (counting_here || !here));

	if (2 * left <= all)
		complain("it is not safe to stop the host: that would leave %zu of %zu stores, which is no "
		         "majority",
		         left, all);
	return 2 * left > all;
}

static bool spares_primary(const json_t *status)
{
	const json_t *store = json_array_get(json_object_get(status, "stores"), 0);
	bool is_whole = !number_in(store, "replicas_down") &&
	                number_in(status, "sentinels_up") == number_in(status, "sentinels");

	if (!is_whole)
		complain("it is not safe to stop the host: a replica or a Sentinel is already down");
	return is_whole;
}

static enum outcome judge(struct ctl *ctl, const json_t *status)
{
	if (!string_is(status, "state", "drained")) {
		complain("it is not safe to stop the node: it has been resumed or restarted");
		return OUTCOME_BAD;
	}
	if (number_in(status, "sessions")) {
		complain("it is not safe to stop the node: no other has taken its calls, which %s",
		         string_is(status, "redis", "up") ? "would wait in Redis for its restart"
		                                          : "would be lost");
		return OUTCOME_BAD;
	}
	if (!ctl->is_node_only &&
	    !(has_site_stores(status) ? spares_majority(ctl, json_object_get(status, "stores"))
	                              : spares_primary(status))) {
		complain("the node alone may be stopped, if Redis runs on; --node-only asks no more than "
		         "that");
		return OUTCOME_BAD;
	}
	if (!ctl->wants_json)
		say(ctl->is_node_only ? "It is safe to stop the node." : "It is safe to stop it.");
	return OUTCOME_GOOD;
}

static enum outcome finish(struct ctl *ctl, json_t *status)
{
	if (!status)
		return OUTCOME_NO_ANSWER;
	if (ctl->wants_json)
		print_json(json_incref(status));
	return ctl->waits ? judge(ctl, status) : OUTCOME_GOOD;
}

enum outcome run_drain(struct ctl *ctl)
{
	if (!client_open(ctl))
		return OUTCOME_USAGE;

	json_t *status = change_state(ctl, "/v1/drain");

	return finish(ctl, ctl->waits ? wait_while_draining(ctl, status) : status);
}

enum outcome run_resume(struct ctl *ctl)
{
	return client_open(ctl) ? finish(ctl, change_state(ctl, "/v1/resume")) : OUTCOME_USAGE;
}
