/* Getting a request on its way: its target (RFC 3263, 4), its transport (rule A9) and its Via. */
#include "sip/transaction_client.h"

#define RECORD_ROUTE "\r\nRecord-Route: <sip:"

enum {
	UDP_SIZE_MOST = 1300, /* RFC 3261, 18.1.1 */
	TCP_PATIENCE = 100
};

const struct metric sip_failovers_metric = {
	"eatf_sip_failovers_total",
	METRIC_COUNTER,
	"Requests that moved on to another target after a 503, a transport error or silence.",
	{ NULL },
};

const struct metric sip_udp_fallbacks_metric = {
	"eatf_sip_udp_fallbacks_total",
	METRIC_COUNTER,
	"Requests that were too large for UDP, and went by it since TCP could not be connected.",
	{ NULL },
};

static void put_via(struct text *text, const struct client *client, struct span old_via)
{
	const struct sip_hop *hop = &client->base.hop;
	struct span parameters = span_skip(old_via, span_index(old_via, ';'));
	if (client->is_inherited)
		PUT(text, span_head(old_via, old_via.size - parameters.size));
	else
		PUT(text, "Via: SIP/2.0/", sip_transport_name(hop->transport), " ",
		    sip_listener_for(client_set(client)->listeners, hop->transport, hop->address.family)
		            ->sent_by);

	size_t branch_at = span_find(parameters, SPAN(";branch=")) + 1;
	size_t branch_end = branch_at + span_index(span_skip(parameters, branch_at), ';');
	PUT(text, span_head(parameters, branch_end - 1), client->attempt, span_skip(parameters, branch_end),
	    "\r\n");
}

bool client_readdress(struct client *client, struct span route)
{
	struct arena *scratch = &client_set(client)->scratch;
	struct text text = { .arena = scratch };
	struct span rest = kept_span(client->base.bytes);
	text_reserve(&text, rest.size + route.size + UINT8_MAX);
	PUT(&text, span_cut_line(&rest), "\r\n");
	put_via(&text, client, span_cut_line(&rest));

	size_t route_size = client->route_size;
	if (route.size) {
		size_t route_at = text.size;
		struct span uri = span_head(route, span_index(route, '?'));
		PUT(&text, "Route: <", uri, sip_uri_param(uri, "lr", NULL) ? "" : ";lr", ">\r\n");
		rest = span_skip(rest, route_size);
		route_size = text.size - route_at;
	}
	PUT(&text, rest);
	if (scratch->failed)
		return false;
	client->route_size = route_size;
	return span_equal(text_span(&text), kept_span(client->base.bytes)) ||
	       transaction_keep(&client->base, &client->base.bytes, text_span(&text));
}

void client_send(const struct client *client)
{
	const struct transaction_ports *ports = &client_set(client)->ports;
	const struct transaction *base = &client->base;
	struct sip_packet packet = { base->hop, kept_span(base->bytes), transaction_owner(base), base->key,
		                     client->tries_tcp ? TCP_PATIENCE : 0 };
	ports->send(ports->context, &packet);
}

void client_start(struct client *client)
{
	struct transactions *set = client_set(client);
	bool is_udp = client->base.hop.transport == SIP_UDP;
	client->state = CLIENT_CALLING;
	client->sent_at = set->timers->now;
	client->interval = set->t1;
	client->resend_at = is_udp ? after_t1s(set, 1) : NEVER;
	client_send(client);

	/* An ACK stays only while a failure to send it may still be mended. */
	if (client->base.method == SIP_ACK) {
		if (is_udp || !(client->tries_tcp || client_may_move_on(client))) {
			client_remove(client);
			return;
		}
		client->base.deadline = after_t1s(set, T4_IN_T1) + TCP_PATIENCE;
	}
	client_set_timer(client);
}

static uint64_t *trial_slot(const struct client *client)
{
	return &client_set(client)->trials[span_hash(transaction_owner(&client->base), 0) % TRIAL_SLOTS];
}

/* By UDP it would overtake an earlier request of its call that may still be waiting for the connection. */
static bool must_queue(const struct client *client)
{
	const struct transactions *set = client_set(client);
	const struct client *earlier = client_find(set, *trial_slot(client));
	return earlier && earlier->tries_tcp && earlier->state == CLIENT_CALLING &&
	       set->timers->now <= earlier->sent_at + TCP_PATIENCE && client->base.owner_size &&
	       span_equal(transaction_owner(&earlier->base), transaction_owner(&client->base)) &&
	       address_equal(&earlier->base.hop.address, &client->base.hop.address);
}

static bool should_try_tcp(const struct client *client)
{
	const struct transactions *set = client_set(client);
	const struct sip_hop *hop = &client->base.hop;
	return hop->transport == SIP_UDP && (client->base.bytes.size > UDP_SIZE_MOST || must_queue(client)) &&
	       set->timers->now >= next_hops_find(&set->next_hops, &hop->address)->udp_only_until;
}

static void send_by(struct client *client, enum sip_transport transport)
{
	client->tries_tcp = transport == SIP_TCP;
	client->base.hop.transport = transport;
	if (client_readdress(client, NO_SPAN))
		client_start(client);
	else
		client_fail(client, 503);
}

static bool listens_on(const struct transactions *set, enum sip_transport transport, enum family family)
{
	const struct sip_listener *listener = sip_listener_for(set->listeners, transport, family);
	return listener->transport == transport && listener->address.family == family;
}

/* Every SIP element has TCP too (RFC 3261, 18), so a node without UDP still reaches it. */
static struct sip_hop usable_hop(const struct transactions *set, struct sip_hop hop)
{
	enum family family = hop.address.family;
	if (hop.transport == SIP_UDP && !listens_on(set, SIP_UDP, family) && listens_on(set, SIP_TCP, family))
		hop.transport = SIP_TCP;
	return hop;
}

/* How a listener's Record-Route line starts. */
static struct span record_route_of(struct arena *arena, const struct sip_listener *listener)
{
	struct text text = { .arena = arena };
	PUT(&text, RECORD_ROUTE, listener->record_route, sip_transport_param(listener->transport), ";lr");
	return text_span(&text);
}

/*
 * The node's own Record-Route was written before the target was known. It must name the listener of the
 * target's transport and family, or a CSCF that is reached by TLS would send its BYE in the clear.
 */
static bool fit_record_route(struct client *client)
{
	struct transactions *set = client_set(client);
	struct span bytes = kept_span(client->base.bytes);
	if (client->base.method != SIP_INVITE || set->listeners.count == 1)
		return true;

	struct span head = span_head(bytes, span_find(bytes, SPAN("\r\n\r\n")));
	struct span line = span_skip(head, span_find(head, SPAN(RECORD_ROUTE)));
	const struct sip_hop *hop = &client->base.hop;
	const struct sip_listener *fit =
		sip_listener_for(set->listeners, hop->transport, hop->address.family);
	for (size_t i = 0; i < set->listeners.count && line.size; i++) {
		struct span old = record_route_of(&set->scratch, &set->listeners.items[i]);
		if (!span_starts(line, old))
			continue;
		if (fit == &set->listeners.items[i])
			break;
		size_t at = head.size - line.size;
		struct text text = { .arena = &set->scratch };
		PUT(&text, span_head(bytes, at), record_route_of(&set->scratch, fit),
		    span_skip(bytes, at + old.size));
		return !set->scratch.failed &&
		       transaction_keep(&client->base, &client->base.bytes, text_span(&text));
	}
	return !set->scratch.failed;
}

static void warn_of_unknown_transport(const struct client *client, struct span uri)
{
	struct transactions *set = client_set(client);
	struct span transport = targets_unknown_transport(uri);
	if (transport.size && log_limit_allows(&set->warnings, set->timers->now))
		log_warning(transaction_owner(&client->base),
		            "the node lacks the transport %.*s, so a request for %.*s goes by %s",
		            SPAN_ARGS(transport), SPAN_ARGS(uri),
		            sip_transport_name(client->base.hop.transport));
}

static void aim_at(struct client *client, const struct target *target)
{
	client->base.hop = usable_hop(client_set(client), target->hop);
	warn_of_unknown_transport(client, target->uri);
	if (!fit_record_route(client) ||
	    !client_readdress(client, client->adds_route ? target->uri : NO_SPAN)) {
		client_fail(client, 503);
	} else if (client->is_inherited) {
		client->state = CLIENT_PROCEEDING;
		client_cancel_if_due(client);
		client_set_timer(client);
	} else if (should_try_tcp(client)) {
		*trial_slot(client) = client->base.key;
		send_by(client, SIP_TCP);
	} else {
		client_start(client);
	}
}

void client_seek_target(struct client *client)
{
	struct transactions *set = client_set(client);
	struct sip_destination name;
	const struct target *target = targets_next(client->targets, &set->next_hops, set->timers->now, &name);
	if (target) {
		aim_at(client, target);
	} else if (name.host.size) {
		client->state = CLIENT_RESOLVING;
		client_set_timer(client);
		set->ports.resolve(set->ports.context, client->base.key, name.host, name.port,
		                   name.transport);
	} else {
		client_fail(client, 503);
	}
}

bool client_may_move_on(const struct client *client)
{
	return client->interest == CLIENT_WANTED && client->cancel == CANCEL_NONE && !client->is_inherited &&
	       client->attempt + 1 < ATTEMPTS_MOST && client->targets && targets_remain(client->targets);
}

bool client_move_on(struct client *client, uint64_t deadline)
{
	struct client *next =
		client_may_move_on(client) ? client_add_attempt(client, client->attempt + 1) : NULL;
	if (!next) {
		free(client->targets);
		client->targets = NULL;
		return false;
	}
	metrics_count(client_set(client)->metrics, &sip_failovers_metric, NULL);
	client_supersede(client);
	next->base.deadline = deadline;
	client_seek_target(next);
	return true;
}

void transactions_resolved(struct transactions *transactions, uint64_t ticket, const struct sip_hop *targets,
                           size_t count)
{
	struct client *client = client_find(transactions, ticket);
	if (!client || client->state != CLIENT_RESOLVING)
		return;
	targets_add_resolved(client->targets, targets, count < SIP_TARGETS_MOST ? count : SIP_TARGETS_MOST);
	client_seek_target(client);
	arena_reset(&transactions->scratch);
}

void transactions_send_failed(struct transactions *transactions, uint64_t ticket)
{
	struct client *client = client_find(transactions, ticket);
	if (!client || client->state != CLIENT_CALLING)
		return;

	next_hops_note(&transactions->next_hops, &client->base.hop.address,
	               client->tries_tcp ? NEXT_HOP_REFUSED_TCP : NEXT_HOP_UNREACHABLE,
	               transactions->timers->now);
	if (client->tries_tcp && client->interest == CLIENT_WANTED) {
		metrics_count(transactions->metrics, &sip_udp_fallbacks_metric, NULL);
		send_by(client, SIP_UDP);
	} else if (client_move_on(client, client->base.deadline)) {
		client_remove(client);
	} else {
		client_fail(client, 503);
	}
	arena_reset(&transactions->scratch);
}
