#include "sip/transaction_client.h"

/* As long as a proxy lets an INVITE ring (RFC 3261, 16.6, timer C). */
#define ABANDONED_LIFE MINUTES(3)

uint64_t client_first_key(struct span branch, enum sip_method method)
{
	uint64_t kind = method == SIP_CANCEL || method == SIP_ACK ? method : 0;
	/* Odd, so that no attempt gets the key 0, which is no ticket. */
	return span_hash(span_head(branch, branch.size - 1), kind) << 4 | 1;
}

struct client *client_find(const struct transactions *set, uint64_t key)
{
	return (struct client *)transaction_find(&set->clients, key);
}

struct client *client_find_wanted(const struct transactions *set, uint64_t first_key)
{
	for (unsigned attempt = 0; attempt < ATTEMPTS_MOST; attempt++) {
		struct client *client = client_find(set, first_key + attempt);
		if (client && client->interest == CLIENT_WANTED && client->state != CLIENT_COMPLETED)
			return client;
	}
	return NULL;
}

void client_remove(struct client *client)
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

struct client *client_add_attempt(struct client *client, unsigned attempt)
{
	const struct transaction *base = &client->base;
	struct client *next = add(client_set(client), base->key - client->attempt + attempt, base->method,
	                          kept_span(base->bytes), transaction_owner(base));
	if (next) {
		next->attempt = attempt;
		next->adds_route = client->adds_route;
		next->route_size = client->route_size;
		next->patience = client->patience;
		next->targets = client->targets;
		client->targets = NULL;
	}
	return next;
}

bool client_parse(const struct client *client, struct arena *arena, struct sip_message *request)
{
	return sip_parse(arena, kept_span(client->base.bytes), request) && !arena->failed;
}

/* RFC 3261, 9.1. Without memory for it, the next provisional response tries again. */
void client_cancel_if_due(struct client *client)
{
	struct transactions *set = client_set(client);
	struct sip_message invite;
	if (client->cancel != CANCEL_WANTED || client->state != CLIENT_PROCEEDING ||
	    !client_parse(client, &set->scratch, &invite))
		return;

	struct span bytes = sip_compose_cancel(&set->scratch, &invite, kept_span(client->cancel_headers));
	uint64_t key = client_first_key(invite.via.branch, SIP_CANCEL) + client->attempt;
	struct client *cancel = set->scratch.failed
	                                ? NULL
	                                : add(set, key, SIP_CANCEL, bytes, transaction_owner(&client->base));
	if (!cancel)
		return;

	client->cancel = CANCEL_SENT;
	cancel->base.hop = client->base.hop;
	cancel->base.deadline = after_t1s(set, TIMEOUT_IN_T1);
	client_start(cancel);
}

/* It stays, to cancel and acknowledge what a slow target still answers. */
void client_supersede(struct client *client)
{
	client->interest = CLIENT_SUPERSEDED;
	client->resend_at = NEVER;
	client->base.deadline = after_t1s(client_set(client), TIMEOUT_IN_T1);
	if (client->base.method == SIP_INVITE && client->cancel == CANCEL_NONE)
		client->cancel = CANCEL_WANTED;
	client_cancel_if_due(client);
	client_set_timer(client);
}

static bool is_awaited(const struct client *client)
{
	return client->interest == CLIENT_WANTED && client->state != CLIENT_COMPLETED &&
	       client->base.method != SIP_ACK && client->base.method != SIP_CANCEL;
}

void client_fail(struct client *client, int status)
{
	if (!is_awaited(client)) {
		client_remove(client);
		return;
	}
	client->state = CLIENT_FAILING;
	client->failure = status;
	client->base.deadline = 0;
	client_set_timer(client);
}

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
		client_set_timer(client);
	} else if (client->base.method == SIP_INVITE && client->state != CLIENT_FAILING &&
	           client->cancel != CANCEL_SENT) {
		client_supersede(client);
	} else {
		client_remove(client);
	}
	if (is_made)
		set->ports.failed(set->ports.context, &response);
	arena_free(&arena);
}

static void note_silence(const struct client *client)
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
		note_silence(client);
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

static uint64_t moves_on_at(const struct client *client)
{
	if (client->state != CLIENT_CALLING || !is_awaited(client) || !client_may_move_on(client))
		return NEVER;
	return client->sent_at + (client->base.method == SIP_INVITE ? 4 : 8) * client_set(client)->t1;
}

static void on_timer(struct timer *timer)
{
	struct client *client = CONTAINER_OF(timer, struct client, base.timer);
	struct transactions *set = client_set(client);
	uint64_t now = set->timers->now;

	if (now >= client->base.deadline) {
		time_out(client);
	} else if (now >= moves_on_at(client)) {
		note_silence(client);
		client_move_on(client, client->base.deadline);
		client_set_timer(client);
	} else {
		if (now >= client->resend_at)
			resend(client);
		client_set_timer(client);
	}
	arena_reset(&set->scratch);
}

void client_set_timer(struct client *client)
{
	transaction_wake_at(&client->base, time_min(client->resend_at, moves_on_at(client)), on_timer);
}

static bool is_in_use(struct transactions *set, uint64_t key, enum sip_method method)
{
	struct client *earlier = client_find_wanted(set, key);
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
	client->patience = client->is_inherited ? RINGING_MOST : TIMEOUT_IN_T1 * set->t1;
	if (dispatch->patience)
		client->patience = dispatch->patience;
	client->base.deadline = set->timers->now + client->patience;
	return client;
}

bool transactions_request(struct transactions *transactions, const struct sip_dispatch *dispatch)
{
	uint64_t key = client_first_key(dispatch->branch, dispatch->method);
	if (is_in_use(transactions, key, dispatch->method))
		return true;

	struct client *client = add_first_attempt(transactions, key, dispatch);
	if (!client)
		return false;
	client_seek_target(client);
	arena_reset(&transactions->scratch);
	return true;
}

void transactions_cancel(struct transactions *transactions, struct span branch, struct span headers)
{
	struct client *client = client_find_wanted(transactions, client_first_key(branch, SIP_INVITE));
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
	client_cancel_if_due(client);
	client_set_timer(client);
	arena_reset(&transactions->scratch);
}

void transactions_abandon(struct transactions *transactions, struct span branch)
{
	struct client *client = client_find_wanted(transactions, client_first_key(branch, SIP_INVITE));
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
	client_set_timer(client);
}
