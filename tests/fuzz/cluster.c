#include "cluster.h"

#include "../sim/store_model.h"
#include "common/log.h"
#include "fuzz.h"

#include <stdio.h>
#include <utlist.h>

enum {
	/* More events than this with no time passing are a loop. */
	EVENTS_AT_ONCE_MOST = 20000,
	/* A long wait is taken in as many steps, as by a machine that is slow. */
	STEPS_OF_A_WAIT = 8
};

struct node {
	struct engine *engine;
	struct metrics *metrics;
	struct engine_config config;
	struct sip_listener listeners[2];
	unsigned boot, connection;
	bool is_connected;
};

/* What a port was asked for, to be done once the engine has returned. */
struct task {
	enum {
		PASS_ON,
		REFUSE,
		RESOLVE,
		APPLY
	} kind;
	struct node *node;
	unsigned boot, connection;
	struct span bytes;
	struct sip_hop hop;
	uint64_t ticket;
	struct store_command command;
	struct task *prev, *next;
};

static struct {
	struct arena *arena;
	struct cluster_options options;
	struct node nodes[NODE_COUNT];
	struct store_model store;
	struct span last_record;
	struct task *tasks, *commands;
	uint64_t now, draws;
	bool store_holds, is_split, hops_fail;
} cluster;

#define EACH_NODE(node) for (struct node *node = cluster.nodes; node < cluster.nodes + NODE_COUNT; node++)

struct span cluster_address(size_t node)
{
	return node ? SPAN("192.0.2.2:5060") : SPAN("192.0.2.1:5060");
}

struct engine *cluster_engine(size_t node)
{
	return cluster.nodes[node].engine;
}

static struct sip_hop hop_to(struct span address)
{
	struct sip_hop hop = { .transport = SIP_UDP };
	CHECK(address_parse(address, &hop.address));
	return hop;
}

static void trace(const char *what, const struct node *node, struct span text)
{
	if (cluster.options.is_traced)
		fprintf(stderr, "=== %llu ms, %s %td\n%.*s\n", (unsigned long long)cluster.now, what,
		        node - cluster.nodes, SPAN_ARGS(text));
}

static void on_log(void *context, enum log_level level, struct span session, struct span line)
{
	(void)context, (void)session;
	if (cluster.options.is_traced)
		fprintf(stderr, "=== %s: %.*s\n", log_level_name(level), SPAN_ARGS(line));
	if (level == LOG_LEVEL_ERROR && cluster.options.erred)
		cluster.options.erred(line);
}

static void queue(struct task **list, struct node *node, struct task task)
{
	struct task *kept = arena_alloc(cluster.arena, sizeof *kept);
	CHECK(kept);
	*kept = task;
	kept->node = node;
	kept->boot = node->boot;
	kept->connection = node->connection;
	DL_APPEND(*list, kept);
}

static void on_send(void *context, const struct sip_packet *packet)
{
	struct node *sender = context;
	struct span bytes = arena_copy(cluster.arena, packet->bytes);
	if (cluster.hops_fail && packet->ticket && packet->hop.transport != SIP_UDP) {
		queue(&cluster.tasks, sender, (struct task){ REFUSE, .ticket = packet->ticket });
		return;
	}
	struct sip_hop source = { .transport = packet->hop.transport,
		                  .address = sender->listeners[0].address };
	EACH_NODE(node) {
		if (address_equal(&node->listeners[0].address, &packet->hop.address)) {
			if (!cluster.is_split)
				queue(&cluster.tasks, node,
				      (struct task){ PASS_ON, .bytes = bytes, .hop = source });
			return;
		}
	}
	trace("from node", sender, bytes);
	cluster.options.heard(bytes);
}

static void on_resolve(void *context, uint64_t ticket, struct span host, uint16_t port,
                       enum sip_transport transport)
{
	(void)host, (void)port, (void)transport;
	queue(&cluster.tasks, context, (struct task){ RESOLVE, .ticket = ticket });
}

static void on_store(void *context, const struct store_command *command)
{
	struct node *node = context;
	CHECK(node->is_connected);
	if (command->verb == STORE_WRITE && command->data.size && cluster.options.wrote)
		cluster.options.wrote(command->data);
	queue(&cluster.commands, node,
	      (struct task){ APPLY, .command = store_command_copy(cluster.arena, command) });
}

static void on_random(void *context, void *bytes, size_t size)
{
	(void)context;
	for (size_t i = 0; i < size; i++)
		((uint8_t *)bytes)[i] = (uint8_t)span_hash(NO_SPAN, ++cluster.draws);
}

static uint64_t on_utc(void *context)
{
	(void)context;
	return SECONDS(1700000000) + cluster.now;
}

static void apply(const struct task *task)
{
	const struct store_command *command = &task->command;
	struct store_reply reply = store_model_apply(&cluster.store, command, cluster.now);
	if (command->verb == STORE_WRITE && command->data.size && reply.result == STORE_DONE)
		cluster.last_record = command->data;
	if (task->node->is_connected && task->node->connection == task->connection)
		engine_store_replied(task->node->engine, &reply);
}

static void run(const struct task *task)
{
	struct engine *engine = task->node->boot == task->boot ? task->node->engine : NULL;
	if (task->kind == APPLY) {
		apply(task);
	} else if (engine && task->kind == PASS_ON) {
		trace("to node", task->node, task->bytes);
		engine_receive(engine, task->bytes, &task->hop);
	} else if (engine && task->kind == REFUSE) {
		engine_send_failed(engine, task->ticket);
	} else if (engine) {
		struct sip_hop targets[] = { hop_to(SPAN(CSCF)), hop_to(SPAN("192.0.2.10:5060")) };
		engine_resolved(engine, task->ticket, targets, cluster.hops_fail ? 0 : COUNT_OF(targets));
	}
}

static bool run_first(struct task **list)
{
	struct task *task = *list;
	if (task) {
		DL_DELETE(*list, task);
		run(task);
	}
	return task;
}

/* Gives when a node is next due. */
static uint64_t come_to_rest(void)
{
	for (size_t events = 0;; events++) {
		CHECK(events < EVENTS_AT_ONCE_MOST);
		if (run_first(&cluster.tasks) || (!cluster.store_holds && run_first(&cluster.commands)))
			continue;
		uint64_t due = NEVER;
		EACH_NODE(node) {
			uint64_t own = node->engine ? engine_turn(node->engine) : NEVER;
			due = own < due ? own : due;
		}
		if (due > cluster.now && !cluster.tasks && (cluster.store_holds || !cluster.commands))
			return due;
	}
}

void cluster_settle(void)
{
	come_to_rest();
}

void cluster_wait(uint64_t duration)
{
	uint64_t end = cluster.now + duration;
	for (uint64_t due = come_to_rest(); cluster.now < end; due = come_to_rest()) {
		uint64_t soonest = cluster.now + duration / STEPS_OF_A_WAIT,
			 next = due > soonest ? due : soonest;
		cluster.now = next < end ? next : end;
		EACH_NODE(node)
			if (node->engine)
				engine_set_time(node->engine, cluster.now);
	}
}

void cluster_deliver(size_t node, struct span bytes)
{
	queue(&cluster.tasks, &cluster.nodes[node],
	      (struct task){ PASS_ON, .bytes = bytes, .hop = hop_to(SPAN(CSCF)) });
	come_to_rest();
}

static void connect_store(struct node *node, bool is_connected)
{
	if (!node->engine || !cluster.options.has_store || node->is_connected == is_connected)
		return;
	node->is_connected = is_connected;
	node->connection++;
	(is_connected ? engine_store_connected : engine_store_lost)(node->engine);
}

void cluster_strike_store(enum store_fault fault)
{
	cluster.store_holds = fault == STORE_HOLDS;
	if (fault == STORE_FORGETS)
		cluster.store = (struct store_model){ .arena = cluster.arena };
	EACH_NODE(node)
		connect_store(node, fault == STORE_HEALS || fault == STORE_HOLDS);
	come_to_rest();
}

struct span cluster_last_record(void)
{
	return cluster.last_record;
}

void cluster_corrupt_record(size_t offset, uint8_t byte)
{
	if (cluster.last_record.size)
		((uint8_t *)cluster.last_record.at)[offset % cluster.last_record.size] = byte;
}

void cluster_kill(size_t index)
{
	struct node *node = &cluster.nodes[index];
	if (!node->engine)
		return;
	engine_free(node->engine);
	metrics_free(node->metrics);
	node->engine = NULL;
	node->is_connected = false;
	node->boot++;
}

void cluster_start(size_t index)
{
	struct node *node = &cluster.nodes[index];
	if (node->engine)
		return;
	struct engine_ports ports = { node, on_send, on_resolve, on_store, on_random, .utc = on_utc };
	node->metrics = metrics_new();
	node->engine = engine_new(&node->config, &ports, node->metrics, cluster.now);
	CHECK(node->engine);
	connect_store(node, true);
	come_to_rest();
}

static void configure(struct node *node, struct span address, const struct cluster_options *options)
{
	static const struct network site = { { FAMILY_IPV4, 0, { 192, 0, 2, 0 } }, 24 };
	node->listeners[0] = (struct sip_listener){ SIP_UDP, hop_to(address).address, address, address };
	node->listeners[1] = node->listeners[0];
	node->listeners[1].transport = SIP_TCP;
	node->config = (struct engine_config){
		.call = {
			.listeners = { node->listeners, COUNT_OF(node->listeners) },
			.host_name = address,
			.e_stn_sr = SPAN(E_STN_SR),
			.next_hops = options->names_next_hop ? SPAN("<sip:ecscf.example>") : SPAN("<sip:" CSCF ">"),
			.e_rua_route = options->has_e_rua ? SPAN("<sip:" CSCF ";lr>") : NO_SPAN,
			.stn_pool = { 12375554000, 2 },
			.payload_conflict = options->payload_conflict,
			.multiple_sessions = options->multiple_sessions,
			.t1 = 500,
			.source_release_delay = SECONDS(8),
			.transfer_timeout = SECONDS(10),
			.transfer_wait = SECONDS(8),
			.audit_interval = MINUTES(5),
		},
		.node_id = address,
		.site = address,
		.trusted = { &site, 1 },
		.trusted_for_transfer = { &site, 1 },
		.peers = SPAN("<sip:192.0.2.1:5060>,<sip:192.0.2.2:5060>"),
		.max_sessions = 1000,
		.has_store = options->has_store,
		.has_site_stores = options->has_site_stores,
		.redirects = options->redirects,
		.forwards = options->forwards,
		.commit_wait = 50,
		.lookup_timeout = 100,
		.probe_timeout = 100,
		.store_wait = SECONDS(5),
		.lease = SECONDS(2),
		.drain_timeout = SECONDS(30),
	};
}

void cluster_open(struct arena *arena, const struct cluster_options *options)
{
	memset(&cluster, 0, sizeof cluster);
	cluster.arena = cluster.store.arena = arena;
	cluster.options = *options;
	cluster.now = 1;
	log_to(on_log, NULL);
	log_set_level(LOG_LEVEL_DEBUG);
	for (size_t node = 0; node < NODE_COUNT; node++)
		configure(&cluster.nodes[node], cluster_address(node), options);
	for (size_t node = 0; node < NODE_COUNT; node++)
		cluster_start(node);
}

void cluster_close(void)
{
	for (size_t node = 0; node < NODE_COUNT; node++)
		cluster_kill(node);
}

void cluster_join(bool is_joined)
{
	cluster.is_split = !is_joined;
}

void cluster_serve_hops(bool is_served)
{
	cluster.hops_fail = !is_served;
}

bool cluster_is_empty(void)
{
	EACH_NODE(node) {
		struct engine_status status =
			node->engine ? engine_status(node->engine) : (struct engine_status){ 0 };
		if (status.sessions || status.entries || status.transactions || status.waiting)
			return false;
	}
	return true;
}
