#include "faults.h"

#include "excuses.h"
#include "ladder.h"
#include "store_link.h"
#include "watch.h"

enum {
	FAULTS_MOST = 5,
	/* Of the network's faults: all of a run's together stay under a transaction's 32 s. */
	SHORT_FAULT_MOST = 5000,
	PIECE_INTERVAL_MOST = 300,
	WATCHING_TIME = 1000
};

enum family_of_fault {
	OF_NODES = 1,
	OF_STORE = 2,
	OF_NETWORK = 4,
	OF_SITES = 8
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
	bool only_kills, is_single;
	store_set restarted;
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

/* After a fault of that length has struck. While half of the stores serve, it is no outage. */
static void note_outage(uint64_t duration)
{
	if (store_was_troubled(now()))
		plan.store_outage += sooner_of(duration, MINUTES(1));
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

/* Mostly one store, and that of the victim's site. Now and then, for a common cause, any of the others too.
 */
static store_set draw_stores(const struct node *victim)
{
	unsigned count = world.setup.store_count;
	store_set stores = 1U << (draw_percent(50) ? site_of(victim->host) : draw()) % count;
	return stores | (!plan.is_single && draw_percent(20) ? draw() % (1U << count) : 0);
}

/* The first of the set from that one on, or the count of the stores. */
static size_t next_store(unsigned set, size_t store)
{
	while (store < world.setup.store_count && !(set & 1U << store))
		store++;
	return store;
}

#define EACH_STORE(store, set)                                                   \
	for (size_t store = next_store(set, 0); store < world.setup.store_count; \
	     store = next_store(set, store + 1))

static void slow_store(struct node *victim)
{
	store_set stores = draw_stores(victim);
	uint64_t delay = draw_between(10, draw_percent(70) ? 200 : 1500), duration = any_time();
	EACH_STORE(store, stores)
		store_slow_down(store, delay, duration);
	note_outage(duration);
}

static void freeze_store(struct node *victim)
{
	store_set stores = draw_stores(victim);
	uint64_t duration = any_time();
	EACH_STORE(store, stores)
		store_freeze(store, duration);
	note_outage(duration);
}

static void restart_store(size_t store, uint64_t forgotten, uint64_t duration)
{
	plan.restarted |= 1U << store;
	store_restart(store, forgotten, duration);
	note_outage(duration);
	watch_store_forgot();
}

static void restart_stores(struct node *victim, uint64_t forgotten)
{
	store_set stores = draw_stores(victim);
	uint64_t duration = any_time();
	EACH_STORE(store, stores)
		restart_store(store, forgotten, duration);
}

/* A primary fails over to a replica that lags. A site's store loads a snapshot, which may be old. */
static void turn_store_back(struct node *victim)
{
	bool is_old = !world.setup.has_primary && draw_percent(50);
	restart_stores(victim, is_old ? draw_between(0, now()) : (draw_percent(30) ? 0 : short_time()));
}

static void empty_store(struct node *victim)
{
	restart_stores(victim, NEVER);
}

static const char *name_of(enum host host)
{
	static const char *const others[] = { "the E-CSCF", "the I-CSCF", "store 0", "store 1",
		                              "store 2",    "store 3",    "store 4" };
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
	store_set stores = draw_percent(50) ? (store_set)~0 : draw_stores(victim);
	uint64_t duration = any_time();
	EACH_STORE(store, stores)
		cut(victim, store_host(store), duration, true);
	note_outage(duration);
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

/* A node on its own, which may still have the E-CSCF. */
static void isolate(struct node *victim)
{
	uint64_t duration = draw_between(SECONDS(1), SHORT_FAULT_MOST);
	EACH_NODE(node)
		if (node != victim)
			cut(victim, node->host, duration, false);
	for (enum host host = draw_percent(70) ? HOST_ICSCF : HOST_ECSCF;
	     host < store_host(world.setup.store_count); host++)
		cut(victim, host, duration, false);
	note_outage(duration);
}

static bool is_at_site_of(const struct node *victim, enum host host)
{
	return site_of(host) == site_of(victim->host);
}

/* A site with its nodes and its store. Both sides go on: each CSCF may reach either, or both. */
static void split(struct node *victim)
{
	uint64_t duration = draw_between(SECONDS(1), SHORT_FAULT_MOST);
	for (enum host cscf = HOST_ECSCF; cscf <= HOST_ICSCF; cscf++) {
		bool misses_site = draw_percent(40), misses_rest = !misses_site && draw_percent(30);
		EACH_NODE(node)
			if (is_at_site_of(victim, node->host) ? misses_site : misses_rest)
				cut(node, cscf, duration, false);
	}
	EACH_NODE(node) {
		bool is_inside = is_at_site_of(victim, node->host);
		EACH_NODE(other)
			if (is_inside && !is_at_site_of(victim, other->host))
				cut(node, other->host, duration, false);
		EACH_STORE(store, ~0U)
			if (is_inside != is_at_site_of(victim, store_host(store)))
				cut(node, store_host(store), duration, false);
	}
	note_outage(duration);
}

/* A node or the store of a site that is being lost. */
struct piece {
	enum host host;
	bool only_freezes;
	uint64_t duration;
};

static bool can_be_spared(const struct node *victim);

/* Half of the stores come back, since no promise holds without them. */
static bool store_can_be_spared(size_t spared)
{
	unsigned gone = 0;
	EACH_STORE(store, ~0U)
		gone += store == spared || store_is_gone(store);
	return 2 * gone <= world.setup.store_count;
}

static void lose_piece(void *subject)
{
	const struct piece *piece = subject;
	size_t store = piece->host - HOST_STORE;
	nodes_watch_each_other(WATCHING_TIME);
	if (piece->host < HOST_STORE && can_be_spared(&nodes[piece->host])) {
		(piece->only_freezes ? node_freeze : node_kill)(&nodes[piece->host], piece->duration);
	} else if (piece->host >= HOST_STORE && piece->only_freezes) {
		store_freeze(store, piece->duration);
		note_outage(piece->duration);
	} else if (piece->host >= HOST_STORE) {
		bool is_too_long = piece->duration == NEVER && !store_can_be_spared(store);
		restart_store(store, draw_percent(80) ? NEVER : draw_between(0, now()),
		              is_too_long ? any_time() : piece->duration);
	}
}

/* At once, or piece by piece in any order. Only the victim can be stopped in the middle of an event. */
static void lose_site(struct node *victim)
{
	bool only_freezes = draw_percent(25), is_at_once = draw_percent(50);
	uint64_t duration = only_freezes ? any_time() : restart_delay();
	for (enum host host = 0; host < store_host(world.setup.store_count); host++) {
		bool exists = host < world.setup.node_count || host >= HOST_STORE;
		if (!exists || !is_at_site_of(victim, host))
			continue;
		struct piece *piece = NEW(struct piece);
		*piece = (struct piece){ host, only_freezes, duration };
		if (is_at_once && host == victim->host)
			lose_piece(piece);
		else
			after(is_at_once ? 0 : draw_between(0, PIECE_INTERVAL_MOST), lose_piece, piece);
	}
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
	{ turn_store_back, OF_STORE, 2, false, false },
	{ empty_store, OF_STORE, 1, false, false },
	{ cut_from_store, OF_STORE, 2, false, false },
	{ cut_from_some, OF_NETWORK, 2, false, false },
	{ isolate, OF_NETWORK, 2, false, false },
	{ spoil_weather, OF_NETWORK, 4, false, false },
	{ lose_site, OF_SITES, 6, .stops_node = true, .can_interrupt = true },
	{ split, OF_SITES, 3, false, false },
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
		if (plan.next->family != OF_STORE)
			nodes_watch_each_other(WATCHING_TIME);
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
void faults_draw(unsigned most)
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
	if (world.setup.store_count > 1 && draw_percent(50))
		plan.families |= OF_SITES;
	plan.is_single = most == 1;
	plan.left = draw_between(1, most ? most : FAULTS_MOST);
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

bool faults_have_emptied_half(void)
{
	return 2 * (unsigned)__builtin_popcount(plan.restarted) >= world.setup.store_count;
}

uint64_t faults_store_outage(void)
{
	return plan.store_outage;
}
