/*
 * A pairing heap (Fredman, Sedgewick, Sleator and Tarjan, 1986). Most timers are stopped before they fire,
 * and for those it costs a constant. `previous` is the sibling before, else the parent; the root has itself.
 */
#include "common/timers.h"

static bool fires_before(const struct timer *a, const struct timer *b)
{
	return a->due != b->due ? a->due < b->due : a->serial < b->serial;
}

/* Joins two trees. The root's own `next` and `previous` are left to the caller. */
static struct timer *meld(struct timer *a, struct timer *b)
{
	if (!a || !b)
		return a ? a : b;

	struct timer *parent = fires_before(a, b) ? a : b;
	struct timer *child = parent == a ? b : a;
	child->previous = parent;
	child->next = parent->child;
	if (child->next)
		child->next->previous = child;
	parent->child = child;
	return parent;
}

static struct timer *meld_siblings(struct timer *sibling)
{
	struct timer *pairs = NULL;
	while (sibling) {
		struct timer *second = sibling->next;
		struct timer *rest = second ? second->next : NULL;
		struct timer *pair = meld(sibling, second);
		pair->next = pairs;
		pairs = pair;
		sibling = rest;
	}

	struct timer *root = NULL;
	while (pairs) {
		struct timer *rest = pairs->next;
		root = meld(root, pairs);
		pairs = rest;
	}
	return root;
}

static void set_root(struct timers *timers, struct timer *root)
{
	timers->first = root;
	if (root) {
		root->previous = root;
		root->next = NULL;
	}
}

static void cut_from_parent(struct timer *timer)
{
	if (timer->previous->child == timer)
		timer->previous->child = timer->next;
	else
		timer->previous->next = timer->next;
	if (timer->next)
		timer->next->previous = timer->previous;
}

bool timer_is_running(const struct timer *timer)
{
	return timer->previous != NULL;
}

void timer_stop(struct timers *timers, struct timer *timer)
{
	if (!timer_is_running(timer))
		return;

	struct timer *others = NULL;
	if (timer != timers->first) {
		cut_from_parent(timer);
		others = timers->first;
	}
	set_root(timers, meld(others, meld_siblings(timer->child)));
	timer->child = timer->next = timer->previous = NULL;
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
	};
	set_root(timers, meld(timers->first, timer));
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
