#include "engine/cancels.h"

#include "engine/arrival.h"
#include "engine/outcome.h"
#include "engine/reply.h"
#include "engine/state.h"
#include "engine/work.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	KEPT_MOST = 1024
};

struct kept_cancel {
	struct kept_cancel *next, *prev;
	struct engine *engine;
	struct timer timer;
	uint64_t came_at, interval;
	bool owes_481;
	struct span text;
	struct sip_hop source;
};

static const struct response ok = { .status = 200 };

/* False if its INVITE is not known here. */
static bool match(struct engine *engine, const struct sip_message *cancel)
{
	uint64_t key = sip_transaction_key(cancel, SIP_INVITE);
	struct inquiry *inquiry = inquiry_of_request(engine, key);
	struct span id = NO_SPAN;
	if (!transactions_find(engine->transactions, key, &id, NULL) && !inquiry)
		return false;

	id = arena_copy(&engine->arena, id);
	const struct entry *entry = table_find(engine, id);
	if (inquiry) {
		work_claim_transaction(engine, cancel, id);
		reply(engine, cancel, &ok);
		outcome_cancel(inquiry, cancel);
	} else if (engine->arena.failed) {
		transactions_forget(engine->transactions, sip_transaction_key(cancel, SIP_CANCEL));
	} else if (!id.size || (entry && entry->phase == STORE_ENDED)) {
		reply(engine, cancel, &ok);
	} else {
		arrival_deliver(engine, cancel, id);
	}
	return true;
}

/* Whether the session of its INVITE has come here. */
static bool can_be_served(const struct engine *engine, const struct sip_message *cancel)
{
	struct span id;
	return transactions_find(engine->transactions, sip_transaction_key(cancel, SIP_INVITE), &id, NULL) &&
	       entry_is_served(table_find(engine, id));
}

/* The copies name this node, so that none is spread again. */
static void spread(struct engine *engine, const struct sip_message *cancel)
{
	if (sip_has(cancel, SIP_EATF_NODE))
		return;
	struct span rest = cancel->text, start_line = span_cut_line(&rest);
	struct text copy = { .arena = &engine->arena };
	PUT(&copy, start_line, "\r\nEATF-Node: ");
	description_put(&copy, engine_describe(engine));
	PUT(&copy, "\r\n", rest);
	EACH_MEMBER_OF(&engine->members, members_others(&engine->members), member)
		if (member->is_reachable && !engine->arena.failed)
			engine_send(engine, &member->hop, text_span(&copy), NO_SPAN);
}

static void forget(struct kept_cancel *kept)
{
	struct cancels *cancels = &kept->engine->cancels;
	timer_stop(&kept->engine->timers, &kept->timer);
	/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the list has at least this one. */
	DL_DELETE(cancels->all, kept);
	cancels->count--;
	free(kept);
}

/* Its call may be between two owners, so it is tried again like any request (RFC 3261, 17.1.2.2). */
static void on_due(struct timer *timer)
{
	struct kept_cancel *kept = CONTAINER_OF(timer, struct kept_cancel, timer);
	struct engine *engine = kept->engine;
	uint64_t t1 = engine->config->call.t1, age = engine_now(engine) - kept->came_at;
	struct sip_message cancel;
	bool is_parsed = sip_parse_from(&engine->arena, kept->text, &kept->source, &cancel);
	if ((is_parsed && can_be_served(engine, &cancel) && match(engine, &cancel)) ||
	    age >= TIMEOUT_IN_T1 * t1) {
		forget(kept);
		return;
	}
	/* The node may be about to take the session back from its earlier boot. */
	bool is_early = kept->owes_481 && lease_may_inherit(engine) && age < engine->config->store_wait;
	if (is_early || !is_parsed) {
		timer_start(&engine->timers, timer, RETRY_DELAY, on_due);
		return;
	}
	/* The 481 comes last, since it stops the sender's repeats. */
	spread(engine, &cancel);
	if (kept->owes_481)
		refuse(engine, &cancel, REFUSAL_NO_TRANSACTION);
	kept->owes_481 = false;
	timer_start(&engine->timers, timer, kept->interval, on_due);
	if (kept->interval < T2_IN_T1 * t1)
		kept->interval *= 2;
}

/* False if there is no room. It has then been spread once. */
static bool keep(struct engine *engine, const struct sip_message *cancel, bool owes_481)
{
	struct cancels *cancels = &engine->cancels;
	struct kept_cancel *kept =
		cancels->count < KEPT_MOST ? malloc(sizeof(*kept) + cancel->text.size) : NULL;
	if (!kept) {
		spread(engine, cancel);
		return false;
	}
	*kept = (struct kept_cancel){
		.engine = engine,
		.came_at = engine_now(engine),
		.interval = engine->config->call.t1,
		.owes_481 = owes_481,
		.text = cancel->text,
		.source = cancel->source,
	};
	char *free_room = (char *)(kept + 1);
	span_move_to(&free_room, &kept->text);
	DL_APPEND(cancels->all, kept);
	cancels->count++;
	timer_start(&engine->timers, &kept->timer, 0, on_due);
	return true;
}

void cancels_take(struct engine *engine, const struct sip_message *cancel)
{
	bool is_copy = sip_has(cancel, SIP_EATF_NODE);
	if (!match(engine, cancel) && !(engine->config->has_store && keep(engine, cancel, !is_copy)))
		refuse(engine, cancel, REFUSAL_NO_TRANSACTION);
}

void cancels_pass_on(struct engine *engine, const struct sip_message *cancel)
{
	keep(engine, cancel, false);
	reply(engine, cancel, &ok);
}

void cancels_close(struct engine *engine)
{
	struct kept_cancel *kept, *next;
	DL_FOREACH_SAFE(engine->cancels.all, kept, next)
		forget(kept);
}
