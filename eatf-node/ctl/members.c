#include "ctl/members.h"

#include <stdlib.h>

#include "admin/health.h"
#include "admin/history_peers.h"
#include "ctl/output.h"

static struct member member_of(const struct ctl *ctl, json_t *view)
{
	return (struct member){ .name = node_name_in(view),
		                .view = view,
		                .admin = flag_in(view, "self") ? ctl->admin : string_in(view, "admin"),
		                .problem = view_problem(view) };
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
	}
	return has_any;
}
