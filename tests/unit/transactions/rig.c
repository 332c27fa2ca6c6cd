#include "rig.h"

struct rig rig;

static size_t read_count, live_at_start;

static const struct sip_listener listeners[] = {
	{ SIP_UDP, { .family = FAMILY_IPV4 }, { "node:5060", 9 }, { "node", 4 } },
	{ SIP_TCP, { .family = FAMILY_IPV4 }, { "node:5070", 9 }, { "node", 4 } },
};

static void on_send(void *context, const struct sip_packet *packet)
{
	(void)context;
	bool was_exempt = allocations_exempt(true);
	assert_true(rig.sent_count < COUNT_OF(rig.sent));
	struct sent *sent = &rig.sent[rig.sent_count++];
	*sent = (struct sent){ .at = rig.timers.now, .packet = *packet };
	sent->packet.bytes = arena_copy(&rig.arena, packet->bytes);
	sent->packet.owner = arena_copy(&rig.arena, packet->owner);
	assert_true(sip_parse(&rig.arena, sent->packet.bytes, &sent->message));
	assert_int_equal(sent->message.flaw_status, 0);
	allocations_exempt(was_exempt);
}

static void on_resolve(void *context, uint64_t ticket, struct span host, uint16_t port,
                       enum sip_transport transport)
{
	(void)context, (void)port, (void)transport;
	rig.name = arena_copy(&rig.arena, host);
	rig.name_ticket = ticket;
}

static void on_failed(void *context, const struct sip_message *response)
{
	(void)context;
	assert_true(response->is_local);
	assert_true(span_starts(response->via.branch, SPAN("z9hG4bKtest-")));
	rig.failure = response->status;
	rig.failure_count++;
}

int rig_open(void **state)
{
	(void)state;
	static const struct transaction_ports ports = { NULL, on_send, on_resolve, on_failed };
	live_at_start = allocations_live();
	read_count = 0;
	rig = (struct rig){ .metrics = metrics_new() };
	rig.set = transactions_new(&ports, (struct sip_listeners){ listeners, COUNT_OF(listeners) }, T1, 1,
	                           &rig.timers, rig.metrics);
	return !rig.set || !arena_alloc(&rig.arena, 1);
}

int rig_close(void **state)
{
	(void)state;
	run_until(rig.timers.now + MINUTES(20));
	size_t left = transactions_count(rig.set) + rig.timers.count;
	transactions_free(rig.set);
	metrics_free(rig.metrics);
	arena_free(&rig.arena);
	return left || allocations_live() != live_at_start;
}

void run_until(uint64_t time)
{
	while (timers_next(&rig.timers) <= time) {
		rig.timers.now = timers_next(&rig.timers);
		timers_fire_one(&rig.timers);
	}
	rig.timers.now = time;
}

struct sip_hop hop_at(enum sip_transport transport, const char *address)
{
	struct sip_hop hop = { .transport = transport };
	assert_true(address_parse(span_of(address), &hop.address));
	return hop;
}

bool start(const char *method, size_t body_size, struct sip_dispatch dispatch)
{
	char *body = memset(arena_alloc(&rig.arena, body_size), 'x', body_size);
	dispatch.method = sip_method_of(span_of(method));
	dispatch.branch = dispatch.branch.size ? dispatch.branch : SPAN(BRANCH);
	struct sip_request request = {
		.method = span_of(method),
		.target = SPAN("sip:psap@example.net"),
		.sent_by = SPAN("earlier:5060"),
		.branch = dispatch.branch,
		.max_forwards = 70,
		.from = { SPAN("<sip:caller@example.net>"), SPAN("a") },
		.to = { SPAN("<sip:psap@example.net>"), NO_SPAN },
		.call_id = SPAN("call"),
		.cseq = 7,
		.own_headers = rig.own_headers,
		.content = { .type = SPAN("text/plain"), .body = { body, body_size } },
	};
	dispatch.bytes = sip_compose_request(&rig.arena, &request);
	return transactions_request(rig.set, &dispatch);
}

bool respond(const struct sent *request, int status)
{
	struct sip_return to = sip_return_of(&rig.arena, &request->message);
	struct sip_response response = { .status = status, .tag = SPAN("b") };
	struct sip_message message;
	assert_true(sip_parse_from(&rig.arena, sip_compose_response(&rig.arena, &to, &response),
	                           &request->packet.hop, &message));
	return transactions_receive(rig.set, &message);
}

const struct sent *last_sent(void)
{
	assert_true(rig.sent_count);
	return &rig.sent[rig.sent_count - 1];
}

void assert_sent(const char *expected)
{
	struct text text = { .arena = &rig.arena };
	for (; read_count < rig.sent_count; read_count++) {
		const struct sent *sent = &rig.sent[read_count];
		PUT(&text, text.size ? " " : "");
		if (sent->message.status)
			PUT(&text, sent->message.status, "@", sent->at);
		else
			PUT(&text, sent->message.method_name, "@", sent->at);
	}
	text_add_char(&text, '\0');
	assert_string_equal(text.at, expected);
}

void assert_aimed(const struct sent *sent, enum sip_transport transport, const char *address)
{
	struct address_text actual = address_format(&sent->packet.hop.address);
	assert_string_equal(actual.text, address);
	assert_int_equal(sent->packet.hop.transport, transport);
	assert_int_equal(sent->message.via.transport, transport);
}

void assert_holds(const struct sent *sent, const char *text)
{
	if (!span_contains(sent->packet.bytes, span_of(text)))
		fail_msg("no \"%s\" in:\n%.*s", text, SPAN_ARGS(sent->packet.bytes));
}
