#include "succession/adoption.h"

#include "ownership/takeover.h"
#include "runtime/store_client.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	BATCH_SIZE = 32,
	/* Just after a node has died, transfers need the store most. They wait behind one batch. */
	BUSY_BATCH_SIZE = 8,
	/* Its few transfers must be found among all its busy sessions, a random run at a time. */
	TRANSFER_BATCHES_MOST = 16,
	UNREADABLE_PAUSE = SECONDS(10),
	ADOPTIONS_MOST = 1024
};

struct batch {
	struct store_request request;
	struct adoptions *adoptions;
	char boot[BOOT_ROOM];
	enum share share;
	bool is_of_busy;
	uint64_t round;
	unsigned count; /* of the batches before it */
};

/* One record, while the nodes are asked whether one of them has its session (rule C8). */
struct adoption {
	struct adoption *next, *prev;
	struct batch batch;
	bool leads_on; /* the next batch follows it */
	struct store_item item;
	uint64_t found_at;
	struct peer_query query;
};

static void on_batch(const struct store_request *request, const struct store_reply *reply);

static void ask_for(struct batch batch)
{
	struct store_command command = {
		.verb = STORE_ORPHANS,
		.owner = span_of(batch.boot),
		.most = batch.share == SHARE_TRANSFERS ? STORE_ITEMS_MOST
		        : batch.share == SHARE_BUSY    ? BUSY_BATCH_SIZE
		                                       : BATCH_SIZE,
		.busy = batch.is_of_busy,
	};
	batch.request = (struct store_request){ .replied = on_batch };
	STORE_SEND(batch.adoptions->owner->runtime, &command, batch);
}

static bool is_handed(enum share share)
{
	return share >= SHARE_HANDED_QUIET;
}

static bool has_quiet_ones_left(const struct batch *batch)
{
	return batch->is_of_busy && batch->share > SHARE_BUSY;
}

static void go_on(struct batch batch, bool has_claimed)
{
	if (batch.round != batch.adoptions->round || batch.share == SHARE_TRANSFERS ||
	    !(has_claimed || has_quiet_ones_left(&batch)))
		return;
	batch.is_of_busy &= has_claimed;
	ask_for(batch);
}

static bool may_adopt(const struct adoptions *adoptions)
{
	const struct owner *owner = adoptions->owner;
	return !membership_is_draining(owner->membership) && !takeover_is_cut_off(owner) &&
	       owner->failed_claims == adoptions->failed_claims;
}

static void remove_adoption(struct adoption *adoption)
{
	struct adoptions *adoptions = adoption->batch.adoptions;
	peer_query_stop(&adoption->query);
	store_item_free(&adoption->item);
	/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the list has at least this one. */
	DL_DELETE(adoptions->all, adoption);
	adoptions->count--;
	free(adoption);
}

/* The record may be from a snapshot or a lagging replica. Only a node that drains hands over what it has. */
static bool is_with_a_node(const struct adoption *adoption)
{
	const struct peer_query *query = &adoption->query;
	if (!query->owner || query->ownership.epoch < adoption->item.epoch)
		return false;
	return !(is_handed(adoption->batch.share) && query->ownership.state == OWNERSHIP_OWNED &&
	         query->ownership.epoch == adoption->item.epoch &&
	         span_equal(span_of(query->owner->said.boot), adoption->item.owner));
}

static void on_nodes_asked(struct peer_query *query)
{
	struct adoption *adoption = CONTAINER_OF(query, struct adoption, query);
	struct adoptions *adoptions = adoption->batch.adoptions;
	struct owner *owner = adoptions->owner;
	adoption->item.age += runtime_now(owner->runtime) - adoption->found_at;
	if (may_adopt(adoptions) && !is_with_a_node(adoption) && !takeover_keeps(owner, &adoption->item))
		adoptions->has_claimed |= takeover_start(
			owner, &adoption->item,
			is_handed(adoption->batch.share) ? SUCCESSION_HANDED_OVER : SUCCESSION_OWNER_LOST,
			false);
	if (adoption->leads_on) {
		go_on(adoption->batch, adoptions->has_claimed);
		adoptions->has_claimed = false;
	}
	remove_adoption(adoption);
}

/* NULL if there is no room. */
static struct adoption *add_adoption(const struct batch *batch, const struct store_item *item)
{
	struct adoptions *adoptions = batch->adoptions;
	struct adoption *adoption = adoptions->count < ADOPTIONS_MOST ? calloc(1, sizeof(*adoption)) : NULL;
	if (!adoption || !store_item_copy(&adoption->item, item)) {
		free(adoption);
		return NULL;
	}
	adoption->batch = *batch;
	adoption->found_at = runtime_now(adoptions->owner->runtime);
	DL_APPEND(adoptions->all, adoption);
	adoptions->count++;
	peer_query_all(adoptions->owner->membership, &adoption->query, adoption->item.id, UINT32_MAX,
	               on_nodes_asked);
	return adoption;
}

static bool is_in_share(const struct session *session, enum share share)
{
	if (share == SHARE_TRANSFERS)
		return session->transfer.state != TRANSFER_NONE && call_has_open_requests(session);
	return share != SHARE_HANDED_QUIET || !call_has_open_requests(session);
}

static void on_batch(const struct store_request *request, const struct store_reply *reply)
{
	struct batch batch = *CONTAINER_OF(request, struct batch, request);
	struct adoptions *adoptions = batch.adoptions;
	struct owner *owner = adoptions->owner;
	if (reply->result != STORE_DONE || !may_adopt(adoptions))
		return;

	struct adoption *last = NULL, *added;
	size_t unreadable = 0;
	for (size_t i = 0; i < reply->item_count && i < STORE_ITEMS_MOST; i++) {
		const struct store_item *item = &reply->items[i];
		struct envelope envelope;
		if (takeover_keeps(owner, item))
			continue;
		if (takeover_read(owner, item, &envelope) != RECORD_READ)
			unreadable++;
		else if (is_in_share(&owner->table.session, batch.share) &&
		         (added = add_adoption(&batch, item)))
			last = added;
	}
	if (unreadable && unreadable == reply->item_count && !has_quiet_ones_left(&batch)) {
		adoptions->unreadable = span_hash(span_of(batch.boot), 0);
		adoptions->unreadable_until = runtime_now(owner->runtime) + UNREADABLE_PAUSE;
	}
	if (last)
		last->leads_on = true;
	else
		go_on(batch, false);
	if (batch.share == SHARE_TRANSFERS && reply->item_count == STORE_ITEMS_MOST &&
	    ++batch.count < TRANSFER_BATCHES_MOST)
		ask_for(batch);
}

void adoptions_start(struct adoptions *adoptions, struct span boot, enum share share, bool busy_first)
{
	struct batch batch = {
		.adoptions = adoptions, .share = share, .is_of_busy = busy_first, .round = adoptions->round
	};
	DESCRIBE(batch.boot, boot);
	ask_for(batch);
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

void adoptions_close(struct adoptions *adoptions)
{
	struct adoption *adoption, *next;
	DL_FOREACH_SAFE(adoptions->all, adoption, next)
		remove_adoption(adoption);
}
