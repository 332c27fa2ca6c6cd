#include "succession/adoption.h"

#include "ownership/takeover.h"
#include "runtime/store_client.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	BATCH_SIZE = 32,
	/* Just after a node has died, transfers need the store most. They wait behind one batch. */
	BUSY_BATCH_SIZE = 8,
	/* The few that are wanted must be found among all its busy sessions, a random run at a time. */
	FRUITLESS_BATCHES_MOST = 16,
	UNREADABLE_PAUSE = SECONDS(10),
	ADOPTIONS_MOST = 1024
};

struct batch {
	struct store_request request;
	struct adoptions *adoptions;
	char boot[BOOT_ROOM];
	enum share share;
	enum ringing ringing;
	bool is_of_busy;
	uint64_t round;
	uint64_t placed;    /* the count of second attempts when it was asked for */
	bool is_full;       /* the store may have more */
	unsigned fruitless; /* batches in a row, up to this one, that led to no claim */
};

/* One record, while the nodes are asked whether one of them has its session (rule C8). */
struct adoption {
	struct adoption *next, *prev;
	struct batch batch;
	bool leads_on; /* the next batch follows it */

	struct store_item item;
	uint64_t found_at;
	struct peer_query query;

	bool is_ringing, is_busy, is_placed_again;
	bool may_have_twin; /* its node may have died before the INVITE's 100 left */
};

static void on_batch(const struct store_request *request, const struct store_reply *reply);

static size_t size_of(const struct batch *batch)
{
	if (batch->share == SHARE_TRANSFERS)
		return STORE_ITEMS_MOST;
	return batch->share == SHARE_BUSY ? BUSY_BATCH_SIZE : BATCH_SIZE;
}

static void ask_for(struct batch batch)
{
	struct store_command command = {
		.verb = STORE_ORPHANS,
		.owner = span_of(batch.boot),
		.most = size_of(&batch),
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
	has_claimed |= batch.placed != batch.adoptions->attempts->placed;
	batch.placed = batch.adoptions->attempts->placed;
	batch.fruitless = has_claimed ? 0 : batch.fruitless + 1;
	bool may_find_more = batch.is_full && batch.is_of_busy && batch.fruitless < FRUITLESS_BATCHES_MOST;
	if (batch.share == SHARE_TRANSFERS ? !may_find_more : batch.round != batch.adoptions->round)
		return;
	if (has_claimed || may_find_more) {
		ask_for(batch);
	} else if (has_quiet_ones_left(&batch)) {
		batch.is_of_busy = false;
		ask_for(batch);
	}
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

static void finish(struct adoption *adoption, bool has_claimed)
{
	struct adoptions *adoptions = adoption->batch.adoptions;
	adoptions->has_claimed |= has_claimed;
	if (adoption->leads_on) {
		go_on(adoption->batch, adoptions->has_claimed);
		adoptions->has_claimed = false;
	}
	remove_adoption(adoption);
}

static void on_nodes_asked(struct peer_query *query)
{
	struct adoption *adoption = CONTAINER_OF(query, struct adoption, query);
	struct adoptions *adoptions = adoption->batch.adoptions;
	struct owner *owner = adoptions->owner;
	enum succession succession =
		is_handed(adoption->batch.share) ? SUCCESSION_HANDED_OVER : SUCCESSION_OWNER_LOST;
	enum second_attempt second = adoption->is_ringing
	                                     ? takeover_second_attempt(owner, adoption->item.id, query)
	                                     : SECOND_ATTEMPT_NONE;
	adoption->item.age += runtime_now(owner->runtime) - adoption->found_at;
	bool is_free = may_adopt(adoptions) && !is_with_a_node(adoption) &&
	               !takeover_keeps(owner, &adoption->item) &&
	               !(second == SECOND_ATTEMPT_LIVE && adoption->is_busy);
	bool looks_first = adoption->is_placed_again || (adoption->may_have_twin && !second);
	if (is_free && looks_first && !second)
		attempts_place_again(adoptions->attempts, &adoption->item, !adoption->is_placed_again);
	finish(adoption,
	       is_free && !looks_first && takeover_start(owner, &adoption->item, succession, false));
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

/* Of the session that the table has unpacked. NULL if it is not to be taken. */
static struct adoption *consider(const struct batch *batch, const struct store_item *item)
{
	struct owner *owner = batch->adoptions->owner;
	const struct session *session = &owner->table.session;
	bool is_placed_again = batch->ringing != RINGING_CLAIMED && call_can_be_placed_again(session);
	bool is_wanted = is_placed_again ? batch->ringing == RINGING_PLACED_AGAIN &&
	                                           !takeover_second_attempt(owner, item->id, NULL)
	                                 : is_in_share(session, batch->share);
	struct adoption *adoption = is_wanted ? add_adoption(batch, item) : NULL;
	if (adoption) {
		adoption->is_ringing = session_is_ringing(session);
		adoption->is_busy = call_is_busy(session);
		adoption->is_placed_again = is_placed_again;
		adoption->may_have_twin = !is_handed(batch->share) &&
		                          session->state == SESSION_PRE_ALERTING &&
		                          call_can_be_placed_again(session);
	}
	return adoption;
}

static void on_batch(const struct store_request *request, const struct store_reply *reply)
{
	struct batch batch = *CONTAINER_OF(request, struct batch, request);
	struct adoptions *adoptions = batch.adoptions;
	struct owner *owner = adoptions->owner;
	if (reply->result != STORE_DONE || !may_adopt(adoptions))
		return;

	batch.is_full = reply->item_count >= size_of(&batch);
	struct adoption *last = NULL, *added;
	size_t unreadable = 0;
	for (size_t i = 0; i < reply->item_count && i < STORE_ITEMS_MOST; i++) {
		const struct store_item *item = &reply->items[i];
		struct envelope envelope;
		if (takeover_keeps(owner, item))
			continue;
		if (takeover_read(owner, item, &envelope) != RECORD_READ)
			unreadable++;
		else if ((added = consider(&batch, item)))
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
}

void adoptions_start(struct adoptions *adoptions, struct span boot, enum share share, enum ringing ringing,
                     bool busy_first)
{
	struct batch batch = { .adoptions = adoptions,
		               .share = share,
		               .ringing = ringing,
		               .is_of_busy = busy_first,
		               .round = adoptions->round,
		               .placed = adoptions->attempts->placed };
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
