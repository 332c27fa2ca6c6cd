#include "node.h"

#include "call.h"
#include "common/log.h"
#include "excuses.h"
#include "faults.h"
#include "ladder.h"
#include "ledger.h"
#include "store_link.h"
#include "verdict.h"
#include "watch.h"
#include "wire.h"

#include <stdlib.h>

struct node nodes[NODES_MOST];

/* The one whose event is being handled, for the log. */
static struct node *entered;

static struct {
	uint64_t until;
	struct alarm start, end;
} watching;

/* An event that the I/O layer would report in a later turn of its loop. */
struct report {
	struct node *node;
	unsigned boot;
	uint64_t ticket;
};

static void refuse_connection(void *subject)
{
	struct report *report = subject;
	struct node *node = report->node;
	if (node_pause(node))
		after(node_pause(node), refuse_connection, report);
	else if (node_runs(node) && node->boot == report->boot)
		engine_send_failed(node_enter(node), report->ticket);
}

/* A late 2xx to a re-INVITE has no route set, so once the call is over its ACK and BYE go to the Contact. */
static void judge_shortcut(const struct node *node, const struct datagram *datagram)
{
	const struct sip_message *message = datagram->call ? wire_parse(datagram->bytes) : NULL;
	bool ends_dialog = message && (message->method == SIP_ACK || message->method == SIP_BYE);
	const struct party *party = ends_dialog ? call_party(datagram->call, message->call_id) : NULL;
	if (!ends_dialog || (party && party_wants_call(party)))
		breach(datagram->call, PROTOCOL, ends_dialog ? limits_of_remains(datagram->call) : NO_LIMIT,
		       "node %s sends past the CSCFs", node->name);
}

static void on_send(void *context, const struct sip_packet *packet)
{
	struct node *node = context;
	if (node->is_killed)
		return;
	struct datagram datagram = {
		.from = node->host,
		.to = host_at(&packet->hop.address),
		.bytes = arena_copy(&world.arena, packet->bytes),
		.call = call_named_in(packet->bytes),
	};
	if (datagram.to >= HOST_STORE) {
		judge_shortcut(node, &datagram);
		return;
	}
	if (datagram.call)
		datagram.message = watch_sent(node, &datagram);
	/* No host listens on TCP, so a large request falls back on UDP (rule A9). */
	if (packet->hop.transport != SIP_UDP) {
		struct report *report = NEW(struct report);
		*report = (struct report){ node, node->boot, packet->ticket };
		after(network_latency(), refuse_connection, report);
		return;
	}
	network_send(&datagram, node_pause(node));
	if (datagram.call)
		faults_at_point(node, AFTER_SEND);
}

static void on_resolve(void *context, uint64_t ticket, struct span host, uint16_t port,
                       enum sip_transport transport)
{
	(void)ticket, (void)port, (void)transport;
	struct node *node = context;
	breach(NULL, PROTOCOL, NO_LIMIT, "node %s leaves the route set for %.*s", node->name,
	       SPAN_ARGS(host));
}

static void on_store(void *context, const struct store_command *command)
{
	struct node *node = context;
	bool is_write = command->verb == STORE_WRITE || command->verb == STORE_FENCE;
	if (is_write && !node->is_killed)
		faults_at_point(node, BEFORE_WRITE);
	if (node->is_killed)
		return;
	ledger_issued(node, command);
	quorum_send(node->quorum, command);
	if (is_write)
		faults_at_point(node, AFTER_WRITE);
}

static void on_refilled(void *context)
{
	const struct node *node = context;
	quorum_refilled(node->quorum);
}

static void on_store_send(void *context, store_set stores, const struct store_command *command)
{
	struct node *node = context;
	for (size_t store = 0; store < QUORUM_STORES_MOST && !node->is_killed; store++)
		if (stores >> store & 1)
			store_link_send(node, store, command);
}

static void on_store_connected(void *context)
{
	engine_store_connected(node_enter(context));
}

static void on_store_replied(void *context, const struct store_reply *reply)
{
	struct node *node = context;
	if (node->is_killed)
		return;
	ledger_replied(node, reply);
	engine_store_replied(node_enter(node), reply);
}

static void on_store_lost(void *context)
{
	engine_store_lost(node_enter(context));
}

static void on_store_stands(void *context, enum store_standing standing)
{
	engine_store_stands(node_enter(context), standing);
}

static void on_store_refill(void *context)
{
	engine_store_refill(node_enter(context));
}

static void on_random(void *context, void *bytes, size_t size)
{
	(void)context;
	for (size_t done = 0; done < size; done += sizeof(uint64_t)) {
		uint64_t bits = draw();
		memcpy((char *)bytes + done, &bits, sooner_of(sizeof bits, size - done));
	}
}

static uint64_t on_utc(void *context)
{
	const struct node *node = context;
	return SECONDS(1700000000) + node->clock_offset + now();
}

static void on_log(void *context, enum log_level level, struct span session, struct span line)
{
	(void)context;
	if (entered->is_killed)
		return;
	ladder_note(entered->host, "%s %.*s: %.*s", log_level_name(level), SPAN_ARGS(span_head(session, 6)),
	            SPAN_ARGS(line));
	if (level == LOG_LEVEL_ERROR)
		breach(NULL, PROTOCOL, NO_LIMIT, "node %s logs: %.*s", entered->name, SPAN_ARGS(line));
}

static void configure(struct node *node)
{
	static const struct network site = { { FAMILY_IPV4, 0, { 192, 0, 2, 0 } }, 24 };
	struct span address = span_of(host_name(node->host));
	node->listener = (struct sip_listener){ SIP_UDP, host_address(node->host), address, address };
	struct text peers = { .arena = &world.arena };
	EACH_NODE(peer)
		PUT(&peers, peers.size ? "," : "", "<sip:", host_name((enum host)(peer - nodes)), ">");

	node->config = (struct engine_config){
		.call = {
			.listeners = { &node->listener, 1 },
			.host_name = span_of(node->name),
			.e_stn_sr = SPAN(E_STN_SR),
			.stn_pool = { 12375554000, 8 * CALLS_MOST },
			.e_rua_route = world.setup.has_e_rua ? world_printf("<sip:%s;lr>", host_name(HOST_ECSCF))
			                                     : NO_SPAN,
			.t1 = T1,
			.source_release_delay = world.setup.source_release_delay,
			.transfer_timeout = TRANSFER_TIMEOUT,
			.transfer_wait = TRANSFER_WAIT,
			.audit_interval = world.setup.audit_interval,
		},
		.node_id = span_of(node->name),
		.site = world_printf("site-%u", site_of(node->host)),
		.trusted = { &site, 1 },
		.trusted_for_transfer = { &site, 1 },
		.peers = text_span(&peers),
		.max_sessions = 1000,
		.has_store = true,
		.has_site_stores = !world.setup.has_primary,
		.redirects = world.setup.redirects,
		.commit_wait = COMMIT_WAIT,
		.lookup_timeout = 100,
		.probe_timeout = PROBE_TIMEOUT,
		.store_wait = SECONDS(5),
		.lease = world.setup.lease,
		.drain_timeout = SECONDS(30),
	};
}

static void start(void *subject)
{
	struct node *node = entered = subject;
	struct engine_ports ports = { .context = node,
		                      .send = on_send,
		                      .resolve = on_resolve,
		                      .store = on_store,
		                      .refilled = on_refilled,
		                      .random = on_random,
		                      .utc = on_utc };
	ladder_note(node->host, "STARTS");
	node->boot++;
	node->clock_offset = draw_between(1, MINUTES(1000));
	node->due = node->absent_until = now();
	node->drains_until = sooner_of(node->drains_until, now());
	node->metrics = metrics_new();
	node->engine = engine_new(&node->config, &ports, node->metrics, node->clock_offset + now());
	struct quorum_config shape = { world.setup.store_count, world.setup.has_primary, COMMIT_WAIT };
	struct quorum_ports quorum_ports = {
		node,          on_store_send,   on_store_connected, on_store_replied,
		on_store_lost, on_store_stands, on_store_refill
	};
	node->quorum = quorum_new(&shape, &quorum_ports, &node->quorum_timers);
	if (!node->engine || !node->quorum)
		abort();
	engine_set_watching(node->engine, now() < watching.until);
	store_link_open(node);
}

static void stop(struct node *node)
{
	entered = node;
	node->is_killed = true;
	engine_free(node->engine);
	quorum_free(node->quorum);
	metrics_free(node->metrics);
	node->engine = NULL;
	node->due = NEVER;
	node->is_killed = node->exits_when_drained = false;
}

void nodes_start(void)
{
	log_to(on_log, NULL);
	memset(&watching, 0, sizeof watching);
	EACH_NODE(node) {
		enum host host = (enum host)(node - nodes);
		*node = (struct node){ .host = host, .name = { (char)('a' + host) } };
		configure(node);
		start(node);
	}
}

void nodes_stop(void)
{
	EACH_NODE(node)
		if (node->engine)
			stop(node);
}

struct engine *node_enter(struct node *node)
{
	entered = node;
	node->due = now();
	node->quorum_timers.now = now();
	engine_set_time(node->engine, node->clock_offset + now());
	return node->engine;
}

struct quorum *node_enter_quorum(struct node *node)
{
	node_enter(node);
	return node->quorum;
}

static void switch_watching(void *unused)
{
	(void)unused;
	EACH_NODE(node) {
		if (node_pause(node))
			after(node_pause(node), switch_watching, NULL);
		else if (node_runs(node))
			engine_set_watching(node_enter(node), now() < watching.until);
	}
}

void nodes_watch_each_other(uint64_t duration)
{
	watching.until = later_of(watching.until, now() + duration);
	alarm_set(&watching.start, 0, switch_watching, NULL);
	alarm_set(&watching.end, watching.until - now(), switch_watching, NULL);
}

void node_receive(struct node *node, const struct datagram *datagram)
{
	struct sip_hop source = { .transport = SIP_UDP, .address = host_address(datagram->from) };
	if (!node_runs(node))
		return;
	if (datagram->call)
		watch_received(node, datagram);
	engine_receive(node_enter(node), datagram->bytes, &source);
}

void node_turn(struct node *node)
{
	if (node_pause(node)) {
		node->due = node->absent_until;
		return;
	}
	node->turned_at = now();
	node_enter(node);
	while (node_is_present(node) && timers_fire_one(&node->quorum_timers))
		continue;
	if (!node->is_killed) {
		uint64_t due = engine_turn(node->engine);
		node->due =
			due == NEVER ? NEVER : later_of(due, node->clock_offset + now()) - node->clock_offset;
		node->due = sooner_of(node->due, later_of(timers_next(&node->quorum_timers), now()));
	}
	if (node_runs(node) && node->exits_when_drained && engine_phase(node->engine) == ENGINE_DRAINED)
		node_kill(node, node->restart_delay);
	if (!node->is_killed)
		return;
	stop(node);
	if (node->restart_delay != NEVER)
		after(node->restart_delay, start, node);
}

void node_kill(struct node *node, uint64_t restart_delay)
{
	ladder_note(node->host, node->exits_when_drained ? "EXITS" : "IS KILLED");
	watch_killed(node, restart_delay);
	store_link_close(node);
	node->is_killed = true;
	node->restart_delay = restart_delay;
	node->due = node->absent_from = now();
	node->absent_until = NEVER;
}

void node_freeze(struct node *node, uint64_t duration)
{
	ladder_note(node->host, "FREEZES for %u ms", (unsigned)duration);
	node->absent_from = now();
	node->absent_until = now() + duration;
	watch_frozen(node, duration);
}

static void resume(void *subject)
{
	struct node *node = subject;
	if (node_pause(node)) {
		after(node_pause(node), resume, node);
	} else if (node_runs(node) && !node->exits_when_drained) {
		ladder_note(node->host, "RESUMES");
		engine_resume(node_enter(node));
	}
}

void node_drain(struct node *node, uint64_t duration)
{
	ladder_note(node->host, "DRAINS");
	node->drains_until = now() + duration;
	after(duration, resume, node);
	engine_drain(node_enter(node));
}

void node_terminate(struct node *node, uint64_t restart_delay)
{
	ladder_note(node->host, "GETS SIGTERM");
	node->exits_when_drained = true;
	node->drains_until = NEVER;
	node->restart_delay = restart_delay;
	engine_drain(node_enter(node));
}
