#include "ownership/takeover.h"

#include "call/transfer.h"
#include "ownership/anchoring.h"
#include "runtime/report.h"
#include "session/names.h"

static bool fits(const struct store_item *item, const struct envelope *envelope)
{
	return name_is_session_id(item->id) && span_equal(envelope->id, item->id) && item->revision &&
	       item->revision < UINT32_MAX && item->epoch < UINT32_MAX - 1;
}

enum record_result takeover_read(struct owner *owner, const struct store_item *item,
                                 struct envelope *envelope)
{
	struct table *table = &owner->table;
	arena_reset(&table->arena);
	enum record_result result = record_read(&table->arena, item->data, envelope, &table->session);
	if (result == RECORD_READ && !fits(item, envelope))
		result = RECORD_CORRUPT;
	if (result == RECORD_CORRUPT || result == RECORD_UNKNOWN_FORMAT)
		report_unreadable(owner->runtime, item->id, result);
	return result;
}

/* A restarted node may have refused a repeat of the transfer, for want of the session. */
static void drop_refused_transfer(const struct runtime *runtime, struct step *step)
{
	const struct incoming *invite = transfer_request(step->session);
	if (invite && !invite->earlier_path.key &&
	    transactions_has_refused(runtime->transactions, invite->path.key))
		call_drop_transfer(step);
}

bool takeover_claim(struct owner *owner, const struct store_item *item, const struct envelope *envelope,
                    enum succession succession)
{
	struct entry *entry = owner->runtime->is_store_connected
	                              ? owner_claim(owner, item, envelope->clock + item->age)
	                              : NULL;
	if (!entry)
		return false;
	struct step step = owner_step(owner, entry_clock(entry));
	entry->is_set_up = !session_is_ringing(step.session);
	call_resume(&step, succession);
	drop_refused_transfer(owner->runtime, &step);
	bool lacks_number = call_lacks_number(step.policy, step.session);
	if (!entry_commit_step(entry, &step, NULL) || entry->replica.sent == item->revision) {
		entry_drop(entry);
		return false;
	}
	if (lacks_number)
		anchoring_reserve_number(entry);
	return true;
}
