/* eatfctl test-call */
#include "admin/health.h"
#include "ctl/members.h"
#include "ctl/output.h"
#include "testcall/testcall.h"

/* A node that should serve, but does not answer, is tested too: it then fails by name. */
static bool is_out_of_service(const struct member *member)
{
	return string_is(member->view, "state", "draining") || string_is(member->view, "state", "drained") ||
	       string_is(member->view, "state", "left");
}

static struct node_report settings_of(struct ctl *ctl, struct member *member)
{
	json_t *body = flag_in(member->view, "reachable") ? member_get(ctl, member, "/v1/settings") : NULL;

	return (struct node_report){ .settings = json_object_get(body, "settings") };
}

static const char *first_of(struct ctl *ctl, const char *list)
{
	return formatted(&ctl->arena, "%.*s", (int)strcspn(list, ","), list);
}

static void plan(struct ctl *ctl, const struct members *members, struct testcall_options *options)
{
	struct testcall_node *nodes = arena_alloc(&ctl->arena, members->count * sizeof(*nodes));

	options->nodes = nodes;
	EACH_MEMBER(members, member) {
		struct node_report report = settings_of(ctl, member);
		const char *listen = report_setting(&report, "listen");

		if (flag_in(member->view, "self")) {
			options->expects_forking = !strcmp(report_setting(&report, "redirect"), "off");
			if (!options->e_stn_sr && report.settings)
				options->e_stn_sr = first_of(ctl, report_setting(&report, "e-stn-sr"));
		}
		if (nodes && !is_out_of_service(member))
			nodes[options->node_count++] = (struct testcall_node){
				member->name,
				formatted(&ctl->arena, "%s%s", string_in(member->view, "address"),
				          span_starts(span_of(listen), SPAN("tcp:")) ? ";transport=tcp" : "")
			};
	}
}

/* Each node keeps the result for its metrics and alarms. One of the last release has no such route. */
static void tell_nodes(struct ctl *ctl, const struct members *members, bool has_passed)
{
	EACH_MEMBER(members, member) {
		if (!member->problem && flag_in(member->view, "reachable"))
			client_ask(ctl, member->admin, "POST",
			           has_passed ? "/v1/test-call?result=passed"
			                      : "/v1/test-call?result=failed");
	}
}

enum outcome run_test_call(struct ctl *ctl)
{
	struct testcall_options options = { .icscf = ctl->icscf,
		                            .local = ctl->from,
		                            .e_stn_sr = ctl->e_stn_sr,
		                            .timeout = ctl->timeout,
		                            .wants_json = ctl->wants_json };
	const char *problem = testcall_check(&options);
	struct members members;

	if (problem) {
		complain("%s", problem);
		return OUTCOME_USAGE;
	}

	enum outcome outcome = members_find(ctl, &members);

	if (outcome)
		return outcome;
	plan(ctl, &members, &options);

	bool has_passed = testcall_run(&options, stdout);

	tell_nodes(ctl, &members, has_passed);
	return has_passed ? OUTCOME_GOOD : OUTCOME_BAD;
}
