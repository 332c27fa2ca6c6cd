/* eatfctl drain, and eatfctl resume */
#include <poll.h>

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

static enum outcome judge(const struct ctl *ctl, const json_t *status)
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
	if (!ctl->wants_json)
		say("It is safe to stop it.");
	return OUTCOME_GOOD;
}

static enum outcome finish(const struct ctl *ctl, json_t *status)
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
