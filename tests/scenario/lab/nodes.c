#include "nodes.h"

#include "allocations.h"
#include "common/log.h"
#include "party.h"
#include "store.h"
#include "store_model.h"
#include "verdict.h"

enum {
	CLOCK_START = 1000000,
	EVENTS_AT_ONCE_MOST = 10000
};

/* What the I/O layer would do once the engine has returned. */
struct event {
	struct event *next;
	void (*happen)(struct event *event);
	struct node *node;
	struct message *message;
	struct sip_hop hop;
	uint64_t ticket;
	const char *name;
	const struct store_command *command;
};

struct dns_record {
	struct dns_record *next;
	const char *name, *address;
};

static struct node nodes[NODES_MOST];
struct node *const node_a = &nodes[0], *const node_b = &nodes[1], *const node_c = &nodes[2];
struct engine_config settings;
bool is_disturbed;

static struct world {
	uint64_t now, chance;
	size_t node_count;
	struct event *first, *last;
	bool is_settling;
	struct dns_record *names;
	const char *error; /* that a node has logged */
} world;

uint64_t now(void)
{
	return world.now;
}

struct node *node_at(size_t index)
{
	return index < world.node_count ? &nodes[index] : NULL;
}

struct engine *node_enter(struct node *node)
{
	engine_set_time(node->engine, CLOCK_START + world.now);
	allocations_exempt(false);
	return node->engine;
}

void node_leave(struct node *node)
{
	uint64_t due = engine_turn(node->engine);
	allocations_exempt(true);
	node->due = due == NEVER ? NEVER : due - CLOCK_START;
	if (world.error)
		rule_broken("an error is logged: %s", world.error);
}

struct sip_hop hop_of(const char *address, enum sip_transport transport)
{
	struct sip_hop hop = { .transport = transport };
	address_parse(span_of(address), &hop.address);
	return hop;
}

static void queue(struct event what)
{
	struct event *event = NEW(struct event);
	*event = what;
	*(world.first ? &world.last->next : &world.first) = event;
	world.last = event;
}

static void take(struct node *node, const struct message *message, const char *source)
{
	struct sip_hop hop = hop_of(source, message->transport);
	if (node->engine) {
		engine_receive(node_enter(node), message->text, &hop);
		node_leave(node);
	}
}

/* Its sender repeats what an allocation may have lost, as far as SIP has it do so. */
static void reach_node(struct event *event)
{
	const struct message *message = event->message;
	bool had_failed = allocations_have_failed();
	take(message->node, message, message->party->address);
	bool is_repeated =
		message->status ? is_acceptance(message) || is_reliable(message) : is_open(message);
	if (is_repeated && !had_failed && allocations_have_failed())
		queue(*event);
}

static void refuse_connection(const struct event *event)
{
	if (event->ticket && event->node->engine) {
		engine_send_failed(node_enter(event->node), event->ticket);
		node_leave(event->node);
	}
}

static void reach_peer(struct event *event, struct node *peer)
{
	struct message *message = event->message;
	if (!peer->engine && message->transport != SIP_UDP) {
		refuse_connection(event);
		return;
	}
	if (!is_method(message, "OPTIONS")) {
		message->node = peer;
		message_keep(message);
		ladder_add(format("%s -> %s: %s", event->node->name, peer->name, label_of(message)),
		           message->text.at);
	}
	take(peer, message, event->node->address);
}

static void leave_node(struct event *event)
{
	struct address_text address = address_format(&event->hop.address);
	for (size_t i = 0; i < world.node_count; i++) {
		if (same(nodes[i].address, address.text)) {
			reach_peer(event, &nodes[i]);
			return;
		}
	}
	struct party *party = party_at(address.text);
	if (!party)
		rule_broken("%s goes to %s, where nothing listens", label_of(event->message), address.text);
	if (party->refuses_tcp && event->hop.transport != SIP_UDP)
		refuse_connection(event);
	else
		party_takes(party, event->message);
}

static void answer_query(struct event *event)
{
	struct sip_hop targets[SIP_TARGETS_MOST];
	size_t count = 0;
	for (const struct dns_record *record = world.names; record; record = record->next)
		if (same(record->name, event->name))
			targets[count++] = hop_of(record->address, SIP_UDP);
	if (event->node->engine) {
		engine_resolved(node_enter(event->node), event->ticket, targets, count);
		node_leave(event->node);
	}
}

static void reach_store(struct event *event)
{
	store_takes(event->node, event->command);
}

static void on_send(void *node, const struct sip_packet *packet)
{
	bool was_exempt = allocations_exempt(true);
	struct message *message = message_read(packet->bytes);
	message->at = world.now;
	message->node = node;
	message->is_from_node = true;
	message->transport = packet->hop.transport;
	queue((struct event){ .happen = leave_node,
	                      .node = node,
	                      .message = message,
	                      .hop = packet->hop,
	                      .ticket = packet->ticket });
	allocations_exempt(was_exempt);
}

static void on_resolve(void *node, uint64_t ticket, struct span host, uint16_t port,
                       enum sip_transport transport)
{
	(void)port, (void)transport;
	bool was_exempt = allocations_exempt(true);
	queue((struct event){
		.happen = answer_query, .node = node, .ticket = ticket, .name = string_of(host) });
	allocations_exempt(was_exempt);
}

static void on_store(void *node, const struct store_command *command)
{
	bool was_exempt = allocations_exempt(true);
	struct store_command *copy = NEW(struct store_command);
	*copy = store_command_copy(&run_memory, command);
	queue((struct event){ .happen = reach_store, .node = node, .command = copy });
	allocations_exempt(was_exempt);
}

static void on_random(void *node, void *bytes, size_t size)
{
	(void)node;
	for (size_t i = 0; i < size; i++)
		((uint8_t *)bytes)[i] = (uint8_t)(world.chance = span_hash(SPAN("next"), world.chance));
}

static uint64_t on_utc(void *node)
{
	(void)node;
	return SECONDS(1700000000) + world.now;
}

static void on_log(void *context, enum log_level level, struct span session, struct span line)
{
	(void)context, (void)session;
	bool was_exempt = allocations_exempt(true);
	const char *text = format("    %s: %.*s", log_level_name(level), SPAN_ARGS(line));
	ladder_add(text, NULL);
	if (level == LOG_LEVEL_ERROR && !(allocations_have_failed() && strstr(text, "memory")))
		world.error = text;
	allocations_exempt(was_exempt);
}

static struct node *due_node(void)
{
	for (size_t i = 0; i < world.node_count; i++)
		if (nodes[i].engine && nodes[i].due <= world.now)
			return &nodes[i];
	return NULL;
}

void nodes_settle(void)
{
	if (world.is_settling)
		return;
	world.is_settling = true;
	for (size_t count = 0; world.first || due_node(); count++) {
		if (count == EVENTS_AT_ONCE_MOST)
			rule_broken("the nodes never come to rest");
		struct event *event = world.first;
		if (event) {
			world.first = event->next;
			event->next = NULL;
			event->happen(event);
		} else {
			node_enter(due_node());
			node_leave(due_node());
		}
	}
	world.is_settling = false;
}

void nodes_receive(struct message *message)
{
	if (!world.node_count)
		start_nodes(1);
	queue((struct event){ .happen = reach_node, .message = message });
	nodes_settle();
}

void clock_step(uint64_t limit)
{
	for (size_t i = 0; i < world.node_count; i++)
		if (nodes[i].engine && nodes[i].due < limit)
			limit = nodes[i].due;
	world.now = limit;
	nodes_settle();
}

void node_dies(struct node *node)
{
	ladder_add(format("%s dies", node->name), "");
	is_disturbed = true;
	engine_free(node->engine);
	node->engine = NULL;
	node->is_connected = false;
}

static void boot(struct node *node)
{
	struct engine_ports ports = { .context = node,
		                      .send = on_send,
		                      .resolve = on_resolve,
		                      .store = on_store,
		                      .random = on_random,
		                      .utc = on_utc };
	node->engine = engine_new(&node->config, &ports, node->metrics, CLOCK_START + world.now);
	node->due = world.now;
}

void node_restarts(struct node *node)
{
	node_dies(node);
	boot(node);
	store_connect();
}

void node_freezes(struct node *node)
{
	ladder_add(format("%s freezes", node->name), "");
	is_disturbed = true;
	node->frozen = node->engine;
	node->engine = NULL;
}

void node_thaws(struct node *node)
{
	ladder_add(format("%s thaws", node->name), "");
	node->engine = node->frozen;
	node->frozen = NULL;
}

static void configure(struct node *node, const char *peers)
{
	for (size_t i = 0; i < COUNT_OF(node->listeners); i++) {
		struct span name = span_of(node->address);
		struct sip_hop hop = hop_of(node->address, i ? SIP_TCP : SIP_UDP);
		node->listeners[i] = (struct sip_listener){ hop.transport, hop.address, name, name };
	}
	node->config = settings;
	node->config.node_id = span_of(node->name);
	node->config.site = settings.site.size ? settings.site : span_of(node->name);
	node->config.peers = span_of(peers);
	node->config.call.listeners = (struct sip_listeners){ node->listeners, COUNT_OF(node->listeners) };
	node->metrics = metrics_new();
}

void start_nodes(size_t count)
{
	const char *peers = "";
	for (size_t i = 0; count > 1 && i < count; i++)
		peers = joined(peers, format("<sip:%s>", nodes[i].address));
	for (; world.node_count < count; world.node_count++) {
		configure(&nodes[world.node_count], peers);
		boot(&nodes[world.node_count]);
	}
	store_connect();
}

static struct engine_config default_settings(bool with_store)
{
	static struct network trusted;
	network_parse(SPAN("192.0.2.0/24"), &trusted);
	return (struct engine_config){
		.call = {
			.host_name = SPAN("eatf.example.net"),
			.e_stn_sr = SPAN(E_STN_SR),
			.t1 = T1,
			.source_release_delay = SOURCE_RELEASE_DELAY,
			.transfer_timeout = TRANSFER_TIMEOUT,
			.transfer_wait = TRANSFER_WAIT,
			.audit_interval = AUDIT_INTERVAL,
		},
		.trusted = { &trusted, 1 },
		.trusted_for_transfer = { &trusted, 1 },
		.max_sessions = 1000,
		.has_store = with_store,
		.redirects = true,
		.commit_wait = COMMIT_WAIT,
		.lookup_timeout = LOOKUP_TIMEOUT,
		.probe_timeout = PROBE_TIMEOUT,
		.store_wait = STORE_WAIT,
		.lease = SECONDS(2),
		.drain_timeout = SECONDS(30),
	};
}

void nodes_reset(bool with_store)
{
	world = (struct world){ 0 };
	is_disturbed = false;
	settings = default_settings(with_store);
	for (int i = 0; i < NODES_MOST; i++)
		nodes[i] = (struct node){ .name = format("node %c", 'a' + i),
			                  .address = format("192.0.2.1%d:5060", i + 1) };
	log_to(on_log, NULL);
}

void nodes_free(void)
{
	for (; world.node_count; world.node_count--) {
		if (nodes[world.node_count - 1].engine)
			engine_free(nodes[world.node_count - 1].engine);
		engine_free(nodes[world.node_count - 1].frozen);
		metrics_free(nodes[world.node_count - 1].metrics);
	}
}

void name_leads_to(const char *name, const struct party *party)
{
	struct dns_record **end = &world.names;
	while (*end)
		end = &(*end)->next;
	*end = NEW(struct dns_record);
	**end = (struct dns_record){ NULL, name, party->address };
}

double metric(const struct node *node, const char *name, const char *label)
{
	engine_update_gauges(node->engine);
	return metrics_sum(node->metrics, name, label);
}
