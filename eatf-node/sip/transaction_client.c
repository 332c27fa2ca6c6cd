/*
 * The state machine of one attempt:
 *
 *   RESOLVING --a target--> CALLING --1xx--> PROCEEDING
 *   CALLING, PROCEEDING --2xx--> gone
 *   CALLING, PROCEEDING --a failure--> COMPLETED --64 * T1--> gone (at once on a connection)
 *   RESOLVING, CALLING --no target is left--> FAILING --the user gets a local 503--> gone
 *
 * A 503, a transport error or silence starts the next attempt, and this one is superseded.
 */
#include "sip/transaction_client.h"

#include "sip/targets.h"

/* As long as a proxy lets an INVITE ring (RFC 3261, 16.6, timer C). */
#define ABANDONED_LIFE MINUTES(3)
#define RECORD_ROUTE "\r\nRecord-Route: <sip:"

enum {
	ATTEMPTS_MOST = 10,           /* the last digit of the branch counts them */
	UDP_SIZE_MOST = 1300,         /* RFC 3261, 18.1.1 */
	UPGRADE_CONNECT_TIMEOUT = 100 /* for the connection of a request that could go by UDP */
};

enum client_state {
	CLIENT_RESOLVING,
	CLIENT_CALLING,    /* sent, and no response yet */
	CLIENT_PROCEEDING, /* has had a provisional response */
	CLIENT_COMPLETED,  /* only absorbs repeats of its failure; an INVITE holds the ACK */
	CLIENT_FAILING,    /* about to tell the user */
};

enum client_interest {
	CLIENT_WANTED,
	CLIENT_ABANDONED,  /* by the user, who still sees its responses */
	CLIENT_SUPERSEDED, /* by another attempt or by a local failure: the user sees only a 2xx */
};

enum client_cancel {
	CANCEL_NONE,
	CANCEL_WANTED,
	CANCEL_SENT
};

struct client {
	struct transaction base;
	enum client_state state;
	enum client_interest interest;
	enum client_cancel cancel;
	bool was_heard; /* a provisional response has come */
	unsigned attempt;
	int failure;       /* the status to report */
	bool adds_route;   /* see struct sip_dispatch */
	bool is_inherited; /* SIP_START_SENT */
	bool is_upgraded;  /* to TCP from UDP, for its size (rule A9) */
	size_t route_size; /* of the Route line that was added after the Via */
	uint64_t timeout;  /* for its first response */
	uint64_t sent_at, resend_at, interval;
	struct targets *targets; /* pass from each attempt to the next */
	struct kept cancel_headers;
};

static const struct metric failovers = {
	"eatf_sip_failovers_total",
	METRIC_COUNTER,
	"Requests that moved on to another target after a 503, a transport error or silence.",
	{ NULL },
};

static const struct metric udp_fallbacks = {
	"eatf_sip_udp_fallbacks_total",
	METRIC_COUNTER,
	"Requests that were too large for UDP, and went by it since TCP could not be connected.",
	{ NULL },
};

static void on_timer(struct timer *timer);

static struct transactions *client_set(const struct client *client)
{
	return client->base.table->set;
}

/* ---- Finding and keeping attempts ---- */

/* The key of a request's first attempt. Those of the others follow it. */
static uint64_t first_key_of(struct span branch, enum sip_method method)
{
	uint64_t kind = method == SIP_CANCEL || method == SIP_ACK ? method : 0;
	/* Odd, so that no attempt gets the key 0, which is no ticket. */
	return span_hash(span_head(branch, branch.size - 1), kind) << 4 | 1;
}

static struct client *client_find(const struct transactions *set, uint64_t key)
{
	return (struct client *)transaction_find(&set->clients, key);
}

/* The attempt of a request that the user waits for, or NULL. */
static struct client *find_wanted(const struct transactions *set, uint64_t first_key)
{
	for (unsigned attempt = 0; attempt < ATTEMPTS_MOST; attempt++) {
		struct client *client = client_find(set, first_key + attempt);
		if (client && client->interest == CLIENT_WANTED && client->state != CLIENT_COMPLETED)
			return client;
	}
	return NULL;
}

static void client_remove(struct client *client)
{
	free(client->targets);
	transaction_keep(&client->base, &client->cancel_headers, NO_SPAN);
	transaction_remove(&client->base);
}

static struct client *add(struct transactions *set, uint64_t key, enum sip_method method, struct span bytes,
                          struct span owner)
{
	if (client_find(set, key))
		return NULL;
	struct client *client = (struct client *)transaction_add(&set->clients, sizeof(*client), key, method);
	if (!client)
		return NULL;
	if (!transaction_keep(&client->base, &client->base.bytes, bytes)) {
		client_remove(client);
		return NULL;
	}
	transaction_set_owner(&client->base, owner);
	client->resend_at = NEVER;
	return client;
}

/* A further attempt at the same request, not sent yet. NULL if there is no room. */
static struct client *add_attempt(struct client *client, unsigned attempt)
{
	const struct transaction *base = &client->base;
	struct client *next = add(client_set(client), base->key - client->attempt + attempt, base->method,
	                          kept_span(base->bytes), transaction_owner(base));
	if (next) {
		next->attempt = attempt;
		next->adds_route = client->adds_route;
		next->route_size = client->route_size;
		next->timeout = client->timeout;
		next->targets = client->targets;
		client->targets = NULL;
	}
	return next;
}

static bool client_parse(const struct client *client, struct arena *arena, struct sip_message *request)
{
	return sip_parse(arena, kept_span(client->base.bytes), request) && !arena->failed;
}

static bool is_awaited(const struct client *client)
{
	return client->interest == CLIENT_WANTED && client->state != CLIENT_COMPLETED &&
	       client->base.method != SIP_ACK && client->base.method != SIP_CANCEL;
}

static bool may_fail_over(const struct client *client)
{
	return client->interest == CLIENT_WANTED && client->cancel == CANCEL_NONE && !client->is_inherited &&
	       client->attempt + 1 < ATTEMPTS_MOST && client->targets && targets_remain(client->targets);
}

static uint64_t fails_over_at(const struct client *client)
{
	if (client->state != CLIENT_CALLING || !is_awaited(client) || !may_fail_over(client))
		return NEVER;
	return client->sent_at + (client->base.method == SIP_INVITE ? 4 : 8) * client_set(client)->t1;
}

/* After every change of its state or times. */
static void set_timer(struct client *client)
{
	transaction_wake_at(&client->base, time_min(client->resend_at, fails_over_at(client)), on_timer);
}

/* The user is told from the timer, since it may be within a call to this layer now. */
static void client_fail(struct client *client, int status)
{
	if (!is_awaited(client)) {
		client_remove(client);
		return;
	}
	client->state = CLIENT_FAILING;
	client->failure = status;
	client->base.deadline = 0;
	set_timer(client);
}

/* ---- Writing the request for its hop ---- */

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

/* Rewrites its Via for its hop and attempt. A `route` replaces that of the attempt before. */
static bool readdress(struct client *client, struct span route)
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

/* ---- Sending and cancelling ---- */

static void client_send(const struct client *client)
{
	const struct transaction_ports *ports = &client_set(client)->ports;
	const struct transaction *base = &client->base;
	struct sip_packet packet = { base->hop, kept_span(base->bytes), transaction_owner(base), base->key,
		                     client->is_upgraded ? UPGRADE_CONNECT_TIMEOUT : 0 };
	ports->send(ports->context, &packet);
}

/* Sends it to its hop as it is. An ACK may be gone afterwards. */
static void client_start(struct client *client)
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
		if (is_udp || !(client->is_upgraded || may_fail_over(client))) {
			client_remove(client);
			return;
		}
		client->base.deadline = after_t1s(set, T4_IN_T1) + UPGRADE_CONNECT_TIMEOUT;
	}
	set_timer(client);
}

/* RFC 3261, 9.1. Without memory for it, the next provisional response tries again. */
static void cancel_if_due(struct client *client)
{
	struct transactions *set = client_set(client);
	struct sip_message invite;
	if (client->cancel != CANCEL_WANTED || client->state != CLIENT_PROCEEDING ||
	    !client_parse(client, &set->scratch, &invite))
		return;

	struct span bytes = sip_compose_cancel(&set->scratch, &invite, kept_span(client->cancel_headers));
	uint64_t key = first_key_of(invite.via.branch, SIP_CANCEL) + client->attempt;
	struct client *cancel = set->scratch.failed || client_find(set, key)
	                                ? NULL
	                                : add(set, key, SIP_CANCEL, bytes, transaction_owner(&client->base));
	if (!cancel)
		return;

	client->cancel = CANCEL_SENT;
	cancel->base.hop = client->base.hop;
	cancel->base.deadline = after_t1s(set, TIMEOUT_IN_T1);
	client_start(cancel);
}

/* The attempt is given up, but stays to cancel and acknowledge what a slow target still answers. */
static void supersede(struct client *client)
{
	client->interest = CLIENT_SUPERSEDED;
	client->resend_at = NEVER;
	client->base.deadline = after_t1s(client_set(client), TIMEOUT_IN_T1);
	if (client->base.method == SIP_INVITE && client->cancel == CANCEL_NONE)
		client->cancel = CANCEL_WANTED;
	cancel_if_due(client);
	set_timer(client);
}

/* ---- Choosing the transport (rule A9) and the target (RFC 3263, 4) ---- */

static uint64_t *last_upgrade(const struct client *client)
{
	return &client_set(client)->upgrades[span_hash(transaction_owner(&client->base), 0) % UPGRADE_SLOTS];
}

/*
 * An ACK with a large body may wait 100 ms for its connection. A small BYE of the same call must then take
 * the connection too, since by UDP it would arrive first.
 */
static bool must_queue(const struct client *client)
{
	const struct transactions *set = client_set(client);
	const struct client *earlier = client_find(set, *last_upgrade(client));
	return earlier && earlier->is_upgraded && earlier->state == CLIENT_CALLING &&
	       set->timers->now <= earlier->sent_at + UPGRADE_CONNECT_TIMEOUT && client->base.owner_size &&
	       span_equal(transaction_owner(&earlier->base), transaction_owner(&client->base)) &&
	       address_equal(&earlier->base.hop.address, &client->base.hop.address);
}

static bool should_upgrade(const struct client *client)
{
	const struct transactions *set = client_set(client);
	const struct sip_hop *hop = &client->base.hop;
	return hop->transport == SIP_UDP && (client->base.bytes.size > UDP_SIZE_MOST || must_queue(client)) &&
	       set->timers->now >= next_hops_find(&set->next_hops, &hop->address)->udp_only_until;
}

static void send_by(struct client *client, enum sip_transport transport)
{
	client->is_upgraded = transport == SIP_TCP;
	client->base.hop.transport = transport;
	if (readdress(client, NO_SPAN))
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

static void try_target(struct client *client, const struct target *target)
{
	client->base.hop = usable_hop(client_set(client), target->hop);
	warn_of_unknown_transport(client, target->uri);
	if (!fit_record_route(client) || !readdress(client, client->adds_route ? target->uri : NO_SPAN)) {
		client_fail(client, 503);
	} else if (client->is_inherited) {
		client->state = CLIENT_PROCEEDING;
		cancel_if_due(client);
		set_timer(client);
	} else if (should_upgrade(client)) {
		*last_upgrade(client) = client->base.key;
		send_by(client, SIP_TCP);
	} else {
		client_start(client);
	}
}

/* Sends it to its next target, or resolves a name first. An ACK may be gone afterwards. */
static void try_next_target(struct client *client)
{
	struct transactions *set = client_set(client);
	struct sip_destination name;
	const struct target *target = targets_next(client->targets, &set->next_hops, set->timers->now, &name);
	if (target) {
		try_target(client, target);
	} else if (name.host.size) {
		client->state = CLIENT_RESOLVING;
		set_timer(client);
		set->ports.resolve(set->ports.context, client->base.key, name.host, name.port,
		                   name.transport);
	} else {
		client_fail(client, 503);
	}
}

/* Supersedes it by an attempt at the next target. False if there is none. */
static bool fail_over(struct client *client, uint64_t deadline)
{
	struct client *next = may_fail_over(client) ? add_attempt(client, client->attempt + 1) : NULL;
	if (!next) {
		free(client->targets);
		client->targets = NULL;
		return false;
	}
	metrics_count(client_set(client)->metrics, &failovers, NULL);
	supersede(client);
	next->base.deadline = deadline;
	try_next_target(next);
	return true;
}

/* ---- Timers ---- */

static bool make_local_response(const struct client *client, int status, struct arena *arena,
                                struct sip_message *response)
{
	struct sip_message request;
	if (!client_parse(client, arena, &request))
		return false;

	struct sip_return to = sip_return_of(arena, &request);
	struct span bytes = sip_compose_response(arena, &to, &(struct sip_response){ .status = status });
	if (arena->failed || !sip_parse(arena, bytes, response))
		return false;
	response->source = client->base.hop;
	response->is_local = true;
	return !arena->failed;
}

static void report_failure(struct client *client, int status)
{
	struct transactions *set = client_set(client);
	struct arena arena = { 0 }; /* the user may call in here again while it reads the response */
	struct sip_message response;
	bool is_made = make_local_response(client, status, &arena, &response);

	if (arena.failed) {
		client->base.deadline = after_t1s(set, 1);
		set_timer(client);
	} else if (client->base.method == SIP_INVITE && client->state != CLIENT_FAILING &&
	           client->cancel != CANCEL_SENT) {
		supersede(client);
	} else {
		client_remove(client);
	}
	if (is_made)
		set->ports.failed(set->ports.context, &response);
	arena_free(&arena);
}

static void note_timeout(const struct client *client)
{
	struct transactions *set = client_set(client);
	metrics_count(set->metrics, &sip_timeouts_metric, "response");
	if (client->state == CLIENT_CALLING)
		next_hops_note(&set->next_hops, &client->base.hop.address, NEXT_HOP_UNREACHABLE,
		               set->timers->now);
}

static void time_out(struct client *client)
{
	if (!is_awaited(client)) {
		client_remove(client);
	} else if (client->state == CLIENT_RESOLVING) {
		client_fail(client, 503);
	} else if (client->state == CLIENT_FAILING) {
		report_failure(client, client->failure);
	} else {
		note_timeout(client);
		report_failure(client, 408);
	}
}

/* Timers A and E. */
static void resend(struct client *client)
{
	struct transactions *set = client_set(client);
	metrics_count(set->metrics, &sip_retransmissions_metric, "sent");
	client_send(client);

	uint64_t t2 = T2_IN_T1 * set->t1;
	client->interval *= 2;
	if (client->base.method != SIP_INVITE &&
	    (client->interval > t2 || client->state == CLIENT_PROCEEDING))
		client->interval = t2;
	client->resend_at = set->timers->now + client->interval;
}

static void on_timer(struct timer *timer)
{
	struct client *client = CONTAINER_OF(timer, struct client, base.timer);
	struct transactions *set = client_set(client);
	uint64_t now = set->timers->now;

	if (now >= client->base.deadline) {
		time_out(client);
	} else if (now >= fails_over_at(client)) {
		note_timeout(client);
		fail_over(client, client->base.deadline);
		set_timer(client);
	} else {
		if (now >= client->resend_at)
			resend(client);
		set_timer(client);
	}
	arena_reset(&set->scratch);
}

/* ---- Responses (RFC 3261, 17.1.1.2 and 17.1.2.2) ---- */

/*
 * A response to an inherited INVITE may bear the branch of a later attempt, if the node that sent it had
 * failed over. The transaction then becomes that attempt.
 */
static struct client *follow_inherited(struct client *first, unsigned attempt)
{
	if (!first || !first->is_inherited || first->state == CLIENT_COMPLETED ||
	    first->state == CLIENT_FAILING)
		return NULL;
	struct client *client = add_attempt(first, attempt);
	if (!client)
		return NULL;

	client->is_inherited = true;
	client->interest = first->interest;
	client->cancel = first->cancel == CANCEL_NONE ? CANCEL_NONE : CANCEL_WANTED;
	client->base.deadline = first->base.deadline;
	readdress(client, NO_SPAN);
	client_remove(first);
	return client;
}

static struct client *match(struct transactions *set, const struct sip_message *response)
{
	struct span branch = response->via.branch;
	if (!branch.size || !ascii_is_digit(branch.at[branch.size - 1]) || response->method == SIP_ACK)
		return NULL;

	unsigned attempt = (unsigned)(branch.at[branch.size - 1] - '0');
	uint64_t first_key = first_key_of(branch, response->method);
	struct client *client = client_find(set, first_key + attempt);
	if (!client && attempt && response->method == SIP_INVITE)
		client = follow_inherited(client_find(set, first_key), attempt);
	return client && client->base.method == response->method ? client : NULL;
}

/*
 * A target that was passed over for its silence answers after all. It gets the request back if it has
 * accepted it, or if it rings before its successor has made a sound: the far end may refuse the second copy
 * as a loop.
 */
static void reconsider(struct client *client, int status)
{
	struct client *successor = find_wanted(client_set(client), client->base.key - client->attempt);
	if (!successor)
		return;
	bool is_first_to_ring = status < 200 && client->state == CLIENT_CALLING &&
	                        successor->state != CLIENT_PROCEEDING && successor->cancel == CANCEL_NONE;
	if (status / 100 != 2 && !is_first_to_ring)
		return;

	if (successor->state == CLIENT_CALLING || successor->state == CLIENT_PROCEEDING)
		supersede(successor);
	else
		client_remove(successor);
	client->interest = CLIENT_WANTED;
	client->cancel = CANCEL_NONE;
}

static void proceed(struct client *client)
{
	const struct transactions *set = client_set(client);
	client->state = CLIENT_PROCEEDING;
	if (client->base.method != SIP_INVITE) {
		client->base.deadline = client->sent_at + TIMEOUT_IN_T1 * set->t1;
	} else {
		client->resend_at = NEVER;
		/* The CANCEL of another node's INVITE waits for no response, so it may have come first. */
		if (client->is_inherited && client->cancel == CANCEL_SENT && !client->was_heard)
			client->cancel = CANCEL_WANTED;
		client->was_heard = true;
		if (client->interest == CLIENT_WANTED && client->cancel == CANCEL_NONE)
			client->base.deadline = set->timers->now + RINGING_MOST;
		else if (client->cancel == CANCEL_WANTED)
			client->base.deadline = after_t1s(set, TIMEOUT_IN_T1);
		cancel_if_due(client);
	}
	set_timer(client);
}

/* RFC 3261, 17.1.1.3. Empty without memory. */
static struct span acknowledge(struct client *client, const struct sip_message *failure)
{
	struct arena *scratch = &client_set(client)->scratch;
	struct sip_message invite;
	if (!client_parse(client, scratch, &invite))
		return NO_SPAN;
	struct span ack = sip_compose_failure_ack(scratch, &invite, failure);
	if (scratch->failed)
		return NO_SPAN;
	transaction_send(&client->base, ack);
	return ack;
}

/*
 * Over UDP the transaction lingers, to acknowledge repeats of an INVITE's failure, and to keep those of a
 * superseded attempt from the user. True if the failure is the request's outcome.
 */
static bool take_failure(struct client *client, const struct sip_message *failure)
{
	struct transactions *set = client_set(client);
	bool is_invite = client->base.method == SIP_INVITE;
	struct span ack = is_invite ? acknowledge(client, failure) : NO_SPAN;
	client->state = CLIENT_COMPLETED;
	if (failure->status == 503)
		fail_over(client, set->timers->now + client->timeout);

	bool is_outcome = client->interest != CLIENT_SUPERSEDED;
	if (client->base.hop.transport != SIP_UDP || (is_outcome && !is_invite)) {
		client_remove(client);
		return is_outcome;
	}
	free(client->targets);
	client->targets = NULL;
	transaction_keep(&client->base, &client->base.bytes, ack);
	client->resend_at = NEVER;
	client->base.deadline = after_t1s(set, TIMEOUT_IN_T1);
	set_timer(client);
	return is_outcome;
}

/* A 2xx after a failure comes from another fork, and the user must acknowledge it. */
static bool take_after_failure(struct transactions *set, const struct client *client, int status)
{
	if (status >= 300) {
		metrics_count(set->metrics, &sip_retransmissions_metric, "received");
		transaction_send(&client->base, kept_span(client->base.bytes));
	}
	return status / 100 == 2;
}

static bool take_response(struct transactions *set, struct client *client, const struct sip_message *response)
{
	int status = response->status;
	if (client->state == CLIENT_COMPLETED)
		return take_after_failure(set, client, status);

	if (client->base.hop.address.family == FAMILY_NONE)
		client->base.hop = response->source;
	next_hops_note(&set->next_hops, &client->base.hop.address,
	               status == 503 ? NEXT_HOP_OVERLOADED : NEXT_HOP_ANSWERED, set->timers->now);
	if (client->interest == CLIENT_SUPERSEDED)
		reconsider(client, status);

	if (status >= 300)
		return take_failure(client, response);
	if (status >= 200) {
		client_remove(client);
		return true;
	}
	proceed(client);
	return client->interest != CLIENT_SUPERSEDED;
}

bool client_receive(struct transactions *set, const struct sip_message *response)
{
	struct client *client = match(set, response);
	bool is_for_user = !client || take_response(set, client, response);
	return is_for_user && response->method != SIP_CANCEL;
}

/* ---- What the user and the network ask ---- */

/* A repeated ACK has its predecessor's branch, and takes its place unless that still waits for DNS. */
static bool is_in_use(struct transactions *set, uint64_t key, enum sip_method method)
{
	struct client *earlier = find_wanted(set, key);
	if (method != SIP_ACK)
		return earlier || client_find(set, key);
	if (earlier && earlier->state == CLIENT_RESOLVING)
		return true;
	if (earlier)
		client_remove(earlier);
	return false;
}

static struct client *add_first_attempt(struct transactions *set, uint64_t key,
                                        const struct sip_dispatch *dispatch)
{
	struct client *client = add(set, key, dispatch->method, dispatch->bytes, dispatch->owner);
	if (!client)
		return NULL;
	void *memory = transactions_alloc(set, sizeof(struct targets) + dispatch->next_hops.size);
	if (!memory) {
		client_remove(client);
		return NULL;
	}
	client->targets = targets_init(memory, dispatch->next_hops, &dispatch->preferred);
	client->adds_route = dispatch->adds_route;
	client->is_inherited = dispatch->start == SIP_START_SENT;
	client->timeout = client->is_inherited ? RINGING_MOST : TIMEOUT_IN_T1 * set->t1;
	if (dispatch->patience)
		client->timeout = dispatch->patience;
	client->base.deadline = set->timers->now + client->timeout;
	return client;
}

bool transactions_request(struct transactions *transactions, const struct sip_dispatch *dispatch)
{
	uint64_t key = first_key_of(dispatch->branch, dispatch->method);
	if (is_in_use(transactions, key, dispatch->method))
		return true;

	struct client *client = add_first_attempt(transactions, key, dispatch);
	if (!client)
		return false;
	try_next_target(client);
	arena_reset(&transactions->scratch);
	return true;
}

void transactions_cancel(struct transactions *transactions, struct span branch, struct span headers)
{
	struct client *client = find_wanted(transactions, first_key_of(branch, SIP_INVITE));
	if (!client || client->base.method != SIP_INVITE || client->cancel != CANCEL_NONE ||
	    client->state == CLIENT_FAILING)
		return;
	if (client->state == CLIENT_RESOLVING && !client->is_inherited) {
		client_fail(client, 503);
		return;
	}
	client->cancel = CANCEL_WANTED;
	transaction_keep(&client->base, &client->cancel_headers, headers);
	client->base.deadline = time_min(client->base.deadline, after_t1s(transactions, TIMEOUT_IN_T1));
	cancel_if_due(client);
	set_timer(client);
	arena_reset(&transactions->scratch);
}

void transactions_abandon(struct transactions *transactions, struct span branch)
{
	struct client *client = find_wanted(transactions, first_key_of(branch, SIP_INVITE));
	if (!client)
		return;

	bool was_sent =
		client->state == CLIENT_RESOLVING ? client->is_inherited : client->state != CLIENT_FAILING;
	if (client->base.method != SIP_INVITE || !was_sent) {
		client_remove(client);
		return;
	}
	client->interest = CLIENT_ABANDONED;
	client->resend_at = NEVER;
	client->base.deadline = time_min(client->base.deadline, transactions->timers->now + ABANDONED_LIFE);
	set_timer(client);
}

void transactions_resolved(struct transactions *transactions, uint64_t ticket, const struct sip_hop *targets,
                           size_t count)
{
	struct client *client = client_find(transactions, ticket);
	if (!client || client->state != CLIENT_RESOLVING)
		return;
	targets_add_resolved(client->targets, targets, count < SIP_TARGETS_MOST ? count : SIP_TARGETS_MOST);
	try_next_target(client);
	arena_reset(&transactions->scratch);
}

void transactions_send_failed(struct transactions *transactions, uint64_t ticket)
{
	struct client *client = client_find(transactions, ticket);
	if (!client || client->state != CLIENT_CALLING)
		return;

	next_hops_note(&transactions->next_hops, &client->base.hop.address,
	               client->is_upgraded ? NEXT_HOP_REFUSED_TCP : NEXT_HOP_UNREACHABLE,
	               transactions->timers->now);
	if (client->is_upgraded && client->interest == CLIENT_WANTED) {
		metrics_count(transactions->metrics, &udp_fallbacks, NULL);
		send_by(client, SIP_UDP);
	} else if (fail_over(client, client->base.deadline)) {
		client_remove(client);
	} else {
		client_fail(client, 503);
	}
	arena_reset(&transactions->scratch);
}

void clients_show_metrics(struct metrics *metrics)
{
	metrics_add(metrics, &failovers, NULL, NULL, 0);
	metrics_add(metrics, &udp_fallbacks, NULL, NULL, 0);
}

void clients_remove_all(struct transactions *set)
{
	uint64_t cursor = 0;
	for (struct transaction *client; (client = transaction_any(&set->clients, &cursor));)
		client_remove((struct client *)client);
}
