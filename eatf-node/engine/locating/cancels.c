#include "locating/cancels.h"

#include "runtime/reply.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	KEPT_MOST = 1024
};

struct kept_cancel {
	struct kept_cancel *next, *prev;
	struct cancels *cancels;
	struct timer timer;
	uint64_t came_at, interval;
	bool owes_481;
	struct span text;
	struct sip_hop source;
};

/* Whether the session of its INVITE has come here. */
static bool can_be_served(const struct owner *owner, const struct sip_message *cancel)
{
	struct span id;
	return transactions_find(owner->runtime->transactions, sip_transaction_key(cancel, SIP_INVITE), &id,
	                         NULL) &&
	       entry_is(table_find(&owner->table, id), OWNERSHIP_OWNED);
}

/* The copies name this node, so that none is spread again. */
static void spread(struct owner *owner, const struct sip_message *cancel)
{
	if (sip_has(cancel, SIP_EATF_NODE))
		return;
	struct span rest = cancel->text, start_line = span_cut_line(&rest);
	struct text copy = { .arena = &owner->runtime->arena };
	PUT(&copy, start_line, "\r\nEATF-Node: ");
	description_put(&copy, membership_describe(owner->membership));
	PUT(&copy, "\r\n", rest);
	EACH_MEMBER_OF(&owner->membership->members, members_others(&owner->membership->members), member)
		if (member->is_reachable && !owner->runtime->arena.failed)
			runtime_send(owner->runtime, &member->hop, text_span(&copy), NO_SPAN);
}

static void forget(struct kept_cancel *kept)
{
	struct cancels *cancels = kept->cancels;
	timer_stop(&cancels->lease->owner->runtime->timers, &kept->timer);
	/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the list has at least this one. */
	DL_DELETE(cancels->all, kept);
	cancels->count--;
	free(kept);
}

/* Its call may be between two owners, so it is tried again like any request (RFC 3261, 17.1.2.2). */
static void on_due(struct timer *timer)
{
	struct kept_cancel *kept = CONTAINER_OF(timer, struct kept_cancel, timer);
	struct cancels *cancels = kept->cancels;
	struct owner *owner = cancels->lease->owner;
	uint64_t t1 = owner->runtime->config->call.t1, age = runtime_now(owner->runtime) - kept->came_at;
	struct sip_message cancel;
	bool is_parsed = sip_parse_from(&owner->runtime->arena, kept->text, &kept->source, &cancel);
	bool has_arrived = is_parsed && can_be_served(owner, &cancel);
	if (has_arrived)
		cancels->take(cancels, &cancel);
	if (has_arrived || age >= TIMEOUT_IN_T1 * t1) {
		forget(kept);
		return;
	}
	/* The node may be about to take the session back from its earlier boot. */
	bool is_early = kept->owes_481 && lease_may_inherit(cancels->lease) &&
	                age < owner->runtime->config->store_wait;
	if (is_early || !is_parsed) {
		timer_start(&owner->runtime->timers, timer, RETRY_DELAY, on_due);
		return;
	}
	/* The 481 comes last, since it stops the sender's repeats. */
	spread(owner, &cancel);
	if (kept->owes_481)
		refuse(owner->runtime, &cancel, REFUSAL_NO_TRANSACTION);
	kept->owes_481 = false;
	timer_start(&owner->runtime->timers, timer, kept->interval, on_due);
	if (kept->interval < T2_IN_T1 * t1)
		kept->interval *= 2;
}

bool cancels_keep(struct cancels *cancels, const struct sip_message *cancel, bool owes_481)
{
	struct owner *owner = cancels->lease->owner;
	struct kept_cancel *kept =
		cancels->count < KEPT_MOST ? malloc(sizeof(*kept) + cancel->text.size) : NULL;
	if (!kept) {
		spread(owner, cancel);
		return false;
	}
	*kept = (struct kept_cancel){
		.cancels = cancels,
		.came_at = runtime_now(owner->runtime),
		.interval = owner->runtime->config->call.t1,
		.owes_481 = owes_481,
		.text = cancel->text,
		.source = cancel->source,
	};
	char *free_room = (char *)(kept + 1);
	span_move_to(&free_room, &kept->text);
	DL_APPEND(cancels->all, kept);
	cancels->count++;
	timer_start(&owner->runtime->timers, &kept->timer, 0, on_due);
	return true;
}

void cancels_close(struct cancels *cancels)
{
	struct kept_cancel *kept, *next;
	DL_FOREACH_SAFE(cancels->all, kept, next)
		forget(kept);
}
