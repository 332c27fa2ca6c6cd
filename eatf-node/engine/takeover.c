#include "engine/takeover.h"

#include "call/transfer.h"
#include "engine/anchoring.h"
#include "engine/report.h"
#include "engine/state.h"
#include "engine/work.h"
#include "session/names.h"

static bool fits(const struct store_item *item, const struct envelope *envelope)
{
	return name_is_session_id(item->id) && span_equal(envelope->id, item->id) && item->revision &&
	       item->revision < UINT32_MAX && item->epoch < UINT32_MAX - 1;
}

enum record_result takeover_read(struct engine *engine, const struct store_item *item,
                                 struct envelope *envelope)
{
	arena_reset(&engine->step_arena);
	enum record_result result = record_read(&engine->step_arena, item->data, envelope, &engine->session);
	if (result == RECORD_READ && !fits(item, envelope))
		result = RECORD_CORRUPT;
	if (result == RECORD_CORRUPT || result == RECORD_UNKNOWN_FORMAT)
		report_unreadable(engine, item->id, result);
	return result;
}

/* A restarted node may have refused a repeat of the transfer, for want of the session. */
static void drop_refused_transfer(struct engine *engine, struct step *step)
{
	const struct incoming *invite = transfer_request(step->session);
	if (invite && !invite->earlier_path.key &&
	    transactions_has_refused(engine->transactions, invite->path.key))
		call_drop_transfer(step);
}

bool takeover_claim(struct engine *engine, const struct store_item *item, const struct envelope *envelope,
                    enum succession succession)
{
	struct entry *entry = engine->errands.is_connected
	                              ? table_add(engine, item->id, envelope->clock + item->age)
	                              : NULL;
	if (!entry)
		return false;
	entry->is_claim = true;
	entry->is_set_up = !session_is_ringing(&engine->session);
	entry->epoch = item->epoch + 1;
	entry->revision = entry->confirmed = item->revision;

	struct step step = work_step(engine, entry_clock(entry));
	call_resume(&step, succession);
	drop_refused_transfer(engine, &step);
	bool lacks_number = call_lacks_number(step.policy, step.session);
	if (!work_commit(entry, &step, NULL) || entry->revision == item->revision) {
		table_remove(entry);
		return false;
	}
	if (lacks_number)
		anchoring_reserve_number(entry);
	return true;
}

void takeover_confirm(struct entry *entry)
{
	entry->is_claim = false;
	report_takeover(entry->engine);
	if (entry_is_served(entry))
		work_wake(entry);
	inquiries_wake(entry->engine, entry_id(entry));
}

void takeover_fail(struct entry *entry)
{
	/*
	 * The store may name this node as the owner by now, and then nobody else would come for the session.
	 */
	inquiry_open_for_claim(entry->engine, entry_id(entry));
	inquiries_wake(entry->engine, entry_id(entry));
	entry->engine->lease.has_failed_claim = true;
	table_remove(entry);
}

/* If the request comes again, it is to be routed, and not taken for a repeat. */
static void forget_request(struct engine *engine, uint64_t key)
{
	if (key && !inquiry_of_request(engine, key))
		transactions_forget(engine->transactions, key);
}

static void route_causes(struct entry *entry)
{
	struct engine *engine = entry->engine;
	struct sip_message cause;
	for (const struct held *held = entry->held; held; held = held->next)
		if (held->cause.size && sip_parse_from(&engine->arena, held->cause, &held->source, &cause))
			inquiry_open(engine, &cause, entry_id(entry));

	/* A cancelled INVITE does not come again. Its transaction stays, to know the ACK of the 487. */
	for (const struct held *held = entry->held; held; held = held->next)
		for (const struct action *action = held->first; action; action = action->next)
			if (action->kind == ACTION_RESPOND && action->status >= 200 && action->status != 487)
				forget_request(engine, action->key);
}

/* That of an initial INVITE stays, so that its CANCEL finds the new owner. */
static void leave_transactions(struct entry *entry)
{
	struct engine *engine = entry->engine;
	const struct session *session = entry_unpack(entry);
	if (!session)
		return;
	EACH_OUTGOING(session, request) {
		struct span branch = name_of_branch(&engine->step_arena, session->id, request->branch);
		if (!engine->step_arena.failed)
			transactions_abandon(engine->transactions, branch);
	}
	EACH_INCOMING(session, request) {
		if (request->state <= INCOMING_HELD && !request->is_initial) {
			forget_request(engine, request->path.key);
			forget_request(engine, request->earlier_path.key);
		}
	}
}

void takeover_yield(struct entry *entry)
{
	if (!entry->is_claim && entry->body.size) {
		report_loss(entry->engine, entry_id(entry));
		route_causes(entry);
		leave_transactions(entry);
	}
	inquiries_wake(entry->engine, entry_id(entry));
	table_remove(entry);
}

bool takeover_is_outdated(const struct entry *entry, const struct store_item *item)
{
	return !entry->is_claim && item->epoch >= entry->epoch &&
	       !span_equal(item->owner, engine_boot(entry->engine));
}
