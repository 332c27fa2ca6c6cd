#include "succession/adoption.h"

#include "ownership/takeover.h"
#include "runtime/store_client.h"

enum {
	BATCH_SIZE = 32,
	/* Just after a node has died, transfers need the store most. They wait behind one batch. */
	BUSY_BATCH_SIZE = 8,
	UNREADABLE_PAUSE = SECONDS(10)
};

struct batch {
	struct store_request request;
	struct adoptions *adoptions;
	char boot[BOOT_ROOM];
	enum share share;
	bool is_of_busy;
	uint64_t round;
};

static bool adopt(struct owner *owner, const struct store_item *item, enum share share, size_t *unreadable)
{
	if (owner_keeps(owner, item))
		return false;
	struct envelope envelope;
	if (takeover_read(owner, item, &envelope) != RECORD_READ) {
		++*unreadable;
		return false;
	}
	if (share == SHARE_HANDED_QUIET && call_has_open_requests(&owner->table.session))
		return false;
	return takeover_claim(owner, item, &envelope,
	                      share >= SHARE_HANDED_QUIET ? SUCCESSION_HANDED_OVER : SUCCESSION_OWNER_LOST);
}

static void on_batch(const struct store_request *request, const struct store_reply *reply)
{
	const struct batch *batch = CONTAINER_OF(request, struct batch, request);
	struct adoptions *adoptions = batch->adoptions;
	struct owner *owner = adoptions->owner;
	if (reply->result != STORE_DONE || membership_is_draining(owner->membership) ||
	    owner->failed_claims != adoptions->failed_claims)
		return;

	size_t claimed = 0, unreadable = 0;
	for (size_t i = 0; i < reply->item_count && i < BATCH_SIZE; i++)
		claimed += adopt(owner, &reply->items[i], batch->share, &unreadable);
	bool goes_on_to_quiet = batch->is_of_busy && batch->share != SHARE_BUSY;
	if (unreadable && unreadable == reply->item_count && !goes_on_to_quiet) {
		adoptions->unreadable = span_hash(span_of(batch->boot), 0);
		adoptions->unreadable_until = runtime_now(owner->runtime) + UNREADABLE_PAUSE;
	}
	if (batch->round == adoptions->round && (claimed || goes_on_to_quiet))
		adoptions_start(adoptions, span_of(batch->boot), batch->share, batch->is_of_busy && claimed);
}

void adoptions_start(struct adoptions *adoptions, struct span boot, enum share share, bool busy_first)
{
	struct store_command command = {
		.verb = STORE_ORPHANS,
		.owner = boot,
		.most = share == SHARE_BUSY ? BUSY_BATCH_SIZE : BATCH_SIZE,
		.busy = busy_first,
	};
	struct batch batch = {
		.request.replied = on_batch,
		.adoptions = adoptions,
		.share = share,
		.is_of_busy = busy_first,
		.round = adoptions->round,
	};
	DESCRIBE(batch.boot, boot);
	STORE_SEND(adoptions->owner->runtime, &command, batch);
}

void adoptions_begin_round(struct adoptions *adoptions)
{
	adoptions->round++;
	adoptions->failed_claims = adoptions->owner->failed_claims;
}

bool adoptions_can_read(const struct adoptions *adoptions, struct span boot)
{
	return boot.size < BOOT_ROOM &&
	       (runtime_now(adoptions->owner->runtime) >= adoptions->unreadable_until ||
	        span_hash(boot, 0) != adoptions->unreadable);
}
