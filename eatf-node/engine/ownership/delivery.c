#include "ownership/delivery.h"

#include "ownership/anchoring.h"
#include "runtime/reply.h"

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
	bool lacks_number = call_lacks_number(step.policy, step.session);
	/* If a claim that carries the step is lost, the message is still with its locator. */
	if (!entry_commit_step(entry, &step, entry->claim ? NULL : message))
		return false;
	/* The store may have been away when the call was anchored. */
	if (lacks_number && entry_is(entry, OWNERSHIP_OWNED))
		anchoring_reserve_number(entry);
	return true;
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
