#include "ownership/takeover.h"

#include "ownership/anchoring.h"
#include "runtime/report.h"
#include "runtime/store_client.h"
#include "session/names.h"

#include <stdlib.h>

enum {
	/* By then a store that was only overdue has answered, or counts as down. */
	CUT_OFF_TIME = SECONDS(1),
	FAILED_CLAIM_PAUSE = SECONDS(1),
	CONTEST_PAUSES_MOST = 20
};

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

bool takeover_is_cut_off(const struct owner *owner)
{
	return owner->runtime->standing == STORE_MINORITY ||
	       runtime_now(owner->runtime) < owner->cut_off_until;
}

enum second_attempt takeover_second_attempt(struct owner *owner, struct span first,
                                            const struct peer_query *query)
{
	const struct entry *entry =
		name_is_session_id(first)
			? table_find(&owner->table, name_of_second_attempt(&owner->runtime->arena, first))
			: NULL;
	enum second_attempt here = !entry                       ? SECOND_ATTEMPT_NONE
	                           : entry->phase == STORE_LIVE ? SECOND_ATTEMPT_LIVE
	                                                        : SECOND_ATTEMPT_ENDED;
	return query && query->second_attempt > here ? query->second_attempt : here;
}

static bool add_claim(struct entry *entry, struct claim claim)
{
	if (!(entry->claim = malloc(sizeof(*entry->claim))))
		return false;
	*entry->claim = claim;
	entry->claim->entry = entry;
	return true;
}

/* The store may name this node as the owner by now, and then nobody else would come for the session. */
static void fail_claim(struct entry *entry)
{
	owner_of(entry)->failed_claims++;
	entry_give_up_claim(entry, 0, FAILED_CLAIM_PAUSE);
}

static struct fence_seen *fence_seen_of(struct owner *owner, struct span id)
{
	return &owner->fences_seen[span_hash(id, 0) % COUNT_OF(owner->fences_seen)];
}

/*
 * With several stores, two claimants can each be refused by a different one. So each looks again after some
 * two round trips, at a time of its own, and then claims above what it met unless a node has the session.
 */
static void lose_claim(struct entry *entry, const struct store_item *winner)
{
	struct owner *owner = owner_of(entry);
	const struct engine_config *config = owner->runtime->config;
	if (!entry->claim->epoch) {
		entry_yield(entry);
		return;
	}
	if (winner)
		*fence_seen_of(owner, entry_id(entry)) =
			(struct fence_seen){ span_hash(entry_id(entry), 0), winner->epoch };
	uint64_t pause = config->commit_wait / 2 + runtime_random(owner->runtime) % (config->commit_wait + 1);
	entry_give_up_claim(entry, pause, pause);
}

/* The second phase. */

/* A restarted node may have refused a repeat of the transfer, for want of the session. */
static void drop_refused_transfer(const struct runtime *runtime, struct step *step)
{
	const struct incoming *invite = session_transfer_request(step->session);
	if (invite && !invite->earlier_path.key &&
	    transactions_has_refused(runtime->transactions, invite->path.key))
		call_drop_transfer(step);
}

static void on_write_due(struct timer *timer)
{
	struct entry *entry = CONTAINER_OF(timer, struct claim, timer)->entry;
	/* Before the write, so that the number is there before any response to what the claim sends. */
	if (entry->claim->lacks_number)
		anchoring_reserve_number(entry);
	if (!replication_write(&owner_of(entry)->replication, entry, true))
		fail_claim(entry);
}

/*
 * The write leaves later in this turn of the loop, after the messages that wait for the session have been
 * woken, so that a transfer's first step can go with it.
 */
static bool commit_claim(struct entry *entry, struct step *step)
{
	struct owner *owner = owner_of(entry);
	entry->claim->lacks_number = call_lacks_number(step->policy, step->session);
	if (!entry_commit_step(entry, step, NULL))
		return false;
	owner->user.changed(owner->user.context, entry_id(entry));
	timer_start(&owner->runtime->timers, &entry->claim->timer, 0, on_write_due);
	return true;
}

/* Its address is this node's, or answers under another boot id. Silence alone may be a partition. */
static bool is_surely_dead(const struct owner *owner, const struct envelope *envelope)
{
	const struct member *node = members_find(&owner->membership->members, envelope->owner_address);
	return span_equal(envelope->owner_address, runtime_address(owner->runtime)) ||
	       (node && node->is_reachable && !span_equal(span_of(node->said.boot), envelope->owner_boot));
}

/* The E-CSCF has repeated the INVITE to a node that had just restarted, which took it for a new call. */
static bool was_anchored_anew(const struct runtime *runtime, const struct session *session)
{
	const struct leg *serving = session_is_ringing(session) ? session_role(session, LEG_SERVING) : NULL;
	const struct incoming *invite = serving ? session_open_invite(session, serving->party) : NULL;
	struct span bound;
	return invite && serving->peer == ACTOR_HANDSET &&
	       transactions_find(runtime->transactions, invite->path.key, &bound, NULL) && bound.size &&
	       !span_equal(bound, session->id);
}

static bool resume(struct entry *entry, const struct store_item *item)
{
	struct owner *owner = owner_of(entry);
	struct envelope envelope;
	if (takeover_read(owner, item, &envelope) != RECORD_READ)
		return false;
	entry_begin_claim(entry, item, envelope.clock + item->age);
	struct step step = owner_step(owner, entry_clock(entry));
	owner->policy.claims_provisionally &= !is_surely_dead(owner, &envelope);
	entry->is_set_up = !session_is_ringing(step.session);
	call_resume(&step, was_anchored_anew(owner->runtime, step.session) ? SUCCESSION_SUPERSEDED
	                                                                   : entry->claim->succession);
	drop_refused_transfer(owner->runtime, &step);
	return commit_claim(entry, &step);
}

static bool place_again(struct entry *entry)
{
	struct owner *owner = owner_of(entry);
	struct envelope envelope;
	struct session *first = malloc(sizeof(*first));
	bool is_placed =
		first && takeover_read(owner, &entry->claim->first_attempt, &envelope) == RECORD_READ;
	if (is_placed) {
		*first = owner->table.session;
		entry_begin_claim(entry, &(struct store_item){ 0 }, 1);
		struct step step = owner_step(owner, entry_clock(entry));
		session_clear(step.session);
		step.session->id = entry_id(entry);
		step.session->started_utc = owner->runtime->ports.utc(owner->runtime->ports.context);
		call_place_again(&step, first);
		is_placed = commit_claim(entry, &step);
	}
	free(first);
	return is_placed;
}

/* The first phase. */

struct fence {
	struct store_request request;
	struct owner *owner;
	char id[SESSION_ID_SIZE];
	uint32_t epoch;
};

static void on_fenced(const struct store_request *request, const struct store_reply *reply);

/* The messages that wait for the claim are routed anew, now by rule S5. */
static void note_cut_off(struct entry *entry)
{
	struct owner *owner = owner_of(entry);
	owner->cut_off_until = runtime_now(owner->runtime) + CUT_OFF_TIME;
	entry_yield(entry);
}

static void on_fence_late(struct timer *timer)
{
	note_cut_off(CONTAINER_OF(timer, struct claim, timer)->entry);
}

static bool send_fence(struct entry *entry, uint32_t epoch, store_set found_at)
{
	struct owner *owner = owner_of(entry);
	struct store_command command = {
		.verb = STORE_FENCE,
		.id = entry_id(entry),
		.owner = runtime_boot(owner->runtime),
		.epoch = epoch,
		.found_at = found_at,
		.is_last_resort = entry->claim->is_last_resort,
	};
	struct fence fence = { .request.replied = on_fenced, .owner = owner, .epoch = epoch };
	memcpy(fence.id, entry->id, SESSION_ID_SIZE);
	entry->claim->epoch = epoch;
	if (entry_is(entry, OWNERSHIP_FENCING) && !entry->claim->is_last_resort)
		timer_start(&owner->runtime->timers, &entry->claim->timer,
		            owner->runtime->config->lookup_timeout, on_fence_late);
	return STORE_SEND(owner->runtime, &command, fence);
}

static void take_claims_fence(struct entry *entry, const struct store_reply *reply)
{
	timer_stop(&entry->table->runtime->timers, &entry->claim->timer);
	const struct store_item *item = reply->item_count ? reply->items : NULL;
	if (reply->standing == STORE_MINORITY && entry->claim->succession == SUCCESSION_OWNER_LOST)
		entry->claim->succession = SUCCESSION_LAST_RESORT;
	if (reply->result == STORE_REFUSED) {
		lose_claim(entry, item);
	} else if (reply->result != STORE_DONE) {
		fail_claim(entry);
	} else if (reply->standing == STORE_MINORITY && !entry->claim->is_last_resort) {
		note_cut_off(entry);
	} else if (entry->claim->first_attempt.data.size) {
		if (item || !place_again(entry))
			entry_yield(entry);
	} else if (!item || item->is_tombstone || !resume(entry, item)) {
		entry_yield(entry);
	}
}

/* Above that epoch, and above any fence that this node has met. NULL without memory or a store. */
static struct entry *open_claim(struct owner *owner, struct span id, uint32_t epoch, struct claim claim)
{
	const struct fence_seen *seen = fence_seen_of(owner, id);
	if (seen->session == span_hash(id, 0) && seen->epoch > epoch)
		epoch = seen->epoch;
	struct entry *entry = owner->runtime->is_store_connected && epoch < UINT32_MAX - 1
	                              ? owner_claim(owner, id, epoch + 1)
	                              : NULL;
	if (entry && !add_claim(entry, claim)) {
		entry_drop(entry);
		return NULL;
	}
	return entry;
}

bool takeover_start(struct owner *owner, const struct store_item *item, enum succession succession,
                    bool is_last_resort)
{
	struct entry *entry =
		open_claim(owner, item->id, item->epoch,
	                   (struct claim){ .succession = succession, .is_last_resort = is_last_resort });
	if (!entry)
		return false;
	if (owner->runtime->config->has_site_stores
	            ? send_fence(entry, entry->ownership.epoch, item->found_at)
	            : resume(entry, item))
		return true;
	entry_drop(entry);
	return false;
}

bool takeover_place_again(struct owner *owner, const struct store_item *first, struct span second)
{
	struct entry *entry = open_claim(owner, second, 0, (struct claim){ 0 });
	if (!entry)
		return false;
	if (store_item_copy(&entry->claim->first_attempt, first) &&
	    send_fence(entry, entry->ownership.epoch, 0))
		return true;
	entry_drop(entry);
	return false;
}

/* Meeting another node's claim. */

/*
 * Rule S6. The parties may have seen steps that no claimant knows of. If they have not, and something is
 * under way, the claimant is left to finish it: what this node has just read from its socket may be long out
 * of date.
 */
static bool wants_it_back(const struct entry *entry)
{
	return !entry->ownership.is_provisional && (entry->replica.shown > entry->replica.confirmed ||
	                                            !(entry->output || entry->has_open_requests));
}

/* Whether the newest record is that of a claimant which no party has turned to. */
static bool can_be_taken_back(struct entry *entry, const struct store_item *item)
{
	struct owner *owner = owner_of(entry);
	const struct session *own = wants_it_back(entry) ? entry_unpack(entry) : NULL;
	uint32_t takeovers = own ? own->takeovers : 0;
	struct envelope envelope;
	return own && takeover_read(owner, item, &envelope) == RECORD_READ &&
	       call_can_be_taken_back(&owner->table.session, takeovers);
}

static void on_contest_paused(struct timer *timer)
{
	struct entry *entry = CONTAINER_OF(timer, struct claim, timer)->entry;
	if (!send_fence(entry, entry->claim->epoch, 0))
		entry_end_contest(entry, entry->ownership.epoch, NULL);
}

/*
 * A minority may lack the rival's last step. After a partition the other stores are usually back within a
 * moment. If not, the session is served as before, and the next refusal starts the contest anew.
 */
static void pause_contest(struct entry *entry)
{
	if (entry->claim->pauses++ < CONTEST_PAUSES_MOST)
		timer_start(&entry->table->runtime->timers, &entry->claim->timer, RETRY_DELAY,
		            on_contest_paused);
	else
		entry_end_contest(entry, entry->ownership.epoch, NULL);
}

static void take_contests_fence(struct entry *entry, const struct store_reply *reply)
{
	struct owner *owner = owner_of(entry);
	const struct store_item *item = reply->item_count ? reply->items : NULL;
	if (item && item->is_tombstone) {
		entry_yield(entry);
		return;
	}
	if (reply->result != STORE_DONE) {
		entry_end_contest(entry, entry->ownership.epoch, NULL);
		return;
	}
	bool was_claimed = item && store_compare_ballots(item->epoch, item->owner, entry->ownership.epoch,
	                                                 runtime_boot(owner->runtime)) > 0;
	if (was_claimed && !can_be_taken_back(entry, item)) {
		entry_yield(entry);
		return;
	}
	if (reply->standing == STORE_MINORITY) {
		pause_contest(entry);
		return;
	}
	struct step step;
	if (was_claimed) {
		if (!entry_begin_step(entry, &step)) {
			entry_yield(entry);
			return;
		}
		call_take_back(&step, item->epoch - entry->ownership.epoch + 1);
		log_info(entry_id(entry), "taken back from a node that took this one for dead");
	}
	entry_end_contest(entry, entry->claim->epoch, item);
	if (was_claimed && !entry_commit_step(entry, &step, NULL))
		entry_yield(entry);
}

static void on_fenced(const struct store_request *request, const struct store_reply *reply)
{
	const struct fence *fence = CONTAINER_OF(request, struct fence, request);
	struct entry *entry = table_find(&fence->owner->table, (struct span){ fence->id, SESSION_ID_SIZE });
	if (!entry || !entry->claim || entry->claim->epoch != fence->epoch)
		return;
	if (entry_is(entry, OWNERSHIP_FENCING))
		take_claims_fence(entry, reply);
	else if (entry_is(entry, OWNERSHIP_CONTESTED))
		take_contests_fence(entry, reply);
}

static void on_rivals_asked(struct peer_query *query)
{
	struct claim *claim = CONTAINER_OF(query, struct claim, query);
	struct entry *entry = claim->entry;
	struct ownership own = entry->ownership, rival = query->ownership;
	/* Of two provisional owners the later stays, and any other owner outranks both. */
	bool has_rival =
		query->owner && (rival.epoch >= own.epoch || (own.is_provisional && !rival.is_provisional));
	if (has_rival && !(rival.is_provisional && wants_it_back(entry)))
		entry_yield(entry);
	else if (!send_fence(entry,
	                     (rival.epoch > claim->outranked_at ? rival.epoch : claim->outranked_at) + 1, 0))
		entry_end_contest(entry, own.epoch, NULL);
}

/*
 * With several stores a higher ballot need not mean a new owner. It may be the fence of a claimant that has
 * died or given up, or the record of one that took this node for dead while it went on serving.
 */
static void meet_claim(struct entry *entry, const struct store_item *item)
{
	struct owner *owner = owner_of(entry);
	if (entry_is(entry, OWNERSHIP_CONTESTED))
		return;
	bool may_contest = owner->runtime->config->has_site_stores && entry_is(entry, OWNERSHIP_OWNED) &&
	                   item && !item->is_tombstone && item->epoch < UINT32_MAX - 2 &&
	                   (item->is_fence || !membership_is_draining(owner->membership));
	if (!may_contest) {
		entry_yield(entry);
		return;
	}
	/* Without memory, the next refusal starts the contest. */
	if (!add_claim(entry, (struct claim){ .outranked_at = item->epoch, .is_last_resort = true })) {
		replication_write_soon(&owner->replication, entry);
		return;
	}
	entry_begin_contest(entry);
	peer_query_all(owner->membership, &entry->claim->query, entry_id(entry), UINT32_MAX, on_rivals_asked);
	peer_query_doubt_silence(&entry->claim->query);
}

static bool is_claimed(const struct entry *entry)
{
	return entry_is(entry, OWNERSHIP_FENCING) || entry_is(entry, OWNERSHIP_CLAIMING);
}

bool takeover_keeps(struct owner *owner, const struct store_item *item)
{
	struct entry *entry = table_find(&owner->table, item->id);
	struct span boot = runtime_boot(owner->runtime);
	if (entry && !is_claimed(entry) && !span_equal(item->owner, boot) &&
	    store_compare_ballots(item->epoch, item->owner, entry->ownership.epoch, boot) > 0)
		meet_claim(entry, item);
	return table_find(&owner->table, item->id);
}

void takeover_take_write(struct entry *entry, const struct store_reply *reply)
{
	const struct store_item *winner = reply->item_count ? reply->items : NULL;
	if (!is_claimed(entry)) {
		if (reply->result == STORE_REFUSED)
			meet_claim(entry, winner);
		else
			entry_take_write(entry, reply->result != STORE_DONE);
	} else if (reply->result == STORE_REFUSED) {
		lose_claim(entry, winner);
	} else if (reply->result != STORE_DONE) {
		fail_claim(entry);
	} else {
		uint64_t number = entry->claim->number;
		entry_confirm_claim(entry);
		if (number)
			anchoring_give_number(entry, number);
	}
}
