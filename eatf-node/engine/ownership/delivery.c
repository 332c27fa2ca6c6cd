#include "ownership/delivery.h"

void bind_transaction(struct runtime *runtime, const struct sip_message *request, struct span id)
{
	if (request->status || request->method == SIP_ACK ||
	    (request->method != SIP_INVITE && !runtime->ports.traced))
		return;
	uint64_t key = sip_transaction_key(request, request->method);
	struct sip_hop hop;
	if (transactions_find(runtime->transactions, key, NULL, &hop))
		transactions_bind(runtime->transactions, key, request->method, &hop, id);
}

bool deliver(struct entry *entry, const struct sip_message *message, const struct intent *intent)
{
	struct step step;
	if (!entry_begin_step(entry, &step))
		return false;
	bind_transaction(entry->table->runtime, message, entry_id(entry));
	if (intent)
		call_transfer(&step, message, intent);
	else
		call_receive(&step, message);
	/* If a claim that carries the step is lost, the message is still with its locator. */
	return entry_commit_step(entry, &step, entry->claim ? NULL : message);
}

void deliver_to_ended(struct owner *owner, struct span id, const struct sip_message *response)
{
	if (response->method != SIP_INVITE || response->status >= 300)
		return;
	struct step step = owner_step(owner, 1);
	arena_reset(step.arena);
	session_clear(step.session);
	step.session->id = id;
	call_turn_away(&step, response);
	if (!step.arena->failed)
		owner_perform(owner, id, step.first);
}
