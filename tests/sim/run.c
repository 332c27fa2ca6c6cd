#include "run.h"

#include "cscf.h"
#include "excuses.h"
#include "faults.h"
#include "ladder.h"
#include "ledger.h"
#include "routing.h"
#include "store_link.h"

enum {
	/* By then the nodes have found each other. */
	FIRST_CALL_AT = 700,
	RESTART_DELAY = 1000,
	/* Past the 15 minutes for which a forgotten call may ring, and the audit before them. */
	AFTERMATH_MOST = 25 * 60 * 1000,
	EVENTS_PER_MILLISECOND_MOST = 10000,
	IDLE_TURN_INTERVAL = 20000
};

static struct {
	uint64_t calls_ended_at;
	bool only_waits, is_over;
} progress;

static void draw_sites(unsigned wanted)
{
	static const unsigned layouts[] = {
		3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 2, 2, 2, 2, 5, 5, 1, PRIMARY_ONLY, PRIMARY_ONLY, PRIMARY_ONLY
	};
	struct drawn_setup *setup = &world.setup;
	unsigned drawn = DRAW_FROM(layouts), stores = wanted ? wanted : drawn;
	setup->has_primary = stores == PRIMARY_ONLY;
	setup->store_count = setup->has_primary ? 1 : stores;
	setup->node_count = draw_percent(85) ? 3 : NODES_MOST;
	/* Two sites, with a witness if there are three stores. */
	if (draw_percent(stores == 2 ? 60 : (stores == 3 ? 15 : 0)))
		setup->node_count = 2;
}

static void draw_setup(const struct flow *flow)
{
	static const uint64_t patiences[] = { 300, 300, 1000, 2000 }, latencies[] = { 1, 2, 5, 15 };
	static const uint64_t audit_intervals[] = { SECONDS(20), SECONDS(40), MINUTES(5) };
	struct drawn_setup *setup = &world.setup;
	setup->has_e_rua = flow ? flow->needs_e_rua : draw_percent(15);
	/* Each node of a fork would present the call once more. */
	setup->redirects = draw_percent(85) || setup->has_e_rua;
	setup->redirects_by_route = draw_percent(50);
	setup->turns_first = draw_percent(50);
	setup->cscf_patience = DRAW_FROM(patiences);
	setup->latency = DRAW_FROM(latencies);
	setup->source_release_delay = draw_percent(50) ? SECONDS(8) : SECONDS(6);
	setup->audit_interval = DRAW_FROM(audit_intervals);
	setup->lease = SECONDS(2);
}

static void start_calls(const struct recipe *recipe)
{
	call_count = 0;
	for (unsigned count = recipe->flow || draw_percent(80) ? 1 : draw_between(2, CALLS_MOST); count;
	     count--) {
		const struct flow *flow = recipe->flow ? recipe->flow : &flows[draw() % flow_count];
		struct call *call = call_new();
		ladder_note(HOST_COUNT, "call %u has the flow %s", call->index, flow->name);
		(recipe->faults == DRAWN_FAULTS ? flow_improvise : flow_lay_out)(flow, call);
		call_start(call, FIRST_CALL_AT + draw_between(0, SECONDS(1)));
	}
}

static void start_faults(const struct recipe *recipe)
{
	if (recipe->faults == DRAWN_FAULTS)
		faults_draw(recipe->faults_most);
	else if (recipe->faults == ONE_KILL)
		faults_kill_at(recipe->kill_at, recipe->restarts ? RESTART_DELAY : NEVER);
	else
		faults_none();
}

/* P5. Tombstones and resting numbers need not be waited for: it is enough that they will expire. */
static const char *unfinished_work(void)
{
	EACH_CALL(call)
		if (cscf_is_busy(call) || !call_is_quiet(call))
			return "a request stays open";
	EACH_NODE(node) {
		struct engine_status status = node_status(node);
		if (node_pause(node) || status.sessions || status.unsaved)
			return "a node keeps a session";
		if (status.waiting)
			return "a node keeps a waiting message";
	}
	struct span key = store_leftover(now() + STORE_TOMBSTONE_LIFE);
	if (key.size)
		return key.at[0] == '+' ? "the store keeps a transfer number"
		                        : "the store keeps a record or an index";
	return NULL;
}

static const char *lingering_memory(void)
{
	EACH_NODE(node)
		if (node_status(node).entries || node_status(node).transactions)
			return "a node keeps an ended session or a transaction";
	return NULL;
}

/* A session is no leak while its parties keep it. So those hang up, and then nothing may remain. */
static bool dismiss_parties(void)
{
	bool has_any = false;
	EACH_CALL(call) {
		EACH(struct party, party, call->parties) {
			if (!party_is_live(party) || (party_dialog(party) && party_dialog(party)->is_leaving))
				continue;
			breach(call, P5_NO_LEAK, limits_of_remains(call), "the %s is never released",
			       party_name(party));
			has_any |= !party->is_leaving;
			party_leave(party);
		}
	}
	return has_any;
}

static void look_for_end(void *unused)
{
	after(SECONDS(1), look_for_end, unused);
	if (!calls_are_over()) {
		progress.calls_ended_at = now();
		return;
	}
	stores_replace(); /* tombstones are kept until then */
	const char *remains = unfinished_work();
	progress.only_waits = !remains && !network_was_troubled(now()) && !store_was_troubled(now());
	remains = remains ? remains : lingering_memory();
	progress.is_over = !remains;
	if (remains && now() <= progress.calls_ended_at + AFTERMATH_MOST)
		return;
	if (dismiss_parties())
		progress.calls_ended_at = now();
	else if (remains)
		breach(NULL, P5_NO_LEAK, NO_LIMIT, "%s", remains);
}

/* While only tombstones and transactions have to expire, heartbeats would be most of a run's work. */
static uint64_t turn_of(const struct node *node)
{
	if (!progress.only_waits || node->due == NEVER)
		return node->due;
	return later_of(node->due, node->turned_at + IDLE_TURN_INTERVAL);
}

static void take_next_event(void)
{
	struct node *first = nodes;
	EACH_NODE(node)
		if (turn_of(node) < turn_of(first))
			first = node;
	uint64_t due = timers_next(&world.timers), turn = turn_of(first);
	world.timers.now = later_of(now(), sooner_of(due, turn));
	if (turn < due || (turn == due && world.setup.turns_first))
		node_turn(first);
	else
		timers_fire_one(&world.timers);
}

static void take_events(bool allows_no_loss)
{
	unsigned long lost = tally_lost();
	unsigned events = 0;
	while (!progress.is_over && !verdict.is_broken) {
		uint64_t before = now();
		take_next_event();
		if (allows_no_loss && tally_lost() != lost)
			verdict_withdraw_excuse();
		events = now() == before ? events + 1 : 0;
		if (events > EVENTS_PER_MILLISECOND_MOST)
			breach(NULL, PROTOCOL, NO_LIMIT, "a node never comes to rest");
	}
}

void run(const struct recipe *recipe)
{
	world = (struct world){ .without = recipe->without };
	verdict = (struct verdict){ .denied = recipe->denied };
	memset(&progress, 0, sizeof progress);
	chance_seed(recipe->seed);
	draw_sites(recipe->stores);
	draw_setup(recipe->flow);
	ladder_begin();
	ladder_note(HOST_COUNT, "%u nodes, and %u of %s", world.setup.node_count, world.setup.store_count,
	            world.setup.has_primary ? "redis" : "site-redis");
	network_reset();
	store_link_reset();
	ledger_reset();
	nodes_start();
	routing_start();
	start_calls(recipe);
	start_faults(recipe);
	look_for_end(NULL);
	take_events(recipe->allows_no_loss);
	nodes_stop();
	arena_free(&world.arena);
}
