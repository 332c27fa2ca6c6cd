/*
 * A leftist heap (Knuth, volume 3, 5.2.3). Each change takes logarithmic time at worst, so that none holds up
 * the loop, and one to a timer that is due before nearly all others takes a few steps.
 *
 * Most timers have one of a few long delays, and so come due in the order of their start. Those queue behind
 * each other, which keeps the heap small enough for the processor's cache.
 */
#include "common/timers.h"

static bool fires_before(const struct timer *a, const struct timer *b)
{
	return a->due != b->due ? a->due < b->due : a->serial < b->serial;
}

static unsigned rank_of(const struct timer *timer)
{
	return timer ? timer->rank : 0;
}

/* Makes the child of lower rank the right one, as a leftist heap needs. False if the rank is unchanged. */
static bool lean_left(struct timer *timer)
{
	if (rank_of(timer->left) < rank_of(timer->right)) {
		struct timer *left = timer->left;
		timer->left = timer->right;
		timer->right = left;
	}
	unsigned before = timer->rank;
	timer->rank = rank_of(timer->right) + 1;
	return timer->rank != before;
}

/* Joins two trees, to hang below `parent`. */
static struct timer *meld(struct timer *a, struct timer *b, struct timer *parent)
{
	struct timer *top = !a || (b && fires_before(b, a)) ? b : a;
	if (top)
		top->parent = parent;
	if (a && b) {
		top->right = meld(top->right, top == a ? b : a, top);
		lean_left(top);
	}
	return top;
}

bool timer_is_running(const struct timer *timer)
{
	return timer->rank;
}

static void leave_heap(struct timers *timers, struct timer *timer)
{
	struct timer *parent = timer->parent;
	struct timer **place = !parent                 ? &timers->first
	                       : parent->left == timer ? &parent->left
	                                               : &parent->right;
	*place = meld(timer->left, timer->right, parent);
	while (parent && lean_left(parent))
		parent = parent->parent;
}

void timer_stop(struct timers *timers, struct timer *timer)
{
	if (!timer_is_running(timer))
		return;

	if (timers->latest[timer->lane] == timer)
		timers->latest[timer->lane] = timer->ahead;
	if (timer->behind)
		timer->behind->ahead = timer->ahead;
	if (timer->ahead) {
		timer->ahead->behind = timer->behind;
	} else {
		leave_heap(timers, timer);
		timers->first = meld(timers->first, timer->behind, NULL);
	}
	timer->rank = 0;
	timers->count--;
}

void timer_start(struct timers *timers, struct timer *timer, uint64_t delay,
                 void (*fire)(struct timer *timer))
{
	timer_stop(timers, timer);
	*timer = (struct timer){
		.fire = fire,
		.due = delay < NEVER - timers->now ? timers->now + delay : NEVER,
		.serial = timers->serial++,
		.rank = 1,
		.lane = delay / SECONDS(1) % TIMER_LANES,
	};
	struct timer *latest = timers->latest[timer->lane];
	if (latest && fires_before(latest, timer)) {
		timer->ahead = latest;
		latest->behind = timer;
	} else {
		timers->first = meld(timers->first, timer, NULL);
	}
	timers->latest[timer->lane] = timer;
	timers->count++;
}

uint64_t timers_next(const struct timers *timers)
{
	return timers->first ? timers->first->due : NEVER;
}

bool timers_fire_one(struct timers *timers)
{
	struct timer *timer = timers->first;
	if (!timer || timer->due > timers->now)
		return false;

	timer_stop(timers, timer);
	timer->fire(timer);
	return true;
}
