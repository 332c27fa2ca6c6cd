#include "ctl/members.h"

#include <stdlib.h>

#include "admin/health.h"
#include "common/address.h"
#include "ctl/output.h"

static bool is_on_loopback(const json_t *view, const char *name)
{
	struct address address;

	return address_parse(span_of(string_in(view, name)), &address) && address_is_loopback(&address);
}

static struct member member_of(const struct ctl *ctl, json_t *view)
{
	struct member member = { .name = node_name_in(view),
		                 .view = view,
		                 .admin = string_in(view, "admin") };

	if (json_is_true(json_object_get(view, "self")))
		member.admin = ctl->admin;
	else if (!*member.admin)
		member.problem = "it has not answered yet, or its admin setting is off";
	else if (is_on_loopback(view, "admin") && !is_on_loopback(view, "address"))
		member.problem = "its admin setting is on loopback, so only its own host can ask it";
	return member;
}

static int by_site_and_name(const void *first, const void *second)
{
	const struct member *a = first, *b = second;
	int order = strcmp(string_in(a->view, "site"), string_in(b->view, "site"));

	return order ? order : strcmp(a->name, b->name);
}

enum outcome members_find(struct ctl *ctl, struct members *members)
{
	if (!client_open(ctl))
		return OUTCOME_USAGE;

	json_t *body = client_ask_target(ctl, "GET", "/v1/nodes"), *nodes = json_object_get(body, "nodes"),
	       *view;

	if (body && !json_array_size(nodes))
		complain("%s: this is not the answer of an EATF node", ctl->admin);
	*members = (struct members){ .items = arena_alloc(&ctl->arena,
		                                          json_array_size(nodes) * sizeof(struct member)) };
	if (!json_array_size(nodes) || !members->items)
		return OUTCOME_NO_ANSWER;
	EACH_ITEM(nodes, view)
		members->items[members->count++] = member_of(ctl, view);
	qsort(members->items, members->count, sizeof(struct member), by_site_and_name);
	return OUTCOME_GOOD;
}

json_t *member_get(struct ctl *ctl, struct member *member, const char *path)
{
	if (member->problem)
		return NULL;

	struct answer answer = client_ask(ctl, member->admin, "GET", path);

	member->is_silent = !answer.status;
	if (!answer.body && answer.status != 404)
		member->problem = formatted(&ctl->arena, "%s: %s", member->admin, answer.problem);
	return answer.body;
}

bool members_complain(const struct members *members)
{
	bool has_any = false;

	EACH_MEMBER(members, member) {
		if (!member->problem)
			continue;
		has_any = true;
		complain("cannot ask %s (%s)", member->name, member->problem);
		if (string_is(member->view, "state", "lost") && number_in(member->view, "sessions"))
			complain("its calls are in Redis, and show on the node that takes them over");
	}
	return has_any;
}
