#include "ownership/output.h"

#include "membership/bypass.h"
#include "runtime/report.h"

#include <stdlib.h>

struct pending_output *output_copy(const struct step *step, const struct sip_message *cause)
{
	struct pending_output model = { 0 };
	if (cause && !cause->is_local) {
		model.cause = cause->text;
		model.source = cause->source;
		if (!cause->status && cause->method != SIP_ACK)
			model.key = sip_transaction_key(cause, cause->method);
	}
	size_t count = 0, size = model.cause.size;
	for (const struct action *action = step->first; action; action = action->next, count++)
		size += action->bytes.size + action->branch.size + action->next_hops.size +
		        action->invite.size;
	struct pending_output *output = malloc(sizeof(*output) + count * sizeof(struct action) + size);
	if (!output)
		return NULL;

	*output = model;
	struct action *copy = (struct action *)(output + 1), **link = &output->first;
	char *free_room = (char *)(copy + count);
	span_move_to(&free_room, &output->cause);
	for (const struct action *action = step->first; action; action = action->next, copy++) {
		*copy = *action;
		span_move_to(&free_room, &copy->bytes);
		span_move_to(&free_room, &copy->branch);
		span_move_to(&free_room, &copy->next_hops);
		span_move_to(&free_room, &copy->invite);
		*link = copy;
		link = &copy->next;
	}
	return output;
}

bool output_failure_of(struct arena *arena, const struct action *request, struct sip_message *failure)
{
	struct sip_message unsent;
	if (!sip_parse(arena, request->bytes, &unsent))
		return false;
	struct sip_return path = sip_return_of(arena, &unsent);
	struct span bytes = sip_compose_response(arena, &path, &(struct sip_response){ .status = 503 });
	if (arena->failed || !sip_parse(arena, bytes, failure))
		return false;
	failure->is_local = true;
	return true;
}

static bool request(struct runtime *runtime, struct span id, const struct action *action)
{
	struct sip_dispatch dispatch = {
		.bytes = action->bytes,
		.method = action->method,
		.branch = action->branch,
		.next_hops = action->next_hops,
		.adds_route = action->adds_route,
		.preferred = action->hop.address,
		.owner = id,
		.start = action->start,
	};
	return transactions_request(runtime->transactions, &dispatch) || action->method == SIP_ACK ||
	       action->start != SIP_START_SENDING;
}

static void note(struct runtime *runtime, struct span id, const struct action *action)
{
	struct session_event event = action->event;
	event.detail = action->bytes;
	report_event(runtime, id, &event);
	if (action->invite.size)
		report_outcome(runtime, id, action);
}

static void unbind(struct runtime *runtime, struct span id, uint64_t key)
{
	struct span bound;
	if (transactions_find(runtime->transactions, key, &bound, NULL) && span_equal(bound, id))
		transactions_forget(runtime->transactions, key);
}

bool output_perform(struct membership *membership, struct span id, const struct action *action)
{
	struct runtime *runtime = membership->runtime;
	switch (action->kind) {
	case ACTION_REQUEST:
		return request(runtime, id, action);
	case ACTION_RESPOND:
		bypass_respond(membership, action->key, &action->hop, action->status, action->bytes);
		break;
	case ACTION_BIND:
		transactions_bind(runtime->transactions, action->key, action->method, &action->hop, id);
		break;
	case ACTION_UNBIND:
		unbind(runtime, id, action->key);
		break;
	case ACTION_CANCEL:
		transactions_cancel(runtime->transactions, action->branch, action->bytes);
		break;
	case ACTION_ABANDON:
		transactions_abandon(runtime->transactions, action->branch);
		break;
	case ACTION_NOTE:
		note(runtime, id, action);
		break;
	case ACTION_COUNT_REFUSAL:
		report_refusal(runtime, action->refusal);
		break;
	}
	return true;
}
