#include "locating/forwarding.h"

#include "cluster/via.h"
#include "runtime/report.h"

static struct span branch_of(const struct locator *locator, struct arena *arena)
{
	return via_forwarding_branch(arena, locator->key, locator->target_boot);
}

bool forwarding_send(struct locator *locator, const struct sip_message *request, const struct member *owner)
{
	struct runtime *runtime = locator->set->runtime;
	struct arena *arena = &runtime->arena;
	/* The ACK of a failure names its INVITE, whose transaction the owner may have inherited. */
	uint64_t key =
		sip_transaction_key(request, request->method == SIP_ACK ? SIP_INVITE : request->method);
	bool acks_failure = request->method == SIP_ACK && transactions_is_open(runtime->transactions, key);
	struct sip_dispatch dispatch = {
		.method = request->method,
		.branch = acks_failure ? via_failure_ack_branch(arena, key)
		                       : via_forwarding_branch(arena, key, member_boot(owner)),
		.next_hops = member_uri(arena, owner),
		.preferred = owner->hop.address,
		.owner = locator_session(locator),
	};
	dispatch.bytes = sip_compose_forwarded(arena, request, runtime_address(runtime), dispatch.branch);
	if (arena->failed || !transactions_request(runtime->transactions, &dispatch))
		return false;
	report_forwarding(runtime);
	return true;
}

void forwarding_cancel(const struct locator *locator, const struct sip_message *cancel)
{
	struct runtime *runtime = locator->set->runtime;
	struct span branch = branch_of(locator, &runtime->arena);
	struct span reasons = sip_lines(&runtime->arena, cancel, HEADER(SIP_REASON));
	if (!runtime->arena.failed)
		transactions_cancel(runtime->transactions, branch, reasons);
}

void forwarding_abandon(struct locator *locator)
{
	if (!locator->target)
		return;
	struct runtime *runtime = locator->set->runtime;
	struct span branch = branch_of(locator, &runtime->scratch);
	if (!runtime->scratch.failed)
		transactions_abandon(runtime->transactions, branch);
	arena_reset(&runtime->scratch);
	locator->target = NULL;
}

bool forwarding_awaits(const struct locator *locator, const struct sip_message *response)
{
	return locator && locator->target &&
	       span_equal(response->via.branch, branch_of(locator, &locator->set->runtime->arena));
}

bool forwarding_take_ack(struct runtime *runtime, const struct sip_message *message)
{
	if (message->method != SIP_ACK || !via_forwarded_key(message->via.branch))
		return false;
	struct sip_values vias = { .message = message, .kind = SIP_VIA };
	for (uint64_t key; (key = via_next_forwarded_key(&vias));)
		if (transactions_take_ack(runtime->transactions, key))
			return true;
	return via_is_of_failure_ack(message->via.branch);
}
