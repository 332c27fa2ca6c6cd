/* What a response does to its client transaction (RFC 3261, 17.1.1.2 and 17.1.2.2). */
#include "sip/transaction_client.h"

/* The node that sent an inherited INVITE may have moved on to a later attempt. */
static struct client *follow_inherited(struct client *first, unsigned attempt)
{
	if (!first || !first->is_inherited || first->state == CLIENT_COMPLETED ||
	    first->state == CLIENT_FAILING)
		return NULL;
	struct client *client = client_add_attempt(first, attempt);
	if (!client)
		return NULL;

	client->is_inherited = true;
	client->interest = first->interest;
	client->cancel = first->cancel == CANCEL_NONE ? CANCEL_NONE : CANCEL_WANTED;
	client->base.deadline = first->base.deadline;
	client_readdress(client, NO_SPAN);
	client_remove(first);
	return client;
}

static struct client *match(struct transactions *set, const struct sip_message *response)
{
	struct span branch = response->via.branch;
	if (!branch.size || !ascii_is_digit(branch.at[branch.size - 1]) || response->method == SIP_ACK)
		return NULL;

	unsigned attempt = (unsigned)(branch.at[branch.size - 1] - '0');
	uint64_t first_key = client_first_key(branch, response->method);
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
	struct client *successor = client_find_wanted(client_set(client), client->base.key - client->attempt);
	if (!successor)
		return;
	bool is_first_to_ring = status < 200 && client->state == CLIENT_CALLING &&
	                        successor->state != CLIENT_PROCEEDING && successor->cancel == CANCEL_NONE;
	if (status / 100 != 2 && !is_first_to_ring)
		return;

	if (successor->state == CLIENT_CALLING || successor->state == CLIENT_PROCEEDING)
		client_supersede(successor);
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
		if (client->interest == CLIENT_WANTED && client->cancel == CANCEL_NONE)
			client->base.deadline = set->timers->now + RINGING_MOST;
		else if (client->cancel == CANCEL_WANTED)
			client->base.deadline = after_t1s(set, TIMEOUT_IN_T1);
		client_cancel_if_due(client);
	}
	client_set_timer(client);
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

/* It lingers only if a repeat of the failure needs an ACK, or would be taken for the request's outcome. */
static bool take_failure(struct client *client, const struct sip_message *failure)
{
	struct transactions *set = client_set(client);
	bool is_invite = client->base.method == SIP_INVITE;
	struct span ack = is_invite ? acknowledge(client, failure) : NO_SPAN;
	client->state = CLIENT_COMPLETED;
	if (failure->status == 503)
		client_move_on(client, set->timers->now + client->patience);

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
	client_set_timer(client);
	return is_outcome;
}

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
	bool is_news = !client || take_response(set, client, response);
	return is_news && response->method != SIP_CANCEL;
}
