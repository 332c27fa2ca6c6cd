#include "succession/lease.h"

#include "runtime/store_client.h"

enum {
	BEAT_INTERVAL_MOST = 500,
	HURRIED_BEAT_INTERVAL = 100,
	/* By then a primary that has lost its replicas has stopped confirming (rule C16). */
	CUT_OFF_STORE_WAIT = SECONDS(5),
	/* For how long a lost node's quiet sessions are left, if there are no audits. */
	QUIET_ORPHAN_WAIT = MINUTES(5)
};

struct heartbeat {
	struct store_request request;
	struct lease *lease;
	bool is_count_known; /* all of this node's sessions had been sent to the store before it */
	size_t count;
};

static void beat(struct timer *timer)
{
	lease_renew(CONTAINER_OF(timer, struct lease, heartbeat));
}

/* A lapsed lease alone proves nothing: every lease lapses while the store fails over. */
static bool is_gone(struct lease *lease, struct member *member, struct span boot)
{
	struct runtime *runtime = lease->owner->runtime;
	uint64_t now = runtime_now(runtime);
	if (!member || member_is_silent(member, now))
		return true;
	if (member->is_reachable && now < member->answered_at + VERDICT_LIFE)
		return !span_equal(span_of(member->said.boot), boot);

	member->probe_at = now;
	membership_call_roll(lease->owner->membership);
	uint64_t verdict_in = runtime->config->probe_timeout + 1;
	if (now + verdict_in < lease->heartbeat.due)
		timer_start(&runtime->timers, &lease->heartbeat, verdict_in, beat);
	return false;
}

/* It has this node's address. If it has renewed its lease since this node started, it is no earlier boot. */
static bool is_predecessor(struct lease *lease, const struct store_item *node, uint64_t asked_at)
{
	if (node->has_lease && node->age < asked_at - lease->started_at) {
		runtime_warn(lease->owner->runtime, NO_SPAN,
		             "another node also calls itself %s: give each its own advertise",
		             lease->owner->membership->members.self.address);
		return false;
	}
	lease->has_predecessor = true;
	return true;
}

/* Rule C12's table. */
static enum share share_of(struct lease *lease, const struct store_item *node, uint64_t asked_at)
{
	const struct engine_config *config = lease->owner->runtime->config;
	const struct members *members = &lease->owner->membership->members;
	struct description said;
	description_read(node->data, &said);
	bool inherits = !strcmp(said.address, members->self.address) && is_predecessor(lease, node, asked_at);
	if (said.state == NODE_DRAINED)
		return SHARE_HANDED_ALL;
	if (inherits)
		return SHARE_ALL;
	if (node->has_lease || !is_gone(lease, members_find(members, span_of(said.address)), node->id))
		return said.state == NODE_DRAINING ? SHARE_HANDED_QUIET : SHARE_NONE;
	/* It may be this site that is cut off, with the primary. Its claims would later undo live calls. */
	if (!config->has_site_stores && node->age < CUT_OFF_STORE_WAIT &&
	    members_are_all_lapsing(members, config->lease / 2))
		return SHARE_NONE;

	uint64_t wait = config->call.audit_interval ? config->call.audit_interval : QUIET_ORPHAN_WAIT;
	if (said.state == NODE_DRAINING || node->age >= config->lease + wait)
		return SHARE_ALL;
	return node->busy ? SHARE_BUSY : SHARE_NONE;
}

/*
 * A second attempt's tombstone keeps the call from being placed a third time, so that is done only while one
 * would last. The node that ranks first does it, and the others if it has not.
 */
static enum ringing ringing_of(const struct lease *lease, const struct store_item *node, enum share share)
{
	const struct members *members = &lease->owner->membership->members;
	struct description said;
	description_read(node->data, &said);
	const struct member *member = members_find(members, span_of(said.address));
	if (!member || share >= SHARE_HANDED_QUIET || node->age >= STORE_TOMBSTONE_LIFE)
		return RINGING_CLAIMED;
	bool is_due = !members_rank_for(members, member) ||
	              node->age >= lease->owner->runtime->config->lease + BEAT_INTERVAL_MOST;
	return is_due ? RINGING_PLACED_AGAIN : RINGING_LEFT;
}

static void take_other(struct lease *lease, const struct store_item *node, uint64_t asked_at)
{
	if (!node->owned || !adoptions_can_read(&lease->adoptions, node->id) ||
	    membership_is_draining(lease->owner->membership))
		return;
	enum share share = share_of(lease, node, asked_at);
	if (share != SHARE_NONE)
		adoptions_start(&lease->adoptions, node->id, share, ringing_of(lease, node, share),
		                node->busy && share != SHARE_HANDED_QUIET);
}

static void take_own(struct lease *lease, const struct store_item *node, const struct heartbeat *heartbeat)
{
	struct replication *replication = &lease->owner->replication;
	bool are_being_taken = membership_is_draining(lease->owner->membership) && node->owned &&
	                       node->owned != lease->owned;
	lease->owned = node->owned;
	if (!heartbeat->is_count_known)
		return;
	/* The store has too many: a write of a lost connection came after its session's tombstone had
	 * expired. */
	if (node->owned > heartbeat->count && replication_is_done(replication))
		adoptions_start(&lease->adoptions, node->id, SHARE_ALL, RINGING_CLAIMED, false);
	/* It has too few: it has lost some, or others have taken them. Writing them all again shows which. */
	if (node->owned < heartbeat->count && !replication->is_sweeping && !are_being_taken)
		replication_sweep(replication, false);
}

static void note_absence(struct lease *lease)
{
	uint64_t now = runtime_now(lease->owner->runtime);
	if (now - lease->renewed_at >= STORE_TOMBSTONE_LIFE) {
		lease->owner->table.absences++;
		replication_sweep(&lease->owner->replication, false);
	}
	lease->renewed_at = now;
}

/* A lapsed lease that is renewed under the same boot id shows that its node was alive all along. */
static void note_returns(struct lease *lease, const struct store_reply *listing)
{
	struct owner *owner = lease->owner;
	const struct members *members = &owner->membership->members;
	bool has_returned = false;
	EACH_MEMBER_OF(members, members_others(members), member)
		for (size_t i = 0; !member->has_lease && i < listing->item_count; i++)
			has_returned |= listing->items[i].has_lease && member->lease_age &&
			                span_equal(listing->items[i].id, span_of(member->said.boot));
	if (has_returned && owner->runtime->config->has_site_stores) {
		owner->table.returns++;
		replication_sweep(&owner->replication, false);
	}
}

static void on_listing(const struct store_request *request, const struct store_reply *reply)
{
	const struct heartbeat *heartbeat = CONTAINER_OF(request, struct heartbeat, request);
	struct lease *lease = heartbeat->lease;
	struct membership *membership = lease->owner->membership;
	if (reply->result != STORE_DONE)
		return;
	adoptions_begin_round(&lease->adoptions);
	lease->listed_by = request->ticket;
	lease->is_registered = true;
	lease->has_predecessor = false;
	note_absence(lease);
	note_returns(lease, reply);
	members_take_listing(&membership->members, reply->items, reply->item_count,
	                     runtime_now(membership->runtime));
	if (!membership->roll_call.awaited)
		membership_call_roll(membership);

	for (const struct store_item *node = reply->items; node < reply->items + reply->item_count; node++) {
		if (span_equal(node->id, runtime_boot(membership->runtime)))
			take_own(lease, node, heartbeat);
		else
			take_other(lease, node, request->sent_at);
	}
}

void lease_renew(struct lease *lease)
{
	struct owner *owner = lease->owner;
	struct runtime *runtime = owner->runtime;
	if (!runtime->is_store_connected)
		return;
	struct text data = { .arena = &runtime->scratch };
	description_put(&data, membership_describe(owner->membership));
	struct store_command command = {
		.verb = STORE_HEARTBEAT,
		.owner = runtime_boot(runtime),
		.data = text_span(&data),
		.lease = runtime->config->lease,
	};
	struct heartbeat heartbeat = {
		.request.replied = on_listing,
		.lease = lease,
		.is_count_known = !owner->replication.is_sweeping && lease->is_registered,
		.count = owner->table.counts[COUNT_OWNED],
	};
	if (!runtime->scratch.failed)
		STORE_SEND(runtime, &command, heartbeat);
	arena_reset(&runtime->scratch);

	uint64_t most = lease->is_hurried ? HURRIED_BEAT_INTERVAL : BEAT_INTERVAL_MOST;
	uint64_t third = runtime->config->lease / 3 + 1;
	timer_start(&runtime->timers, &lease->heartbeat, third < most ? third : most, beat);
}

void lease_lose(struct lease *lease)
{
	lease->is_registered = false;
	timer_stop(&lease->owner->runtime->timers, &lease->heartbeat);
}

bool lease_may_inherit(const struct lease *lease)
{
	const struct runtime *runtime = lease->owner->runtime;
	bool is_starting =
		!lease->listed_by && runtime_now(runtime) < lease->started_at + runtime->config->store_wait;
	return runtime->config->has_store && (is_starting || lease->has_predecessor);
}

void lease_open(struct lease *lease, struct attempts *attempts)
{
	struct owner *owner = attempts->owner;
	uint64_t now = runtime_now(owner->runtime);
	*lease = (struct lease){ .owner = owner,
		                 .adoptions = { .owner = owner, .attempts = attempts },
		                 .started_at = now,
		                 .renewed_at = now };
}
