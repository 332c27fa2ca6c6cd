/*
 *   an INVITE:  TRYING --1xx--> PROCEEDING --2xx--> ACCEPTED --64 * T1--> gone
 *               PROCEEDING --a failure--> COMPLETED --ACK--> CONFIRMED --T4--> gone
 *   any other:  PROCEEDING --a final response--> COMPLETED --64 * T1--> gone (at once on a connection)
 */
#include "sip/transaction_server.h"

enum {
	TRYING_DELAY = 200,
	/* Beyond the sender's own timeout, so that an answer that waited for another hop's is still known. */
	ANSWER_GRACE = SECONDS(10)
};

enum server_state {
	SERVER_TRYING,     /* an INVITE holds a 100 that is not sent yet */
	SERVER_PROCEEDING, /* holds the last provisional response, if there was one */
	SERVER_COMPLETED,  /* holds the final response */
	SERVER_CONFIRMED,  /* the failure of an INVITE has had its ACK */
	SERVER_ACCEPTED,   /* an INVITE has had a 2xx */
};

struct server {
	struct transaction base;
	enum server_state state;
	uint32_t interval; /* timer G */
};

static void on_timer(struct timer *timer);

static struct server *find(const struct transactions *set, uint64_t key)
{
	return (struct server *)transaction_find(&set->servers, key);
}

static void enter(struct server *server, enum server_state state, uint64_t deadline, uint64_t wake)
{
	server->state = state;
	server->base.deadline = deadline;
	transaction_wake_at(&server->base, wake, on_timer);
}

static uint64_t answer_deadline(const struct transactions *set, enum sip_method method)
{
	return set->timers->now + (method == SIP_INVITE ? RINGING_MOST : TIMEOUT_IN_T1 * set->t1) +
	       ANSWER_GRACE;
}

static struct server *add(struct transactions *set, uint64_t key, enum sip_method method,
                          const struct sip_hop *hop)
{
	struct server *server = (struct server *)transaction_add(&set->servers, sizeof(*server), key, method);
	if (server) {
		server->base.hop = *hop;
		enter(server, SERVER_PROCEEDING, answer_deadline(set, method), NEVER);
	}
	return server;
}

static void repeat_response(struct transactions *set, const struct server *server)
{
	if (server->base.bytes.size)
		metrics_count(set->metrics, &sip_retransmissions_metric, "sent");
	transaction_send(&server->base, kept_span(server->base.bytes));
}

static void on_timer(struct timer *timer)
{
	struct server *server = CONTAINER_OF(timer, struct server, base.timer);
	struct transactions *set = server->base.table->set;

	if (set->timers->now >= server->base.deadline) {
		if (server->state == SERVER_COMPLETED && server->base.method == SIP_INVITE)
			metrics_count(set->metrics, &sip_timeouts_metric, "ack");
		transaction_remove(&server->base);
	} else if (server->state == SERVER_TRYING) {
		transaction_send(&server->base, kept_span(server->base.bytes));
		enter(server, SERVER_PROCEEDING, server->base.deadline, NEVER);
	} else {
		repeat_response(set, server);
		server->interval = (uint32_t)time_min(2 * (uint64_t)server->interval, T2_IN_T1 * set->t1);
		transaction_wake_at(&server->base, set->timers->now + server->interval, on_timer);
	}
}

static void take_request(struct transactions *set, uint64_t key, const struct sip_message *request)
{
	struct sip_return to = sip_return_of(&set->scratch, request);
	struct server *server = add(set, key, request->method, &to.hop);
	if (!server || request->method != SIP_INVITE)
		return;

	struct span trying =
		sip_compose_response(&set->scratch, &to, &(struct sip_response){ .status = 100 });
	if (!set->scratch.failed && transaction_keep(&server->base, &server->base.bytes, trying))
		enter(server, SERVER_TRYING, server->base.deadline, set->timers->now + TRYING_DELAY);
}

void transactions_send_trying_in(struct transactions *transactions, uint64_t key, uint64_t delay)
{
	struct server *server = find(transactions, key);
	if (server && server->state == SERVER_TRYING)
		transaction_wake_at(&server->base,
		                    time_min(server->base.timer.due, transactions->timers->now + delay),
		                    on_timer);
}

void transactions_send_trying(struct transactions *transactions, uint64_t key)
{
	transactions_send_trying_in(transactions, key, 0);
}

bool transactions_take_ack(struct transactions *transactions, uint64_t key)
{
	struct server *server = find(transactions, key);
	if (!transactions_has_refused(transactions, key))
		return false;
	/* Timer I starts again with each ACK: a former owner may still be repeating the failure. */
	transaction_keep(&server->base, &server->base.bytes, NO_SPAN);
	enter(server, SERVER_CONFIRMED, after_t1s(transactions, T4_IN_T1), NEVER);
	return true;
}

bool server_receive(struct transactions *set, const struct sip_message *request)
{
	if (request->method == SIP_ACK)
		return !transactions_take_ack(set, sip_transaction_key(request, SIP_INVITE));

	uint64_t key = sip_transaction_key(request, request->method);
	const struct server *server = find(set, key);
	if (!server) {
		take_request(set, key, request);
		return true;
	}
	metrics_count(set->metrics, &sip_retransmissions_metric, "received");
	if (server->state != SERVER_TRYING)
		repeat_response(set, server);
	return false;
}

static void note_response(struct transactions *set, struct server *server, int status, struct span bytes)
{
	bool is_invite = server->base.method == SIP_INVITE;
	bool is_accepted = is_invite && status / 100 == 2;
	bool may_repeat = server->base.hop.transport == SIP_UDP && !is_accepted;
	transaction_keep(&server->base, &server->base.bytes, may_repeat ? bytes : NO_SPAN);

	if (status < 200) {
		uint64_t deadline = is_invite ? answer_deadline(set, SIP_INVITE) : server->base.deadline;
		enter(server, SERVER_PROCEEDING, deadline, NEVER);
	} else if (is_accepted) {
		enter(server, SERVER_ACCEPTED, soon_after_t1s(set, TIMEOUT_IN_T1), NEVER);
	} else if (is_invite) {
		server->interval = (uint32_t)set->t1;
		enter(server, SERVER_COMPLETED, after_t1s(set, TIMEOUT_IN_T1),
		      may_repeat ? after_t1s(set, 1) : NEVER);
	} else if (may_repeat) {
		enter(server, SERVER_COMPLETED, soon_after_t1s(set, TIMEOUT_IN_T1), NEVER);
	} else {
		transaction_remove(&server->base);
	}
}

void transactions_respond(struct transactions *transactions, uint64_t key, const struct sip_hop *hop,
                          int status, struct span bytes)
{
	struct server *server = find(transactions, key);
	if (!server) {
		transactions->ports.send(transactions->ports.context,
		                         &(struct sip_packet){ .hop = *hop, .bytes = bytes });
	} else if (server->state == SERVER_TRYING || server->state == SERVER_PROCEEDING) {
		server->base.hop = *hop;
		transaction_send(&server->base, bytes);
		note_response(transactions, server, status, bytes);
	} else if (server->state == SERVER_ACCEPTED && status / 100 == 2) {
		transaction_send(&server->base, bytes);
	}
}

void transactions_bind(struct transactions *transactions, uint64_t key, enum sip_method method,
                       const struct sip_hop *hop, struct span owner)
{
	struct server *server = find(transactions, key);
	if (!server)
		server = add(transactions, key, method, hop);
	if (server)
		transaction_set_owner(&server->base, owner);
}

bool transactions_find(const struct transactions *transactions, uint64_t key, struct span *owner,
                       struct sip_hop *hop)
{
	const struct server *server = find(transactions, key);
	if (server && owner)
		*owner = transaction_owner(&server->base);
	if (server && hop)
		*hop = server->base.hop;
	return server != NULL;
}

bool transactions_is_open(const struct transactions *transactions, uint64_t key)
{
	const struct server *server = find(transactions, key);
	return server && (server->state == SERVER_TRYING || server->state == SERVER_PROCEEDING);
}

bool transactions_has_refused(const struct transactions *transactions, uint64_t key)
{
	const struct server *server = find(transactions, key);
	return server && server->base.method == SIP_INVITE &&
	       (server->state == SERVER_COMPLETED || server->state == SERVER_CONFIRMED);
}

void transactions_forget(struct transactions *transactions, uint64_t key)
{
	struct server *server = find(transactions, key);
	if (server)
		transaction_remove(&server->base);
}
