#include "faults.h"

#include "ladder.h"
#include "store_link.h"
#include "watch.h"

enum {
	FAULTS_MOST = 5,
	/* Of the network's faults: all of a run's together stay under a transaction's 32 s. */
	SHORT_FAULT_MOST = 5000
};

enum family_of_fault {
	OF_NODES = 1,
	OF_STORE = 2,
	OF_NETWORK = 4
};

struct fault {
	void (*strike)(struct node *victim);
	enum family_of_fault family;
	unsigned weight;
	bool stops_node, can_interrupt;
};

static struct {
	unsigned families, left;
	unsigned points, next_point;
	const struct fault *next;
	bool only_kills;
	uint64_t restart_delay, store_outage;
} plan;

static uint64_t short_time(void)
{
	static const uint64_t longest[] = { 150, 1000, SHORT_FAULT_MOST };
	return draw_between(1, DRAW_FROM(longest));
}

/* At times longer than a transaction, and than a tombstone. */
static uint64_t any_time(void)
{
	return draw_percent(6) ? draw_between(SECONDS(20), SECONDS(70)) : short_time();
}

static uint64_t time_without_store(void)
{
	uint64_t duration = any_time();
	plan.store_outage += duration;
	return duration;
}

static uint64_t restart_delay(void)
{
	return draw_percent(45) ? NEVER : any_time();
}

static void crash(struct node *victim)
{
	node_kill(victim, plan.only_kills ? plan.restart_delay : restart_delay());
}

static void freeze(struct node *victim)
{
	node_freeze(victim, any_time());
}

static void drain(struct node *victim)
{
	node_drain(victim, any_time());
}

static void terminate(struct node *victim)
{
	node_terminate(victim, restart_delay());
}

static void slow_store(struct node *victim)
{
	(void)victim;
	store_slow_down(draw_between(10, draw_percent(70) ? 200 : 1500), time_without_store());
}

static void freeze_store(struct node *victim)
{
	(void)victim;
	store_freeze(time_without_store());
}

static void fail_store_over(struct node *victim)
{
	(void)victim;
	store_fail_over(draw_percent(30) ? 0 : short_time(), time_without_store());
}

static void empty_store(struct node *victim)
{
	(void)victim;
	store_fail_over(NEVER, time_without_store());
}

static const char *name_of(enum host host)
{
	static const char *const others[] = { "the E-CSCF", "the I-CSCF", "the store" };
	return host < HOST_ECSCF ? nodes[host].name : others[host - HOST_ECSCF];
}

static void cut(struct node *node, enum host other, uint64_t duration, bool may_be_one_way)
{
	bool sends = may_be_one_way && draw_percent(25), hears = may_be_one_way && !sends && draw_percent(33);
	ladder_note(node->host, "%s %s for %u ms",
	            sends ? "CANNOT HEAR" : (hears ? "CANNOT REACH" : "IS CUT OFF from"), name_of(other),
	            (unsigned)duration);
	if (!sends)
		network_cut(node->host, other, duration);
	if (!hears)
		network_cut(other, node->host, duration);
}

static void cut_from_store(struct node *victim)
{
	cut(victim, HOST_STORE, time_without_store(), true);
}

static void cut_from_some(struct node *victim)
{
	uint64_t duration = short_time();
	EACH_NODE(node)
		if (node != victim && draw_percent(50))
			cut(victim, node->host, duration, true);
	for (enum host cscf = HOST_ECSCF; cscf <= HOST_ICSCF; cscf++)
		if (draw_percent(50))
			cut(victim, cscf, duration, true);
}

/* A site on its own, which may still have the E-CSCF. */
static void isolate(struct node *victim)
{
	uint64_t duration = draw_between(SECONDS(1), SHORT_FAULT_MOST);
	plan.store_outage += duration;
	EACH_NODE(node)
		if (node != victim)
			cut(victim, node->host, duration, false);
	for (enum host host = draw_percent(70) ? HOST_ICSCF : HOST_ECSCF; host <= HOST_STORE; host++)
		cut(victim, host, duration, false);
}

static void spoil_weather(struct node *victim)
{
	(void)victim;
	static const unsigned percents[] = { 0, 5, 15, 30 };
	struct weather weather;
	weather.lost = DRAW_FROM(percents);
	weather.repeated = DRAW_FROM(percents);
	weather.delayed = DRAW_FROM(percents);
	uint64_t duration = draw_between(500, SHORT_FAULT_MOST);
	ladder_note(HOST_COUNT, "THE NETWORK loses %u%%, repeats %u%% and delays %u%% for %u ms",
	            weather.lost, weather.repeated, weather.delayed, (unsigned)duration);
	network_set_weather(weather, duration);
}

static const struct fault faults[] = {
	{ crash, OF_NODES, 6, .stops_node = true, .can_interrupt = true },
	{ freeze, OF_NODES, 4, .stops_node = true, .can_interrupt = true },
	{ drain, OF_NODES, 1, .stops_node = true },
	{ terminate, OF_NODES, 2, .stops_node = true },
	{ slow_store, OF_STORE, 2, false, false },
	{ freeze_store, OF_STORE, 1, false, false },
	{ fail_store_over, OF_STORE, 2, false, false },
	{ empty_store, OF_STORE, 1, false, false },
	{ cut_from_store, OF_STORE, 2, false, false },
	{ cut_from_some, OF_NETWORK, 2, false, false },
	{ isolate, OF_NETWORK, 2, false, false },
	{ spoil_weather, OF_NETWORK, 4, false, false },
};

static const struct fault *draw_fault(void)
{
	for (;;) {
		const struct fault *fault = &DRAW_FROM(faults);
		if (fault->family & plan.families && draw_between(1, faults[0].weight) <= fault->weight)
			return fault;
	}
}

/* One node always stays, since no promise holds without one. */
static bool can_be_spared(const struct node *victim)
{
	EACH_NODE(node)
		if (node != victim && node_is_sound(node))
			return node_is_sound(victim);
	return false;
}

/* More often than not, the owner of a call. */
static struct node *draw_victim(void)
{
	const struct anchor *anchor = calls[draw() % call_count].watch->anchors;
	return anchor && draw_percent(70) ? anchor->owner : &nodes[draw() % world.setup.node_count];
}

static void plan_next(bool is_first);

static void strike(void *subject)
{
	struct node *victim = subject ? subject : draw_victim();
	if (calls_are_over())
		return;
	if (!plan.next->stops_node || can_be_spared(victim)) {
		tally.faults++;
		plan.next->strike(victim);
	}
	if (--plan.left)
		plan_next(false);
}

static void plan_next(bool is_first)
{
	static const uint64_t delays[] = { 10, 300, 3000, 8000 };
	plan.next = draw_fault();
	if (draw_percent(60))
		plan.next_point =
			plan.points + draw_between(1, is_first || draw_percent(30) ? 70 * call_count : 15);
	else
		after(draw_between(1, is_first ? SECONDS(5) : DRAW_FROM(delays)), strike, NULL);
}

void faults_none(void)
{
	memset(&plan, 0, sizeof plan);
}

/* Runs with one family of faults have the fewest excuses, and those with all find the most. */
void faults_draw(void)
{
	static const unsigned families[] = {
		OF_NODES,
		OF_NODES,
		OF_STORE,
		OF_NETWORK,
		OF_NODES | OF_STORE,
		OF_NODES | OF_STORE,
		OF_NODES | OF_NETWORK,
		OF_NODES | OF_STORE | OF_NETWORK,
	};
	faults_none();
	plan.families = DRAW_FROM(families);
	plan.left = draw_between(1, FAULTS_MOST);
	plan_next(true);
}

void faults_kill_at(unsigned point, uint64_t delay)
{
	faults_none();
	plan.only_kills = true;
	plan.restart_delay = delay;
	plan.next_point = point;
	plan.next = &faults[0];
	plan.left = 1;
}

void faults_at_point(struct node *node, enum point point)
{
	static const char *const names[] = { "before a write", "between a write and its messages",
		                             "after a send" };
	if (calls_are_over() || ++plan.points != plan.next_point)
		return;
	if (!plan.next->can_interrupt) {
		after(0, strike, node);
		return;
	}
	ladder_note(node->host, "is at point %u, %s", plan.points, names[point]);
	strike(node);
}

unsigned faults_points_passed(void)
{
	return plan.points;
}

uint64_t faults_store_outage(void)
{
	return plan.store_outage;
}
