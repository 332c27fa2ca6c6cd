#include "cscf.h"

#include "call.h"
#include "excuses.h"
#include "ladder.h"
#include "routing.h"
#include "sip/compose.h"
#include "watch.h"
#include "wire.h"

enum {
	TIMER_C = 180000,
	/* Of the branches of a fork, since a failure waits for them all. */
	FORK_PATIENCE = 2000,
	/* A stand-in may wait for a store, and can say so only to an INVITE (RFC 4320, 4.1). */
	STAND_IN_PATIENCE = 9000,
	/* After silence all nodes are tried again, with a longer wait (rule W2). */
	ROUNDS = 3,
	PATIENCE_GROWTH = 4
};

/* A client transaction. */
struct branch {
	struct branch *next;
	struct relay *relay;
	enum host to;
	struct span id, bytes;
	struct repeater request, cancel;
	struct alarm patience;
	bool has_responded, is_cancelled, is_given_up;
	int final;
	uint64_t final_at;
	enum host final_from;
};

/* A server transaction, with its branches. */
struct relay {
	struct relay *next;
	struct call *call;
	enum host cscf, from;
	const struct sip_message *request;
	uint64_t key;
	struct targets targets;
	size_t tried;
	unsigned round, refusers; /* a bit for each node that has answered 503 */
	bool has_met_silence;
	struct branch *branches;
	bool is_cancelled;
	struct span reason; /* the header lines of its CANCEL */

	struct span last_response;
	int final;
	const struct sip_message *failure; /* the best that a branch has given */
	struct repeater repeater;          /* of a failure, until its ACK */
};

static void emit(const struct relay *relay, enum host to, struct span bytes)
{
	if (to == HOST_PARTY)
		party_deliver(relay->call, bytes);
	else
		network_send(&(struct datagram){ relay->cscf, to, bytes, relay->call, NULL }, 0);
}

static bool is_invite(const struct relay *relay)
{
	return relay->request->method == SIP_INVITE;
}

static enum promise promise_of(const struct relay *relay)
{
	return routing_is_transfer(relay->cscf, relay->request) ? P4_ONE_ANSWER : PROTOCOL;
}

static void repeat_response(void *subject)
{
	struct relay *relay = subject;
	emit(relay, relay->from, relay->last_response);
}

static void respond(struct relay *relay, int status, struct span bytes)
{
	relay->last_response = bytes;
	if (status >= 200)
		relay->final = status;
	EACH(const struct branch, branch, relay->branches)
		if (status >= 300 && branch->is_given_up && wire_is_initial(relay->request))
			watch_abandoned(relay->call, relay->request);
	if (status >= 300 && is_invite(relay) && relay->from != HOST_PARTY)
		repeater_start(&relay->repeater, T2, repeat_response, NULL, relay);
	else
		repeat_response(relay);
}

static void pass_back(struct relay *relay, const struct sip_message *response)
{
	respond(relay, response->status, sip_compose_returned(&world.arena, response));
}

static void respond_locally(struct relay *relay, int status)
{
	if (status >= 300)
		ladder_note(HOST_COUNT, "call %u: the CSCF answers %.*s %u with its own %d",
		            relay->call->index, SPAN_ARGS(relay->request->method_name), relay->request->cseq,
		            status);
	respond(relay, status,
	        wire_response(relay->request, status, status == 100 ? NO_SPAN : CSCF_TAG, NO_SPAN, NO_SPAN));
}

static void send_request(void *subject)
{
	struct branch *branch = subject;
	emit(branch->relay, branch->to, branch->bytes);
}

static void send_cancel(void *subject)
{
	struct branch *branch = subject;
	struct relay *relay = branch->relay;
	emit(relay, branch->to, sip_compose_cancel(&world.arena, wire_parse(branch->bytes), relay->reason));
}

static void lose_patience(void *subject);

static void start_cancel(struct branch *branch)
{
	if (!branch->is_given_up)
		alarm_set(&branch->patience, TRANSACTION_TIMEOUT, lose_patience, branch);
	if (branch->to == HOST_PARTY)
		send_cancel(branch);
	else
		repeater_start(&branch->cancel, T2, send_cancel, NULL, branch);
}

/* The CANCEL waits for a provisional response (RFC 3261, 9.1). */
static void cancel_branch(struct branch *branch)
{
	if (branch->final || branch->is_cancelled || !is_invite(branch->relay))
		return;
	branch->is_cancelled = true;
	if (branch->has_responded)
		start_cancel(branch);
}

static void cancel_branches(struct relay *relay)
{
	EACH(struct branch, branch, relay->branches)
		cancel_branch(branch);
}

static struct span new_branch_id(void)
{
	struct text id = { .arena = &world.arena };
	PUT(&id, "z9hG4bK-cscf-", ++world.serial);
	return text_span(&id);
}

static uint64_t patience_for(const struct relay *relay, enum host to)
{
	if (to == HOST_PARTY)
		return TRANSACTION_TIMEOUT;
	if (relay->targets.in_parallel)
		return FORK_PATIENCE;
	if (!is_invite(relay) && to != relay->targets.named && !routing_is_silent(relay->cscf, to))
		return STAND_IN_PATIENCE;
	bool is_transfer = relay->cscf == HOST_ICSCF && wire_is_initial(relay->request);
	uint64_t patience = world.setup.cscf_patience / (is_transfer ? 2 : 1);
	for (unsigned round = 0; round < relay->round; round++)
		patience *= PATIENCE_GROWTH;
	return sooner_of(patience, TRANSACTION_TIMEOUT);
}

/* The wait may be shorter than T1, so the request is repeated sooner too. */
static void try_next_target(struct relay *relay)
{
	const struct target *target = &relay->targets.items[relay->tried++];
	struct branch *branch = NEW(struct branch);
	*branch = (struct branch){ .relay = relay, .to = target->host, .id = new_branch_id() };
	branch->bytes = routing_forwarded(relay->cscf, relay->request, target, branch->id);
	LL_PREPEND(relay->branches, branch);

	uint64_t patience = patience_for(relay, branch->to);
	alarm_set(&branch->patience, patience, lose_patience, branch);
	if (branch->to == HOST_PARTY)
		send_request(branch);
	else
		repeater_start_at(&branch->request, sooner_of(patience / 5, T1),
		                  is_invite(relay) ? NEVER : sooner_of(patience / 3, T2), send_request, NULL,
		                  branch);
}

static bool has_open_branch(const struct relay *relay)
{
	EACH(const struct branch, branch, relay->branches)
		if (!branch->final && !branch->is_given_up)
			return true;
	return false;
}

/* Of a fork's failures, those that only say "not here" count least. */
static bool says_little(const struct sip_message *failure)
{
	return !failure || failure->status == 480 || failure->status == 482;
}

static void follow_redirect(struct relay *relay, const struct sip_message *redirect)
{
	if (relay->targets.are_redirected || !world.setup.redirects)
		breach(relay->call, P4_ONE_ANSWER, NO_LIMIT, "a 305 comes where none may");
	relay->targets = routing_follow(redirect);
	relay->tried = 0;
	relay->has_met_silence = false;
	if (!relay->targets.count)
		breach(relay->call, PROTOCOL, NO_LIMIT, "a 305 does not list distinct nodes");
}

static bool moves_on(struct relay *relay, const struct sip_message *failure)
{
	if (relay->is_cancelled || relay->targets.in_parallel)
		return false;
	if (failure &&
	    !(wire_is_initial(relay->request) && (failure->status == 305 || failure->status == 503 ||
	                                          (failure->status == 480 && relay->targets.are_redirected))))
		return false;
	if (relay->tried == relay->targets.count && relay->has_met_silence && relay->round + 1 < ROUNDS) {
		relay->targets = routing_come_round(relay->cscf, &relay->targets, relay->refusers);
		relay->tried = 0;
		relay->round++;
		relay->has_met_silence = false;
	}
	return relay->tried < relay->targets.count;
}

/* `failure` is NULL after silence. */
static void on_branch_failed(struct relay *relay, const struct sip_message *failure)
{
	if (relay->final)
		return;
	if (!relay->targets.in_parallel || (failure && says_little(relay->failure)))
		relay->failure = failure;
	if (failure && failure->status == 305)
		follow_redirect(relay, failure);
	if (has_open_branch(relay))
		return;
	if (moves_on(relay, failure))
		try_next_target(relay);
	else if (relay->failure)
		pass_back(relay, relay->failure);
	else
		respond_locally(relay, relay->is_cancelled ? 487 : 408);
}

/* A node stops repeating its 2xx to a re-INVITE when the dialog ends. */
static bool is_moot(const struct relay *relay)
{
	const struct party *party = call_party(relay->call, relay->request->call_id);
	return !wire_is_initial(relay->request) && party && !party_wants_call(party);
}

static void lose_patience(void *subject)
{
	struct branch *branch = subject;
	struct relay *relay = branch->relay;
	branch->is_given_up = true;
	repeater_stop(&branch->request);
	if (branch->to != HOST_PARTY && !branch->has_responded) {
		routing_note_silence(relay->cscf, branch->to);
		relay->has_met_silence = true;
		if (is_invite(relay))
			watch_passed_over(relay->call, relay->request);
	} else if (branch->to != HOST_PARTY && !relay->final && !is_moot(relay)) {
		breach(relay->call, promise_of(relay), limits_of_remains(relay->call),
		       "INVITE %u never gets its final response", relay->request->cseq);
	}
	cancel_branch(branch);
	on_branch_failed(relay, NULL);
}

static void on_provisional(struct branch *branch, const struct sip_message *response)
{
	struct relay *relay = branch->relay;
	if (!is_invite(relay) || branch->final)
		return;
	if (!branch->has_responded) {
		branch->has_responded = true;
		repeater_stop(&branch->request);
		if (branch->is_cancelled)
			start_cancel(branch);
		else
			alarm_set(&branch->patience, TIMER_C, lose_patience, branch);
	}
	if (response->status > 100 && !relay->final && !branch->is_given_up)
		pass_back(relay, response);
}

/* Every 2xx to an INVITE goes on, however late (RFC 3261, 16.7). */
static void on_success(struct branch *branch, const struct sip_message *response)
{
	struct relay *relay = branch->relay;
	if (!relay->final) {
		pass_back(relay, response);
		cancel_branches(relay);
	} else if (is_invite(relay)) {
		emit(relay, relay->from, sip_compose_returned(&world.arena, response));
	}
}

/*
 * A node that wakes cannot know that its successor has answered on its branch, and the proxy absorbs this
 * (RFC 6026, 7.2). The successor may be the one that passes it on: the Warning names its author.
 */
static bool is_disclaimer(const struct branch *branch, enum host from, const struct sip_message *response)
{
	bool is_of_another = from != branch->final_from;
	EACH_NODE(node)
		is_of_another |=
			node->host != branch->final_from &&
			span_starts(sip_header(response, SIP_WARNING), world_printf("399 %s ", node->name));
	return is_of_another && (response->status == 305 || response->status == 480);
}

static void on_final(struct branch *branch, enum host from, const struct sip_message *response)
{
	struct relay *relay = branch->relay;
	int earlier = branch->final, status = response->status;
	/* No proxy remembers a transaction for longer. */
	if (earlier && earlier != status && now() > branch->final_at + TRANSACTION_TIMEOUT)
		return;
	/* A refusal that only sent the CSCF to the next node was no answer, nor is a 482 to a late copy. */
	bool contradicts = is_success(status) ? earlier >= 300 && relay->final >= 300
	                                      : is_success(earlier) && status != 482 &&
	                                                !is_disclaimer(branch, from, response);
	bool is_late_copy = is_success(earlier) && network_was_troubled(branch->final_at);
	if (contradicts && promise_of(relay) == P4_ONE_ANSWER)
		breach(relay->call, P4_ONE_ANSWER,
		       limits_of_loss(relay->call) | (is_late_copy ? NO_NETWORK : NO_LIMIT),
		       "a transfer gets both %d and %d", earlier, status);
	branch->final = status;
	branch->final_at = now();
	branch->final_from = from;
	repeater_stop(&branch->request);
	alarm_stop(&branch->patience);
	if (is_success(status)) {
		on_success(branch, response);
		return;
	}
	if (is_invite(relay) && branch->to != HOST_PARTY)
		emit(relay, branch->to,
		     sip_compose_failure_ack(&world.arena, wire_parse(branch->bytes), response));
	if (status == 503 && branch->to != HOST_PARTY)
		relay->refusers |= 1U << branch->to;
	if (earlier || branch->is_given_up)
		return;
	/* The node that was given up had ended the call, and its 200 was lost or late. */
	if (relay->request->method == SIP_BYE && status == 481 && branch->next && !relay->final)
		respond_locally(relay, 200);
	else
		on_branch_failed(relay, response);
}

static struct branch *find_branch(const struct call *call, struct span id)
{
	EACH(struct relay, relay, call->relays)
		EACH(struct branch, branch, relay->branches)
			if (span_equal(branch->id, id))
				return branch;
	return NULL;
}

static void on_response(struct call *call, enum host from, const struct sip_message *response)
{
	struct branch *branch = find_branch(call, response->via.branch);
	if (!branch)
		breach(call, PROTOCOL, NO_LIMIT, "a response has a Via that no request had");
	else if (response->method == SIP_CANCEL)
		repeater_stop(&branch->cancel);
	else if (response->status < 200)
		on_provisional(branch, response);
	else
		on_final(branch, from, response);
}

static struct relay *find_relay(const struct relay *arrival)
{
	EACH(struct relay, relay, arrival->call->relays)
		if (relay->key == arrival->key && relay->cscf == arrival->cscf)
			return relay;
	return NULL;
}

static void on_cancel(const struct relay *arrival, struct relay *invite)
{
	if (arrival->from != HOST_PARTY)
		emit(arrival, arrival->from,
		     wire_response(arrival->request, invite ? 200 : 481, CSCF_TAG, NO_SPAN, NO_SPAN));
	if (invite && !invite->final) {
		invite->is_cancelled = true;
		invite->reason = sip_lines(&world.arena, arrival->request, HEADER(SIP_REASON));
		cancel_branches(invite);
	}
}

static void on_new_request(struct relay *arrival)
{
	const struct sip_message *request = arrival->request;
	arrival->targets = routing_targets(arrival->cscf, arrival->from, request);
	const struct target *first = arrival->targets.items;
	if (!arrival->targets.count) {
		breach(arrival->call, PROTOCOL, NO_LIMIT, "%.*s has a wrong route",
		       SPAN_ARGS(request->method_name));
		return;
	}
	if (request->method == SIP_ACK) {
		emit(arrival, first->host, routing_forwarded(arrival->cscf, request, first, new_branch_id()));
		return;
	}
	struct relay *relay = NEW(struct relay);
	*relay = *arrival;
	LL_PREPEND(relay->call->relays, relay);
	if (is_invite(relay) && relay->from != HOST_PARTY)
		respond_locally(relay, 100);
	do
		try_next_target(relay);
	while (relay->targets.in_parallel && relay->tried < relay->targets.count);
}

static void receive(enum host cscf, enum host from, struct call *call, const struct sip_message *message)
{
	if (message->status) {
		on_response(call, from, message);
		return;
	}
	enum sip_method method = message->method;
	struct relay arrival = { .call = call, .cscf = cscf, .from = from, .request = message };
	arrival.key =
		sip_transaction_key(message, method == SIP_ACK || method == SIP_CANCEL ? SIP_INVITE : method);
	struct relay *known = find_relay(&arrival);
	if (method == SIP_CANCEL)
		on_cancel(&arrival, known);
	else if (!known || (method == SIP_ACK && is_success(known->final)))
		on_new_request(&arrival);
	else if (method == SIP_ACK)
		repeater_stop(&known->repeater);
	else if (known->last_response.size && !(is_invite(known) && is_success(known->final)))
		repeat_response(known);
}

void cscf_receive(const struct datagram *datagram)
{
	if (datagram->message->status)
		routing_note_response(datagram->to, datagram->from);
	receive(datagram->to, datagram->from, datagram->call, datagram->message);
}

void cscf_receive_from_party(enum host cscf, struct call *call, struct span bytes)
{
	receive(cscf, HOST_PARTY, call, wire_parse(bytes));
}

bool cscf_awaits_unrecorded(const struct call *call, enum host node, struct span record)
{
	EACH(const struct relay, relay, call->relays)
		EACH(const struct branch, branch, relay->final ? NULL : relay->branches)
			if (branch->to == node && is_invite(relay) && !branch->final &&
			    !branch->is_given_up && !span_contains(record, branch->id))
				return true;
	return false;
}

bool cscf_is_busy(const struct call *call)
{
	EACH(const struct relay, relay, call->relays)
		if (!relay->final)
			return true;
	return false;
}
