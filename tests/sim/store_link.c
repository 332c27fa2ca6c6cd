#include "store_link.h"

#include "ladder.h"
#include "verdict.h"
#include "watch.h"

enum {
	SILENCE_MOST = 1000,
	RECONNECT_INTERVAL = 250,
	/* Without write-then-send, a write is confirmed at once and leaves its node only after this time. */
	HASTY_WRITE_LAG = 40
};

/* One command, from its node to the store and back. */
struct exchange {
	struct exchange *next; /* on its connection, while it awaits its reply */
	struct exchange *next_applied, *sent_before;
	bool has_arrived;
	struct alarm alarm;
	struct node *node;
	unsigned boot, connection, generation;
	uint64_t sent_at, applied_at;
	struct store_command command;
	struct store_reply reply;
};

struct link {
	struct node *node;
	bool is_connected;
	unsigned connection, generation;
	struct exchange *oldest, *newest;
	uint64_t last_arrival, last_reply; /* a stream keeps its order */
	uint64_t troubled_until;
	struct alarm alarm; /* the next try to connect, or the end of its patience */
};

static struct {
	struct store_model model;
	unsigned generation; /* counts failovers */
	uint64_t away_until, slow_until, slowness;
	struct exchange *journal, **journal_end;
	struct link links[NODES_MOST];
} store;

void store_link_reset(void)
{
	memset(&store, 0, sizeof store);
	store.model =
		(struct store_model){ .arena = &world.arena, .ignores_epochs = world.without == EPOCH_CHECK };
	store.journal_end = &store.journal;
}

struct store_model *store_link_model(void)
{
	return &store.model;
}

static void try_to_connect(void *subject)
{
	struct link *link = subject;
	struct node *node = link->node;
	if (node_pause(node) ||
	    now() < later_of(store.away_until, network_joins_at(node->host, HOST_STORE))) {
		alarm_set(&link->alarm, RECONNECT_INTERVAL, try_to_connect, link);
		return;
	}
	ladder_note(node->host, "connects to the store");
	link->is_connected = true;
	link->generation = store.generation;
	if (link->troubled_until == NEVER)
		link->troubled_until = now();
	engine_store_connected(node_enter(node));
}

static void hang_up(struct link *link)
{
	link->is_connected = false;
	link->connection++;
	link->oldest = link->newest = NULL;
	alarm_stop(&link->alarm);
}

static void lose(void *subject)
{
	struct link *link = subject;
	link->troubled_until = NEVER;
	if (node_pause(link->node)) {
		alarm_set(&link->alarm, node_pause(link->node), lose, link);
		return;
	}
	ladder_note(link->node->host, "loses the store");
	hang_up(link);
	alarm_set(&link->alarm, draw_between(1, RECONNECT_INTERVAL), try_to_connect, link);
	engine_store_lost(node_enter(link->node));
}

static void run_out_of_patience(void *subject)
{
	struct link *link = subject;
	if (node_pause(link->node))
		alarm_set(&link->alarm, node_pause(link->node) + SILENCE_MOST, run_out_of_patience, link);
	else
		lose(link);
}

void store_link_open(struct node *node)
{
	struct link *link = &store.links[node->host];
	link->node = node;
	link->last_reply = 0;
	alarm_set(&link->alarm, 2 * network_latency(), try_to_connect, link);
}

void store_link_close(struct node *node)
{
	struct link *link = &store.links[node->host];
	hang_up(link);
	link->troubled_until = sooner_of(link->troubled_until, now());
}

/* When bytes that leave at `leaves_at` reach the other end. A stream outlasts a cut. */
static uint64_t arrival(enum host from, enum host to, uint64_t leaves_at)
{
	uint64_t slowness = leaves_at < store.slow_until ? store.slowness / 2 : 0;
	return later_of(leaves_at, network_heals_at(from, to)) + network_latency() + slowness;
}

static void deliver_reply(void *subject)
{
	struct exchange *exchange = subject;
	struct node *node = exchange->node;
	struct link *link = &store.links[node->host];
	if (exchange->connection != link->connection || exchange->generation != store.generation)
		return;
	if (node_pause(node) || exchange != link->oldest) {
		alarm_set(&exchange->alarm, node_pause(node), deliver_reply, exchange);
		return;
	}
	link->oldest = exchange->next;
	if (link->oldest)
		alarm_set(&link->alarm, SILENCE_MOST, run_out_of_patience, link);
	else
		alarm_stop(&link->alarm);
	ladder_store_reply(node, &exchange->command, &exchange->reply);
	if (exchange->command.verb == STORE_WRITE)
		watch_replied(node, &exchange->command, exchange->reply.result);
	engine_store_replied(node_enter(node), &exchange->reply);
}

static struct store_reply apply(struct exchange *exchange)
{
	exchange->applied_at = now();
	*store.journal_end = exchange;
	store.journal_end = &exchange->next_applied;
	const struct store_command *command = &exchange->command;
	const struct store_command *before = store_model_record(&store.model, command->id, now());
	struct store_reply reply = store_model_apply(&store.model, command, now());
	if (command->verb == STORE_WRITE && reply.result == STORE_DONE)
		watch_stored(exchange->node, exchange->boot, command, before);
	return reply;
}

static void apply_hasty_write(void *subject)
{
	struct exchange *exchange = subject;
	if (node_runs(exchange->node) && exchange->node->boot == exchange->boot)
		apply(exchange);
}

static void reach_store(void *subject)
{
	struct exchange *exchange = subject;
	struct link *link = &store.links[exchange->node->host];
	if (exchange->generation != store.generation)
		return;
	const struct exchange *before = exchange->sent_before;
	if (now() < store.away_until || (before && !before->has_arrived)) {
		alarm_set(&exchange->alarm, later_of(store.away_until, now()) - now(), reach_store, exchange);
		return;
	}
	exchange->has_arrived = true;
	const struct store_command *command = &exchange->command;
	if (world.without == WRITE_THEN_SEND && command->verb == STORE_WRITE && !command->replaces &&
	    store_model_would_take(&store.model, command, now())) {
		exchange->reply = (struct store_reply){ .ticket = command->ticket, .result = STORE_DONE };
		after(HASTY_WRITE_LAG, apply_hasty_write, exchange);
	} else {
		exchange->reply = apply(exchange);
	}
	if (exchange->connection != link->connection)
		return;
	link->last_reply = later_of(link->last_reply, arrival(HOST_STORE, exchange->node->host, now()));
	alarm_set(&exchange->alarm, link->last_reply - now(), deliver_reply, exchange);
}

void store_link_send(struct node *node, const struct store_command *command)
{
	struct link *link = &store.links[node->host];
	if (!link->is_connected) {
		breach(NULL, PROTOCOL, NO_LIMIT, "node %s uses the store without a connection", node->name);
		return;
	}
	struct exchange *exchange = NEW(struct exchange);
	*exchange = (struct exchange){ .node = node,
		                       .boot = node->boot,
		                       .connection = link->connection,
		                       .generation = link->generation,
		                       .sent_at = now(),
		                       .sent_before = link->newest,
		                       .command = store_command_copy(&world.arena, command) };
	*(link->oldest ? &link->newest->next : &link->oldest) = exchange;
	link->newest = exchange;
	if (!timer_is_running(&link->alarm.timer))
		alarm_set(&link->alarm, node_pause(node) + SILENCE_MOST, run_out_of_patience, link);

	ladder_store_command(node, command);
	if (command->verb == STORE_WRITE)
		watch_issued(node, &exchange->command);
	uint64_t leaves_at = now() + node_pause(node);
	link->last_arrival = later_of(link->last_arrival, arrival(node->host, HOST_STORE, leaves_at));
	alarm_set(&exchange->alarm, link->last_arrival - now(), reach_store, exchange);
}

bool store_link_is_silent(const struct node *node)
{
	const struct link *link = &store.links[node->host];
	return !link->is_connected || (link->oldest && now() - link->oldest->sent_at >= COMMIT_WAIT);
}

bool store_link_was_troubled(const struct node *node, uint64_t since)
{
	const struct link *link = &store.links[node->host];
	if (link->is_connected && link->generation != store.generation)
		return true;
	uint64_t slow_until = store.slow_until ? store.slow_until + store.slowness : 0;
	uint64_t until = later_of(later_of(store.away_until, slow_until),
	                          later_of(link->troubled_until, network_joins_at(node->host, HOST_STORE)));
	/* A node that is back needs a moment to write all that it has again (rule C5). */
	return until && later_of(until, until + RECONNECT_INTERVAL) >= since;
}

uint64_t store_link_time_of(const struct store_command *record)
{
	return CONTAINER_OF(record, struct exchange, command)->sent_at;
}

void store_slow_down(uint64_t delay, uint64_t duration)
{
	ladder_note(HOST_STORE, "IS SLOWER by %u ms for %u ms", (unsigned)delay, (unsigned)duration);
	store.slowness = delay;
	store.slow_until = later_of(store.slow_until, now() + duration);
}

void store_freeze(uint64_t duration)
{
	ladder_note(HOST_STORE, "FREEZES for %u ms", (unsigned)duration);
	store.away_until = later_of(store.away_until, now() + duration);
}

void store_fail_over(uint64_t forgotten, uint64_t duration)
{
	if (forgotten == NEVER)
		ladder_note(HOST_STORE, "RESTARTS EMPTY in %u ms", (unsigned)duration);
	else
		ladder_note(HOST_STORE, "FAILS OVER in %u ms, without its last %u ms", (unsigned)duration,
		            (unsigned)forgotten);
	store.generation++;
	store.away_until = later_of(store.away_until, now() + duration);

	store.model =
		(struct store_model){ .arena = &world.arena, .ignores_epochs = store.model.ignores_epochs };
	struct exchange **kept = &store.journal;
	for (; *kept && now() - (*kept)->applied_at > forgotten; kept = &(*kept)->next_applied)
		store_model_apply(&store.model, &(*kept)->command, (*kept)->applied_at);
	*kept = NULL;
	store.journal_end = kept;
	watch_store_forgot();

	/* A process that dies resets its connections. A host that dies leaves them silent. */
	bool resets = draw_percent(50);
	for (struct link *link = store.links; link < store.links + world.setup.node_count; link++)
		if (link->is_connected && resets)
			alarm_set(&link->alarm, network_latency(), lose, link);
}
