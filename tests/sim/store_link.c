#include "store_link.h"

#include "ladder.h"
#include "ledger.h"
#include "verdict.h"

enum {
	SILENCE_MOST = 1000,
	RECONNECT_INTERVAL = 250,
	/* For the nodes to hear that a store is filled. */
	NEWS_TIME = 150,
	START_TIME = 550,
	/* Without write-then-send, a write is confirmed at once and leaves its node only after this time. */
	HASTY_WRITE_LAG = 40
};

/* One command, from its node to a store and back. */
struct exchange {
	struct exchange *next; /* on its connection, while it awaits its reply */
	struct exchange *next_applied, *sent_before;
	bool has_arrived;
	struct alarm alarm;
	struct link *link;
	unsigned boot, connection, generation;
	uint64_t sent_at, applied_at;
	struct store_command command;
	struct store_reply reply;
};

struct link {
	struct node *node;
	struct server *server;
	bool is_connected;
	unsigned connection, generation;
	struct exchange *oldest, *newest;
	uint64_t last_arrival, last_reply; /* a stream keeps its order */
	uint64_t troubled_until;
	struct alarm alarm; /* the next try to connect, or the end of its patience */
};

static struct server {
	size_t index;
	enum host host;
	struct store_model model;
	unsigned generation; /* counts restarts */
	struct span run_id;
	uint64_t away_until, slow_until, slowness;
	uint64_t unfilled_until; /* after a restart */
	struct exchange *journal, **journal_end;
	struct link links[NODES_MOST];
} servers[STORES_MOST];

#define EACH_SERVER(item) \
	for (struct server *item = servers; item < servers + world.setup.store_count; item++)

static void start_empty(struct server *server)
{
	server->model =
		(struct store_model){ .arena = &world.arena, .ignores_epochs = world.without == EPOCH_CHECK };
	server->run_id = world_printf("%u", ++server->generation);
}

/* A cluster starts with stores that are not filled. That is trouble only if a fault makes it last. */
static void end_start(void *unused)
{
	(void)unused;
	EACH_SERVER(server)
	if (world.setup.store_count > 1 && !server->model.is_filled)
		server->unfilled_until = NEVER;
}

void store_link_reset(void)
{
	after(START_TIME, end_start, NULL);
	memset(servers, 0, sizeof servers);
	EACH_SERVER(server)
	{
		server->index = (size_t)(server - servers);
		server->host = store_host(server->index);
		server->journal_end = &server->journal;
		start_empty(server);
	}
}

const struct store_command *store_record(size_t store, struct span id)
{
	return store_model_record(&servers[store].model, id, now());
}

struct span store_leftover(uint64_t at)
{
	struct span key = NO_SPAN;
	EACH_SERVER(server)
	key = key.size ? key : store_model_leftover(&server->model, at);
	return key;
}

static void try_to_connect(void *subject)
{
	struct link *link = subject;
	struct node *node = link->node;
	const struct server *server = link->server;
	if (node_pause(node) ||
	    now() < later_of(server->away_until, network_joins_at(node->host, server->host))) {
		alarm_set(&link->alarm, RECONNECT_INTERVAL, try_to_connect, link);
		return;
	}
	ladder_note(node->host, "connects to store %zu", server->index);
	link->is_connected = true;
	link->generation = server->generation;
	if (link->troubled_until == NEVER)
		link->troubled_until = now();
	quorum_store_connected(node_enter_quorum(node), server->index);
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
	ladder_note(link->node->host, "loses store %zu", link->server->index);
	hang_up(link);
	alarm_set(&link->alarm, draw_between(1, RECONNECT_INTERVAL), try_to_connect, link);
	quorum_store_lost(node_enter_quorum(link->node), link->server->index);
}

static void run_out_of_patience(void *subject)
{
	struct link *link = subject;
	if (node_pause(link->node))
		alarm_set(&link->alarm, node_pause(link->node) + SILENCE_MOST, run_out_of_patience, link);
	else
		lose(link);
}

static uint64_t latency_of(const struct link *link)
{
	return site_of(link->node->host) == site_of(link->server->host) ? draw_between(0, 1)
	                                                                : network_latency();
}

void store_link_open(struct node *node)
{
	EACH_SERVER(server)
	{
		struct link *link = &server->links[node->host];
		link->node = node;
		link->server = server;
		link->last_reply = 0;
		alarm_set(&link->alarm, 2 * latency_of(link), try_to_connect, link);
	}
}

void store_link_close(struct node *node)
{
	EACH_SERVER(server)
	{
		struct link *link = &server->links[node->host];
		hang_up(link);
		link->troubled_until = sooner_of(link->troubled_until, now());
	}
}

/* When bytes that leave at `leaves_at` reach the other end. A stream outlasts a cut. */
static uint64_t arrival(const struct link *link, enum host from, enum host to, uint64_t leaves_at)
{
	uint64_t slowness = leaves_at < link->server->slow_until ? link->server->slowness / 2 : 0;
	return later_of(leaves_at, network_heals_at(from, to)) + latency_of(link) + slowness;
}

static void deliver_reply(void *subject)
{
	struct exchange *exchange = subject;
	struct link *link = exchange->link;
	struct node *node = link->node;
	if (exchange->connection != link->connection || exchange->generation != link->server->generation)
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
	quorum_store_replied(node_enter_quorum(node), link->server->index, &exchange->reply);
}

static struct store_reply apply(struct exchange *exchange)
{
	struct server *server = exchange->link->server;
	struct store_command *command = &exchange->command;
	exchange->applied_at = now();
	*server->journal_end = exchange;
	server->journal_end = &exchange->next_applied;
	command->run_id = server->run_id;

	const struct write *before = command->verb == STORE_WRITE ? ledger_newest(command->id) : NULL;
	struct store_reply reply = store_model_apply(&server->model, command, now());
	ladder_store_exchange(exchange->link->node, server->index, command, &reply);
	if (command->verb == STORE_WRITE && reply.result == STORE_DONE)
		ledger_stored(command, before);
	if (reply.condition.is_filled && server->unfilled_until == NEVER)
		server->unfilled_until = now() + NEWS_TIME;
	return reply;
}

static void apply_hasty_write(void *subject)
{
	struct exchange *exchange = subject;
	if (node_runs(exchange->link->node) && exchange->link->node->boot == exchange->boot)
		apply(exchange);
}

static void reach_store(void *subject)
{
	struct exchange *exchange = subject;
	struct link *link = exchange->link;
	const struct server *server = link->server;
	if (exchange->generation != server->generation)
		return;
	const struct exchange *before = exchange->sent_before;
	if (now() < server->away_until || (before && !before->has_arrived)) {
		alarm_set(&exchange->alarm, later_of(server->away_until, now()) - now(), reach_store,
		          exchange);
		return;
	}
	exchange->has_arrived = true;
	const struct store_command *command = &exchange->command;
	if (world.without == WRITE_THEN_SEND && command->verb == STORE_WRITE && !command->replaces &&
	    store_model_would_take(&server->model, command, now())) {
		exchange->reply = (struct store_reply){ .ticket = command->ticket, .result = STORE_DONE };
		after(HASTY_WRITE_LAG, apply_hasty_write, exchange);
	} else {
		exchange->reply = apply(exchange);
	}
	if (exchange->connection != link->connection)
		return;
	link->last_reply = later_of(link->last_reply, arrival(link, server->host, link->node->host, now()));
	alarm_set(&exchange->alarm, link->last_reply - now(), deliver_reply, exchange);
}

/* A claim in one phase: the fence only reads, and the write is a compare-and-set at each store. */
static void take_second_phase_out(struct store_command *command)
{
	const struct write *write =
		command->verb == STORE_WRITE && !command->is_copy ? ledger_find(command) : NULL;
	if (command->verb == STORE_FENCE)
		command->verb = STORE_FETCH;
	else if (write && !command->is_refill)
		command->replaces = write->command.replaces;
}

void store_link_send(struct node *node, size_t store, const struct store_command *command)
{
	struct link *link = &servers[store].links[node->host];
	if (!link->is_connected) {
		breach(NULL, PROTOCOL, NO_LIMIT, "node %s uses a store without a connection", node->name);
		return;
	}
	struct exchange *exchange = NEW(struct exchange);
	*exchange = (struct exchange){ .link = link,
		                       .boot = node->boot,
		                       .connection = link->connection,
		                       .generation = link->generation,
		                       .sent_at = now(),
		                       .sent_before = link->newest,
		                       .command = store_command_copy(&world.arena, command) };
	if (world.without == SECOND_PHASE)
		take_second_phase_out(&exchange->command);
	*(link->oldest ? &link->newest->next : &link->oldest) = exchange;
	link->newest = exchange;
	if (!timer_is_running(&link->alarm.timer))
		alarm_set(&link->alarm, node_pause(node) + SILENCE_MOST, run_out_of_patience, link);

	uint64_t leaves_at = now() + node_pause(node);
	link->last_arrival =
		later_of(link->last_arrival, arrival(link, node->host, link->server->host, leaves_at));
	alarm_set(&exchange->alarm, link->last_arrival - now(), reach_store, exchange);
}

bool store_link_is_silent(const struct node *node)
{
	unsigned silent = 0;
	EACH_SERVER(server)
	{
		const struct link *link = &server->links[node->host];
		silent +=
			!link->is_connected || (link->oldest && now() - link->oldest->sent_at >= COMMIT_WAIT);
	}
	return 2 * silent > world.setup.store_count;
}

static bool was_troubled(const struct link *link, uint64_t since)
{
	const struct server *server = link->server;
	if (link->is_connected && link->generation != server->generation)
		return true;
	uint64_t slow_until = server->slow_until ? server->slow_until + server->slowness : 0;
	uint64_t until =
		later_of(later_of(server->away_until, slow_until),
	                 later_of(link->troubled_until, network_joins_at(link->node->host, server->host)));
	/* A node that is back needs a moment to write all that it has again (rule C5). */
	return (until && later_of(until, until + RECONNECT_INTERVAL) >= since) ||
	       (server->unfilled_until && server->unfilled_until >= since);
}

bool store_link_was_troubled(const struct node *node, uint64_t since)
{
	unsigned troubled = 0;
	EACH_SERVER(server)
	troubled += was_troubled(&server->links[node->host], since);
	return 2 * troubled > world.setup.store_count;
}

void store_slow_down(size_t store, uint64_t delay, uint64_t duration)
{
	struct server *server = &servers[store];
	ladder_note(HOST_STORE, "store %zu IS SLOWER by %u ms for %u ms", store, (unsigned)delay,
	            (unsigned)duration);
	server->slowness = delay;
	server->slow_until = later_of(server->slow_until, now() + duration);
}

void store_freeze(size_t store, uint64_t duration)
{
	ladder_note(HOST_STORE, "store %zu FREEZES for %u ms", store, (unsigned)duration);
	servers[store].away_until = later_of(servers[store].away_until, now() + duration);
}

bool store_is_gone(size_t store)
{
	return servers[store].away_until == NEVER;
}

void stores_replace(void)
{
	EACH_SERVER(server)
	{
		if (store_is_gone(server->index)) {
			ladder_note(HOST_STORE, "store %zu IS REPLACED", server->index);
			server->away_until = now();
		}
	}
}

void store_restart(size_t store, uint64_t forgotten, uint64_t duration)
{
	struct server *server = &servers[store];
	if (duration == NEVER)
		ladder_note(HOST_STORE, "store %zu IS LOST", store);
	else if (forgotten == NEVER)
		ladder_note(HOST_STORE, "store %zu RESTARTS EMPTY in %u ms", store, (unsigned)duration);
	else
		ladder_note(HOST_STORE, "store %zu %s in %u ms, without its last %u ms", store,
		            world.setup.has_primary ? "FAILS OVER" : "RESTARTS", (unsigned)duration,
		            (unsigned)forgotten);
	server->away_until = later_of(server->away_until, duration == NEVER ? NEVER : now() + duration);
	server->unfilled_until = world.setup.store_count > 1 ? NEVER : 0;

	start_empty(server);
	struct exchange **kept = &server->journal;
	for (; *kept && duration != NEVER && now() - (*kept)->applied_at > forgotten;
	     kept = &(*kept)->next_applied)
		store_model_apply(&server->model, &(*kept)->command, (*kept)->applied_at);
	*kept = NULL;
	server->journal_end = kept;

	/* A process that dies resets its connections. A host that dies leaves them silent. */
	bool resets = draw_percent(50);
	for (struct link *link = server->links; link < server->links + world.setup.node_count; link++)
		if (link->is_connected && resets && now() >= network_heals_at(server->host, link->node->host))
			alarm_set(&link->alarm, latency_of(link), lose, link);
}
