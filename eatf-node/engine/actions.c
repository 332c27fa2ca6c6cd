#include "engine/actions.h"

#include "engine/report.h"
#include "engine/state.h"

/* The session hears of it as of any request that cannot be sent (RFC 3261, 8.1.3.1). */
static void fail_locally(struct engine *engine, struct span id, struct span bytes)
{
	struct arena *arena = &engine->arena;
	struct sip_message request, failure;
	if (!sip_parse(arena, bytes, &request))
		return;
	struct sip_return path = sip_return_of(arena, &request);
	bytes = sip_compose_response(arena, &path, &(struct sip_response){ .status = 503 });
	if (arena->failed || !sip_parse(arena, bytes, &failure))
		return;
	failure.is_local = true;
	inquiry_open(engine, &failure, id);
}

static void request(struct engine *engine, struct span id, const struct action *action)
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
	if (!transactions_request(engine->transactions, &dispatch) && action->method != SIP_ACK &&
	    action->start == SIP_START_SENDING)
		fail_locally(engine, id, action->bytes);
}

static void note(struct engine *engine, struct span id, const struct action *action)
{
	struct session_event event = action->event;
	event.detail = action->bytes;
	report_event(engine, id, &event);
}

void actions_perform(struct engine *engine, struct span id, const struct action *first)
{
	for (const struct action *action = first; action; action = action->next) {
		switch (action->kind) {
		case ACTION_RESPOND:
			detours_respond(engine, action->key, &action->hop, action->status, action->bytes);
			break;
		case ACTION_CLAIM:
			transactions_claim(engine->transactions, action->key, action->method, &action->hop,
			                   id);
			break;
		case ACTION_REQUEST:
			request(engine, id, action);
			break;
		case ACTION_CANCEL:
			transactions_cancel(engine->transactions, action->branch, action->bytes);
			break;
		case ACTION_ABANDON:
			transactions_abandon(engine->transactions, action->branch);
			break;
		case ACTION_NOTE:
			note(engine, id, action);
			break;
		case ACTION_COUNT_REFUSAL:
			report_refusal(engine, action->refusal);
			break;
		}
	}
}
