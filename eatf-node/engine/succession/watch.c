#include "succession/watch.h"

enum {
	WATCH_INTERVAL = 35,
	RANKING_INTERVAL = 500,
	/* The second watcher gives the first this many times `commit-wait` to claim. */
	SECOND_WATCHER_WAIT = 2
};

static struct membership *membership_of(const struct watch *watch)
{
	return watch->adoptions->owner->membership;
}

static void rank(struct watch *watch)
{
	const struct members *members = &membership_of(watch)->members;

	watch->as_first = watch->as_second = 0;
	EACH_MEMBER_OF(members, members_others(members), target) {
		unsigned better = members_rank_for(members, target);
		if (better < 2)
			*(better ? &watch->as_second : &watch->as_first) |= members_bit(members, target);
	}
}

/*
 * If all other sites are silent, this one may be cut off with Sentinel's primary, which still confirms for
 * some seconds. The lease then decides (rule C12).
 */
static bool may_claim(const struct watch *watch)
{
	const struct membership *membership = membership_of(watch);
	return membership->runtime->config->has_site_stores || !members_are_all_silent(&membership->members);
}

static void take_transfers(struct watch *watch)
{
	const struct membership *membership = membership_of(watch);
	const struct members *members = &membership->members;
	EACH_MEMBER_OF(members, watch->lost, member) {
		if (!member->is_reachable &&
		    runtime_now(membership->runtime) < watch->places[member - members->places].take_at)
			continue;
		watch->lost &= ~members_bit(members, member);
		if (!member->is_reachable && may_claim(watch))
			adoptions_start(watch->adoptions, span_of(member->said.boot), SHARE_TRANSFERS,
			                RINGING_LEFT, true);
	}
}

static void on_fallen_silent(void *context, member_set silent)
{
	struct watch *watch = context;
	const struct membership *membership = membership_of(watch);
	const struct runtime *runtime = membership->runtime;
	if (!timer_is_running(&watch->tick))
		return;
	/* A first watcher that has died with its target no longer counts. */
	rank(watch);
	silent &= watch->as_first | watch->as_second;
	EACH_MEMBER_OF(&membership->members, silent, member) {
		bool is_first = watch->as_first & members_bit(&membership->members, member);
		watch->places[member - membership->members.places].take_at =
			runtime_now(runtime) +
			(is_first ? 0 : SECOND_WATCHER_WAIT * runtime->config->commit_wait);
	}
	watch->lost |= silent;
	take_transfers(watch);
}

/* The answer, or the silence, has been noted on the member. */
static void on_probed(struct peer_query *query)
{
	(void)query;
}

static void tick(struct timer *timer)
{
	struct watch *watch = CONTAINER_OF(timer, struct watch, tick);
	struct membership *membership = membership_of(watch);
	struct runtime *runtime = membership->runtime;
	if (runtime_now(runtime) >= watch->ranked_at + RANKING_INTERVAL) {
		watch->ranked_at = runtime_now(runtime);
		rank(watch);
	}
	EACH_MEMBER_OF(&membership->members, watch->as_first | watch->as_second, member) {
		struct peer_query *query = &watch->places[member - membership->members.places].query;
		if (member->is_reachable && !peer_query_is_open(query))
			peer_query_one(membership, query, member, on_probed);
	}
	take_transfers(watch);
	bool has_work = watch->as_first | watch->as_second | watch->lost;
	timer_start(&runtime->timers, timer, has_work ? WATCH_INTERVAL : RANKING_INTERVAL, tick);
}

void watch_open(struct watch *watch, struct adoptions *adoptions)
{
	watch->adoptions = adoptions;
	membership_of(watch)->fallen_silent = on_fallen_silent;
	membership_of(watch)->context = watch;
}

void watch_set(struct watch *watch, bool is_on)
{
	struct timers *timers = &membership_of(watch)->runtime->timers;
	if (!is_on)
		timer_stop(timers, &watch->tick);
	else if (!timer_is_running(&watch->tick))
		timer_start(timers, &watch->tick, 0, tick);
}
