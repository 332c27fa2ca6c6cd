#include "locating/locating.h"

#include "cluster/redirect.h"
#include "cluster/via.h"
#include "locating/candidates.h"
#include "locating/forwarding.h"
#include "membership/bypass.h"
#include "ownership/delivery.h"
#include "ownership/takeover.h"
#include "runtime/reply.h"
#include "runtime/report.h"
#include "runtime/store_client.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	RESTARTS_MOST = 8,
	FORWARDINGS_MOST = 2,
	FAILURE_REPEATS = 3,
	/* While the store is awaited, an owner may come back. */
	ASKING_INTERVAL = SECONDS(1),
	FOLLOW_UP_DELAY = SECONDS(1)
};

static const char *const state_names[] = { "paused",       "at_store", "at_nodes", "awaits_store",
	                                   "awaits_owner", "carried",  "forwarded" };

static const struct transition transitions[] = {
	{ LOCATOR_PAUSED, LOCATOR_AT_STORE, "the session is not here" },
	{ LOCATOR_PAUSED, LOCATOR_AT_NODES, "there is no store to ask" },
	{ LOCATOR_PAUSED, LOCATOR_AWAITS_STORE, "the last resort has no store" },
	{ LOCATOR_PAUSED, LOCATOR_AWAITS_OWNER, "it is here, but unsettled" },
	{ LOCATOR_AT_STORE, LOCATOR_AT_NODES, "the store answers, or is late" },
	{ LOCATOR_AT_STORE, LOCATOR_AWAITS_STORE, "the last resort gets no answer" },
	{ LOCATOR_AT_STORE, LOCATOR_AWAITS_OWNER, "it is here, but unsettled" },
	{ LOCATOR_AT_STORE, LOCATOR_PAUSED, "it starts again" },
	{ LOCATOR_AT_NODES, LOCATOR_FORWARDED, "a node has it" },
	{ LOCATOR_AT_NODES, LOCATOR_AWAITS_OWNER, "none has it, so this node claims" },
	{ LOCATOR_AT_NODES, LOCATOR_AWAITS_STORE, "none has it, and the store is silent" },
	{ LOCATOR_AT_NODES, LOCATOR_PAUSED, "it starts again" },
	{ LOCATOR_AWAITS_STORE, LOCATOR_AT_NODES, "a late answer comes" },
	{ LOCATOR_AWAITS_STORE, LOCATOR_AWAITS_OWNER, "it is here, but unsettled" },
	{ LOCATOR_AWAITS_STORE, LOCATOR_PAUSED, "the store is back, or a second has passed" },
	{ LOCATOR_AWAITS_OWNER, LOCATOR_PAUSED, "the ownership changes" },
	{ LOCATOR_PAUSED, LOCATOR_CARRIED, "a claim is about to be written" },
	{ LOCATOR_CARRIED, LOCATOR_PAUSED, "the claim is lost" },
	{ LOCATOR_FORWARDED, LOCATOR_PAUSED, "the owner falls silent" },
};

const struct state_table locator_states = STATE_TABLE("locator", state_names, transitions);

/* A locator with its message parsed, for one event. Each function that takes one may close the locator. */
struct turn {
	struct locator *locator;
	struct owner *owner;
	struct runtime *runtime;
	struct sip_message message;
	struct intent intent; /* of a transfer */
};

static struct locating *locating_of(const struct locator *locator)
{
	return CONTAINER_OF(locator->set, struct locating, locators);
}

static struct entry *entry_of(const struct locator *locator)
{
	return table_find(&locating_of(locator)->owner->table, locator_session(locator));
}

/* Stops what it waits for. */
static void enter(struct locator *locator, enum locator_state state)
{
	timer_stop(&locator->set->runtime->timers, &locator->timer);
	peer_query_stop(&locator->query);
	locator->state = state_move(&locator_states, locator->state, state, locator_session(locator));
}

static void set_timer(struct locator *locator, uint64_t delay, void (*fire)(struct timer *timer))
{
	timer_start(&locator->set->runtime->timers, &locator->timer, delay, fire);
}

static void start(struct timer *timer);

static void start_in(struct locator *locator, uint64_t delay)
{
	enter(locator, LOCATOR_PAUSED);
	set_timer(locator, delay, start);
}

/* It has come to nothing: at once the first time, and only a few times. */
static void restart(struct locator *locator)
{
	locator->has_peer_matches = false;
	start_in(locator, locator->restarts++ ? RETRY_DELAY : 0);
}

/* A transfer's INVITE is traced only once its session is known, or it has none. */
static void trace(struct locator *locator)
{
	if (!locator->is_traced)
		report_received(locator->set->runtime, locator->text, &locator->source,
		                locator_session(locator));
	locator->is_traced = true;
}

static void trace_with_responses(struct turn *turn)
{
	trace(turn->locator);
	if (turn->runtime->ports.traced && turn->locator->key)
		bind_transaction(turn->runtime, &turn->message, locator_session(turn->locator));
}

static void close_locator(struct locator *locator)
{
	trace(locator);
	forwarding_abandon(locator);
	locator_remove(locator);
}

/* False without memory: the locator then starts again later, or is closed. */
static bool open_turn(struct turn *turn, struct locator *locator)
{
	struct runtime *runtime = locator->set->runtime;
	*turn = (struct turn){ .locator = locator, .owner = locating_of(locator)->owner, .runtime = runtime };
	bool is_parsed = locator_parse(locator, locator->text, &turn->message);
	if (is_parsed && locator_is_of_transfer(locator)) {
		turn->intent = intent_of(&runtime->arena, &runtime->config->call, &turn->message,
		                         locator->kind != REQUEST_FRESH_TRANSFER);
		turn->intent.names_owner = redirect_role_of(&turn->message) == CONTACT_OWNER;
	}
	if (is_parsed && !runtime->arena.failed)
		return true;

	if (locator->restarts < 2 * RESTARTS_MOST) {
		restart(locator);
	} else {
		transactions_forget(runtime->transactions, locator->key);
		close_locator(locator);
	}
	return false;
}

/* The ends: refusing, serving, taking over, redirecting and forwarding. */

/* With `redirect = off` every node refuses its fork of one INVITE. The lowest address counts for them all. */
static bool counts_for_all_forks(const struct turn *turn)
{
	const struct members *members = &turn->owner->membership->members;
	EACH_MEMBER_OF(members, members_others(members), member)
		if (member->is_reachable && strcmp(member->address, members->self.address) < 0)
			return false;
	return true;
}

/* Whether the MSC will see this refusal. After a 480, another node may still serve the same INVITE. */
static bool is_last_word(const struct turn *turn, enum refusal refusal)
{
	const struct engine_config *config = turn->runtime->config;
	if (refusal_kind(refusal)->status != 480)
		return true;
	if (redirect_role_of(&turn->message) != CONTACT_NONE)
		return redirect_is_last(&turn->message);
	if (config->redirects || config->forwards)
		return true;
	bool is_with_other_node =
		turn->locator->query.owner && turn->locator->query.ownership.state != OWNERSHIP_ENDED;
	return config->has_store && !is_with_other_node && counts_for_all_forks(turn);
}

static void end_with(struct turn *turn, enum refusal refusal)
{
	struct locator *locator = turn->locator;
	const struct refusal_kind *kind = refusal_kind(refusal);
	trace_with_responses(turn);
	if (locator_is_of_transfer(locator))
		report_answer(turn->runtime, &turn->message, locator_session(locator), kind->status,
		              kind->name, is_last_word(turn, refusal));
	if (locator->key)
		refuse(turn->runtime, &turn->message, refusal);
	else if (locator->text.size)
		report_drop(turn->runtime, DROP_STRAY);
	close_locator(locator);
}

/* The successor may have found that step in the record, and finished the call without the 200. */
static void end_without_dialog(struct turn *turn)
{
	if (!turn->locator->is_taken_bye) {
		end_with(turn, REFUSAL_NO_DIALOG);
		return;
	}
	reply(turn->runtime, &turn->message, &(struct response){ .status = 200 });
	close_locator(turn->locator);
}

static void give_up(struct turn *turn)
{
	if (!locator_is_of_transfer(turn->locator))
		end_with(turn, REFUSAL_SESSION_UNKNOWN);
	else if (turn->locator->finding.whereabouts == SESSION_STORE_SILENT)
		end_with(turn, REFUSAL_NO_STORE);
	else
		end_with(turn, REFUSAL_NO_SESSION);
}

/* The transaction that takes such an ACK may have come with the session, after the ACK itself. */
static bool acks_a_failure(struct turn *turn)
{
	const struct sip_message *message = &turn->message;
	return message->method == SIP_ACK && !message->status &&
	       (!transactions_receive(turn->runtime->transactions, message) ||
	        forwarding_take_ack(turn->runtime, message));
}

/* A CANCEL that has come while its INVITE was at another node, or in a claim, follows it into the session. */
static void finish_serving(struct locator *locator)
{
	struct entry *entry = entry_of(locator);
	struct sip_message cancel;
	if (locator->cancel.size && entry_is(entry, OWNERSHIP_OWNED) &&
	    locator_parse(locator, locator->cancel, &cancel))
		deliver(entry, &cancel, NULL);
	close_locator(locator);
}

static void serve(struct turn *turn)
{
	struct locator *locator = turn->locator;
	struct entry *entry = entry_of(locator);
	trace(locator);

	/* Likewise the transaction that is to acknowledge a failure. */
	if (turn->message.status >= 300 && locator->finding.whereabouts == SESSION_ORPHANED)
		transactions_receive(turn->runtime->transactions, &turn->message);
	if (locator->text.size && !acks_a_failure(turn) &&
	    !deliver(entry, &turn->message, locator_is_of_transfer(locator) ? &turn->intent : NULL)) {
		restart(locator);
	} else if (entry_is(entry, OWNERSHIP_CLAIMING)) {
		enter(locator, LOCATOR_CARRIED);
	} else {
		finish_serving(locator);
	}
}

static void take_over(struct turn *turn, bool is_last_resort)
{
	struct locator *locator = turn->locator;
	struct store_item item = locator->finding.item;
	item.age += runtime_now(turn->runtime) - locator->finding.found_at;
	enter(locator, LOCATOR_AWAITS_OWNER);
	/* If the claim is lost, the nearest store's record may have been a stale one. */
	locator->is_thorough = true;
	if (takeover_start(turn->owner, &item, SUCCESSION_OWNER_LOST, is_last_resort))
		locator->restarts++;
	else
		restart(locator);
}

static void redirect(struct turn *turn, enum route route)
{
	struct locator *locator = turn->locator;
	struct runtime *runtime = turn->runtime;
	const struct member *owner =
		route == ROUTE_305_TO_OWNER ? locator->query.owner : locator->finding.owner;
	struct redirection redirection = { route, turn->intent.number, owner, locator->query.answered };
	struct response use_proxy = { .status = 305 };
	use_proxy.content.headers =
		redirect_contacts(&runtime->arena, &turn->owner->membership->members, &redirection);
	if (runtime->arena.failed) {
		restart(locator);
	} else if (!use_proxy.content.headers.size) {
		give_up(turn);
	} else {
		trace_with_responses(turn);
		report_redirect(runtime, route == ROUTE_305_TO_OWNER ? locator_session(locator) : NO_SPAN);
		report_answer(runtime, &turn->message, locator_session(locator), use_proxy.status, "", false);
		reply(runtime, &turn->message, &use_proxy);
		close_locator(locator);
	}
}

static void on_waited(struct timer *timer)
{
	struct locator *locator = CONTAINER_OF(timer, struct locator, timer);
	struct turn turn;
	locator->has_peer_matches = false;
	if (runtime_now(locator->set->runtime) < locator->waits_until ||
	    locator->finding.whereabouts == SESSION_ORPHANED)
		start(timer);
	else if (open_turn(&turn, locator))
		give_up(&turn);
}

static void wait_for_store(struct locator *locator)
{
	uint64_t left = locator->waits_until - runtime_now(locator->set->runtime);
	enter(locator, LOCATOR_AWAITS_STORE);
	set_timer(locator, left < ASKING_INTERVAL ? left : ASKING_INTERVAL, on_waited);
}

static void on_watch_due(struct timer *timer);

/* The sender has had a 100 (Trying) and relies on this node, so the request must outlive the owner. */
static void on_target_probed(struct peer_query *query)
{
	struct locator *locator = CONTAINER_OF(query, struct locator, query);
	struct runtime *runtime = locator->set->runtime;
	if (!transactions_find(runtime->transactions, locator->key, NULL, NULL)) {
		close_locator(locator);
	} else if (query->answered && member_boot(locator->target) == locator->target_boot) {
		set_timer(locator, runtime->config->call.t1, on_watch_due);
	} else {
		locator->waits_until = runtime_now(runtime) + runtime->config->store_wait;
		restart(locator);
	}
}

static void on_watch_due(struct timer *timer)
{
	struct locator *locator = CONTAINER_OF(timer, struct locator, timer);
	peer_query_one(locating_of(locator)->owner->membership, &locator->query, locator->target,
	               on_target_probed);
}

static void watch(struct locator *locator, struct member *target)
{
	struct sip_message cancel;
	if (locator->target_boot != member_boot(target))
		forwarding_abandon(locator);
	locator->target = target;
	locator->target_boot = member_boot(target);
	locator_set_finding(locator, SESSION_WITH_LIVE_OWNER, NULL);
	enter(locator, LOCATOR_FORWARDED);
	set_timer(locator, locator->set->runtime->config->probe_timeout, on_watch_due);
	if (locator->cancel.size && locator_parse(locator, locator->cancel, &cancel))
		forwarding_cancel(locator, &cancel);
}

/*
 * A response or a CANCEL belongs to a transaction that the owner has inherited, and would not match it under
 * another Via.
 */
static void pass_unchanged(struct turn *turn, const struct member *target)
{
	struct locator *locator = turn->locator;
	if (turn->message.status) {
		runtime_send(turn->runtime, &target->hop, turn->message.text, locator_session(locator));
	} else {
		cancels_keep(&locating_of(locator)->cancels, &turn->message, false);
		reply(turn->runtime, &turn->message, &(struct response){ .status = 200 });
	}

	/* This node has acknowledged a failure, so its sender will not repeat it if this copy is lost. */
	if (turn->message.status >= 300 && locator->repeats < FAILURE_REPEATS)
		start_in(locator, turn->runtime->config->call.t1 << locator->repeats++);
	else
		close_locator(locator);
}

static void forward(struct turn *turn)
{
	struct locator *locator = turn->locator;
	struct member *target = locator->query.owner;
	const struct sip_message *message = &turn->message;
	if (!locator->text.size) {
		close_locator(locator);
		return;
	}
	trace_with_responses(turn);
	if (message->status || message->method == SIP_CANCEL)
		pass_unchanged(turn, target);
	else if (via_count_forwardings(message) >= FORWARDINGS_MOST)
		end_with(turn, REFUSAL_FORWARDED_TOO_OFTEN);
	else if (!forwarding_send(locator, message, target))
		restart(locator);
	else if (message->method == SIP_ACK)
		close_locator(locator);
	else
		watch(locator, target);
}

/* Every decision of rule C6, a request's takeover among them, is made here, by the table in routing.c. */
static void decide(struct turn *turn, enum whereabouts whereabouts)
{
	struct locator *locator = turn->locator;
	enum route route = route_of(locator->kind, whereabouts, turn->runtime->config->redirects,
	                            runtime_now(turn->runtime) < locator->waits_until);
	switch (route) {
	case ROUTE_SERVE:
		serve(turn);
		break;
	case ROUTE_TAKE_OVER:
		take_over(turn, whereabouts == SESSION_OUT_OF_REACH || locator->kind == REQUEST_LAST_RESORT);
		break;
	case ROUTE_FORWARD:
		forward(turn);
		break;
	case ROUTE_WAIT_FOR_STORE:
		wait_for_store(locator);
		break;
	case ROUTE_305_TO_OWNER:
	case ROUTE_305_TO_OTHERS:
	case ROUTE_305_TO_ALL:
		redirect(turn, route);
		break;
	case ROUTE_480:
	case ROUTE_500:
		give_up(turn);
		break;
	case ROUTE_481:
		if (turn->message.status)
			deliver_to_ended(turn->owner, locator_session(locator), &turn->message);
		end_without_dialog(turn);
		break;
	}
}

/* Third, the other nodes. */

static enum whereabouts whereabouts_by_nodes(const struct locator *locator)
{
	const struct peer_query *query = &locator->query;
	const struct finding *finding = &locator->finding;
	if (query->owner && query->ownership.epoch >= finding->item.epoch)
		return query->ownership.state == OWNERSHIP_ENDED ? SESSION_GONE : SESSION_WITH_LIVE_OWNER;
	if (finding->whereabouts == SESSION_NOT_STORED && !query->silent)
		return SESSION_GONE;
	struct owner *owner = locating_of(locator)->owner;
	if (finding->whereabouts == SESSION_ORPHANED && finding->is_ringing && locator->key &&
	    takeover_second_attempt(owner, locator_session(locator), query) == SECOND_ATTEMPT_LIVE)
		return SESSION_NOT_STORED;
	if (finding->whereabouts == SESSION_ORPHANED && takeover_is_cut_off(owner))
		return SESSION_OUT_OF_REACH;
	return finding->whereabouts;
}

/* Whether the transfer must be matched again, with what the nodes have just said of their calls. */
static bool must_match_again(const struct locator *locator, enum whereabouts whereabouts)
{
	if (!locator_is_of_transfer(locator) || locator->has_peer_matches)
		return false;
	if (!locator->session[0])
		return locator->is_uncertain;
	return (locator->is_uncertain || whereabouts != SESSION_WITH_LIVE_OWNER) &&
	       peer_matches_has_other(&locator->peer_matches, locator_session(locator));
}

static void on_nodes_asked(struct peer_query *query)
{
	struct locator *locator = CONTAINER_OF(query, struct locator, query);
	enum whereabouts whereabouts = whereabouts_by_nodes(locator);
	struct turn turn;
	if (must_match_again(locator, whereabouts)) {
		locator->has_peer_matches = locator->is_thorough = true;
		locator_set_session(locator, NO_SPAN);
		start_in(locator, 0);
	} else if (entry_of(locator)) {
		start_in(locator, 0);
	} else if (open_turn(&turn, locator)) {
		decide(&turn, whereabouts);
	}
}

static void on_node_heard(struct peer_query *query, member_set from, const struct sip_message *answer)
{
	peer_matches_take(&CONTAINER_OF(query, struct locator, query)->peer_matches, from, answer);
}

/* Without memory the nodes are only asked about the session. */
static void ask_for_matches(struct turn *turn)
{
	struct locator *locator = turn->locator;
	if (!locator->question.size) {
		struct span question = peer_matches_question(&turn->runtime->scratch, &turn->intent);
		char *copy = turn->runtime->scratch.failed ? NULL : malloc(question.size);
		if (copy) {
			locator->question = question;
			span_move_to(&copy, &locator->question);
		}
		arena_reset(&turn->runtime->scratch);
	}
	locator->peer_matches.from = 0;
	locator->peer_matches.count = 0;
	locator->query.params = locator->question;
	locator->query.heard = on_node_heard;
}

/* The store has had its say. The nodes are asked if what they know can change the route, or shape a 305. */
static void take_finding(struct turn *turn, enum whereabouts whereabouts, const struct store_item *item)
{
	struct locator *locator = turn->locator;
	if (!locator_set_finding(locator, whereabouts, item)) {
		restart(locator);
		return;
	}
	struct envelope envelope;
	if (item && takeover_read(turn->owner, item, &envelope) == RECORD_READ) {
		locator->finding.is_ringing = session_is_ringing(&turn->owner->table.session);
		locator->finding.owner = members_learn(&turn->owner->membership->members,
		                                       envelope.owner_address, runtime_now(turn->runtime));
	}

	bool needs_all = locator->is_uncertain ||
	                 (locator->kind == REQUEST_FRESH_TRANSFER && turn->runtime->config->redirects);
	if (!needs_all && (whereabouts == SESSION_GONE || !locator->session[0])) {
		decide(turn, whereabouts);
		return;
	}
	if (locator->session[0] && !locator->is_uncertain)
		trace_with_responses(turn);
	enter(locator, LOCATOR_AT_NODES);
	peer_query_all(turn->owner->membership, &locator->query, locator_session(locator),
	               item && !needs_all ? item->epoch : UINT32_MAX, on_nodes_asked);
	if (locator_is_of_transfer(locator) && !locator->has_peer_matches)
		ask_for_matches(turn);
}

/* Second, the store. */

/* False if the session is not in the table. */
static bool try_here(struct turn *turn)
{
	const struct entry *entry = entry_of(turn->locator);
	if (entry_can_carry(entry) && locator_is_of_transfer(turn->locator) &&
	    turn->locator->state == LOCATOR_PAUSED)
		serve(turn);
	else if (entry_is_unsettled(entry))
		enter(turn->locator, LOCATOR_AWAITS_OWNER);
	else if (entry)
		decide(turn, entry_is(entry, OWNERSHIP_OWNED) ? SESSION_HERE : SESSION_GONE);
	return entry;
}

/* Whether a further lookup may show what this one has not. It is then set up. */
static bool must_look_again(struct turn *turn, const struct store_reply *reply, const struct choice *choice)
{
	struct locator *locator = turn->locator;
	if (choice->count == 1 && !choice->is_uncertain)
		return false;
	if (reply->item_count >= STORE_ITEMS_MOST && !locator->is_by_number && turn->intent.number_key.size)
		return locator->is_by_number = true;
	if (reply->is_partial && !choice->count && !locator->is_thorough)
		return locator->is_thorough = true;
	return false;
}

static void take_candidates(struct turn *turn, const struct store_reply *reply, enum whereabouts otherwise)
{
	struct locator *locator = turn->locator;
	struct choice choice = candidates_choose(turn->owner, &turn->message, &turn->intent, reply,
	                                         locator->has_peer_matches ? &locator->peer_matches : NULL);
	if (choice.has_failed) {
		restart(locator);
		return;
	}
	if (must_look_again(turn, reply, &choice)) {
		start_in(locator, 0);
		return;
	}
	/* A silent store does not undo an earlier match: the nodes can still be asked for that session. */
	bool keeps_match = !choice.count && reply->result != STORE_DONE && !entry_of(locator);
	if (!keeps_match)
		locator_set_session(locator, choice.id);
	if (choice.relies_on_this_node)
		locator->kind = REQUEST_REDIRECTED_TRANSFER;
	/* With `redirect = forward` no 305 will take the INVITE to a node whose call the store lacks. */
	bool must_search = !locator->session[0] && turn->runtime->config->forwards;
	locator->is_uncertain = !locator->has_peer_matches && (choice.is_uncertain || must_search) &&
	                        members_others(&turn->owner->membership->members);

	if (locator->is_uncertain && !choice.item) {
		locator_set_session(locator, NO_SPAN);
		take_finding(turn, otherwise, NULL);
	} else if (choice.count > 1) {
		end_with(turn, REFUSAL_SEVERAL_SESSIONS);
	} else if (!choice.count || !try_here(turn)) {
		take_finding(turn, choice.item ? SESSION_ORPHANED : otherwise, choice.item);
	}
}

static void take_record(struct turn *turn, const struct store_item *item)
{
	struct envelope envelope;
	enum record_result result = takeover_read(turn->owner, item, &envelope);
	if (result == RECORD_NO_MEMORY)
		restart(turn->locator);
	else if (result == RECORD_READ)
		take_finding(turn, SESSION_ORPHANED, item);
	else
		take_finding(turn, SESSION_NOT_STORED, NULL);
}

static void take_reply(struct turn *turn, const struct store_reply *reply)
{
	/* Rule S3: what a minority lacks, the other stores may have. */
	bool is_conclusive = reply->result == STORE_DONE && reply->standing != STORE_MINORITY;
	enum whereabouts otherwise = is_conclusive ? SESSION_NOT_STORED : SESSION_STORE_SILENT;
	if (locator_is_of_transfer(turn->locator))
		take_candidates(turn, reply, otherwise);
	else if (try_here(turn))
		return;
	else if (!reply->item_count)
		take_finding(turn, otherwise, NULL);
	else if (reply->items->is_tombstone)
		take_finding(turn, SESSION_GONE, NULL);
	else
		take_record(turn, reply->items);
}

static const struct store_reply silence = { .result = STORE_FAILED };

struct lookup {
	struct store_request request;
	struct locators *locators;
	uint64_t locator; /* its serial, since it may be gone before the reply */
};

static void on_store_replied(const struct store_request *request, const struct store_reply *reply)
{
	const struct lookup *lookup = CONTAINER_OF(request, struct lookup, request);
	struct locator *locator = locator_of_serial(lookup->locators, lookup->locator);
	if (!locator)
		return;
	/* A late reply is still better than none. */
	bool goes_without =
		locator->state == LOCATOR_AWAITS_STORE ||
		(locator->state == LOCATOR_AT_NODES && locator->finding.whereabouts == SESSION_STORE_SILENT);
	struct turn turn;
	if ((locator->state == LOCATOR_AT_STORE || (goes_without && reply->result == STORE_DONE)) &&
	    open_turn(&turn, locator))
		take_reply(&turn, reply);
}

static void on_store_late(struct timer *timer)
{
	struct turn turn;
	if (open_turn(&turn, CONTAINER_OF(timer, struct locator, timer)))
		take_reply(&turn, &silence);
}

static void ask_store(struct turn *turn)
{
	struct locator *locator = turn->locator;
	struct store_command command = { .verb = STORE_FETCH, .id = locator_session(locator) };
	if (locator_is_of_transfer(locator))
		command = (struct store_command){
			.verb = STORE_LOOKUP,
			.keys = { locator->is_by_number ? turn->intent.number_key : turn->intent.key },
			.key_count = 1,
		};
	command.is_thorough = locator->is_thorough;
	struct lookup lookup = { { .replied = on_store_replied }, locator->set, locator->serial };

	if (!turn->runtime->config->has_store) {
		take_reply(turn, &(struct store_reply){ .result = STORE_DONE });
	} else if (STORE_SEND(turn->runtime, &command, lookup)) {
		enter(locator, LOCATOR_AT_STORE);
		set_timer(locator, turn->runtime->config->lookup_timeout, on_store_late);
	} else {
		take_reply(turn, &silence);
	}
}

/* First, this node's table. */

/* Rule T3 counts the sessions of all nodes, unless that has been done already, here or before the 305. */
static bool is_matched_here(struct turn *turn)
{
	struct locator *locator = turn->locator;
	if (!locator->session[0] && !turn->intent.names_owner)
		return false;
	if (entry_is(entry_of(locator), OWNERSHIP_FENCING))
		return true;
	struct choice choice = candidates_choose(turn->owner, &turn->message, &turn->intent, NULL, NULL);
	if (choice.count != 1 || (locator->session[0] && !span_equal(choice.id, locator_session(locator))))
		return false;
	locator_set_session(locator, choice.id);
	return true;
}

static void start(struct timer *timer)
{
	struct locator *locator = CONTAINER_OF(timer, struct locator, timer);
	bool is_transfer = locator_is_of_transfer(locator);
	struct turn turn;
	enter(locator, LOCATOR_PAUSED);
	if (!open_turn(&turn, locator))
		return;

	if (locator->restarts > RESTARTS_MOST || (is_transfer && !turn.intent.key.size))
		give_up(&turn);
	else if ((!is_transfer || is_matched_here(&turn)) && try_here(&turn))
		return;
	else if (locator->is_local)
		close_locator(locator);
	else
		ask_store(&turn);
}

/* The ways in. */

/* This node has acknowledged the failure, so it will not come again. One of the others may own its session.
 */
static void pass_to_all(struct locating *locating, const struct sip_message *failure, struct span id)
{
	const struct members *members = &locating->owner->membership->members;
	struct runtime *runtime = locating->owner->runtime;
	if (failure->is_local ||
	    members_include(members, runtime->config->call.listeners, &failure->source.address))
		return;
	EACH_MEMBER_OF(members, members_others(members), member)
		if (member->is_reachable)
			runtime_send(runtime, &member->hop, failure->text, id);
}

/* NULL if there is no room, and a request is then refused. */
static struct locator *add(struct locating *locating, const struct sip_message *message, struct span id)
{
	struct runtime *runtime = locating->owner->runtime;
	struct locator *locator = locator_add(&locating->locators, message, id);
	if (locator) {
		start_in(locator, 0);
		return locator;
	}
	if (message->status >= 300)
		pass_to_all(locating, message, id);
	if (!id.size)
		report_received(runtime, message->text, &message->source, NO_SPAN);
	const struct refusal_kind *kind = refusal_kind(REFUSAL_NO_MEMORY);
	report_answer(runtime, message, id, kind->status, kind->name, true);
	refuse(runtime, message, REFUSAL_NO_MEMORY);
	return NULL;
}

void locating_take_transfer(struct locating *locating, const struct sip_message *invite, uint64_t delay)
{
	struct runtime *runtime = locating->owner->runtime;
	struct locator *locator = add(locating, invite, NO_SPAN);
	if (locator && delay) {
		transactions_send_trying(runtime->transactions, locator->key);
		start_in(locator, delay);
	} else if (locator) {
		/* Rule W2: `commit-wait` is two round trips and a little, so this adds one. */
		transactions_send_trying_in(runtime->transactions, locator->key,
		                            runtime->config->commit_wait * 7 / 5);
	}
}

static void on_carried(struct timer *timer)
{
	finish_serving(CONTAINER_OF(timer, struct locator, timer));
}

static void on_ownership_changed(void *context, struct span id)
{
	struct locating *locating = context;
	bool is_here = entry_ownership(table_find(&locating->owner->table, id)).state >= OWNERSHIP_OWNED;
	EACH_LOCATOR_OF(&locating->locators, id, locator) {
		if (locator->state == LOCATOR_CARRIED && (is_here || timer_is_running(&locator->timer)))
			set_timer(locator, 0, on_carried);
		else if (locator->state != LOCATOR_FORWARDED)
			start_in(locator, locator->text.size ? 0 : FOLLOW_UP_DELAY);
	}
}

/* Whether an earlier message is about to go to the session. */
static bool has_queue(const struct locating *locating, struct span id)
{
	EACH_LOCATOR_OF(&locating->locators, id, locator)
		if (locator->text.size &&
		    (locator->state == LOCATOR_PAUSED || locator->state == LOCATOR_AWAITS_OWNER))
			return true;
	return false;
}

void locating_take(struct locating *locating, const struct sip_message *message, struct span id)
{
	struct entry *entry = table_find(&locating->owner->table, id);
	if (entry_is(entry, OWNERSHIP_OWNED) && has_queue(locating, id))
		on_ownership_changed(locating, id);
	else if (entry_is(entry, OWNERSHIP_OWNED) && deliver(entry, message, NULL))
		return;
	add(locating, message, id);
}

static void cancel_locator(struct locator *locator, const struct sip_message *cancel)
{
	struct turn turn;
	if (!locator->target && locator->state != LOCATOR_CARRIED) {
		if (open_turn(&turn, locator))
			end_with(&turn, REFUSAL_CANCELLED);
		return;
	}
	/* The owner may have recorded the INVITE, so whoever serves it in the end must hear of this too. */
	char *copy = locator->cancel.size ? NULL : malloc(cancel->text.size);
	if (copy) {
		locator->cancel = cancel->text;
		span_move_to(&copy, &locator->cancel);
	}
	if (locator->target)
		forwarding_cancel(locator, cancel);
}

void locating_take_cancel(struct locating *locating, const struct sip_message *cancel)
{
	static const struct response ok = { .status = 200 };
	struct runtime *runtime = locating->owner->runtime;
	uint64_t key = sip_transaction_key(cancel, SIP_INVITE);
	struct locator *locator = locator_of_request(&locating->locators, key);
	struct span id = NO_SPAN;
	if (!transactions_find(runtime->transactions, key, &id, NULL) && !locator) {
		bool is_from_node = sip_has(cancel, SIP_EATF_NODE);
		if (!runtime->config->has_store || !cancels_keep(&locating->cancels, cancel, !is_from_node))
			refuse(runtime, cancel, REFUSAL_NO_TRANSACTION);
		return;
	}

	id = arena_copy(&runtime->arena, id);
	const struct entry *entry = table_find(&locating->owner->table, id);
	if (locator) {
		bind_transaction(runtime, cancel, id);
		reply(runtime, cancel, &ok);
		cancel_locator(locator, cancel);
	} else if (runtime->arena.failed) {
		transactions_forget(runtime->transactions, sip_transaction_key(cancel, SIP_CANCEL));
	} else if (!id.size || (entry && entry->phase == STORE_ENDED)) {
		reply(runtime, cancel, &ok);
	} else {
		locating_take(locating, cancel, id);
	}
}

/* The forwarded request could not be sent (503), or has timed out. */
static void fail_forwarding(struct locator *locator, const struct sip_message *failure)
{
	struct turn turn;
	if (failure->status == 503)
		restart(locator);
	else if (open_turn(&turn, locator))
		end_with(&turn, locator->cancel.size ? REFUSAL_CANCELLED : REFUSAL_SESSION_UNKNOWN);
}

bool locating_take_returned(struct locating *locating, const struct sip_message *response)
{
	struct runtime *runtime = locating->owner->runtime;
	uint64_t key = via_forwarded_key(response->via.branch);
	if (!key)
		return false;
	struct locator *locator = locator_of_request(&locating->locators, key);
	bool is_awaited = forwarding_awaits(locator, response);
	if (response->is_local) {
		if (is_awaited)
			fail_forwarding(locator, response);
		return true;
	}

	struct turn turn;
	if (is_awaited && response->status == 481 && locator->is_taken_bye) {
		if (open_turn(&turn, locator))
			end_without_dialog(&turn);
		return true;
	}

	struct sip_hop hop;
	if (!transactions_find(runtime->transactions, key, NULL, &hop)) {
		bypass_return_by_via(locating->owner->membership, response);
	} else if (is_awaited || response->status / 100 == 2) {
		struct span bytes = sip_compose_returned(&runtime->arena, response);
		if (runtime->arena.failed && locator && response->status >= 200)
			restart(locator);
		if (runtime->arena.failed)
			return true;
		bypass_respond(locating->owner->membership, key, &hop, response->status, bytes);
	}
	if (locator && response->status >= 200 && (is_awaited || response->status < 300))
		close_locator(locator);
	return true;
}

void locating_wake(struct locating *locating)
{
	struct locator *locator;
	DL_FOREACH(locating->locators.all, locator)
		if (locator->state == LOCATOR_AWAITS_STORE)
			start_in(locator, 0);
}

static void on_claim_failed(void *context, struct span id, uint64_t pause, uint64_t follow_up)
{
	struct locating *locating = context;
	bool has_follow_up = false;
	EACH_LOCATOR_OF(&locating->locators, id, locator) {
		has_follow_up |= !locator->text.size;
		if (locator->state != LOCATOR_FORWARDED)
			start_in(locator, locator->text.size ? pause : follow_up);
	}
	struct locator *added = has_follow_up ? NULL : locator_add(&locating->locators, NULL, id);
	if (added)
		start_in(added, follow_up);
}

static void route(void *locating, const struct sip_message *message, struct span id)
{
	struct locator *locator = add(locating, message, id);
	if (locator)
		locator->is_taken_bye = !message->status && message->method == SIP_BYE;
}

static bool is_routing(void *context, uint64_t key)
{
	const struct locating *locating = context;
	return locator_of_request(&locating->locators, key);
}

struct owner_user locating_owner_user(struct locating *locating)
{
	return (struct owner_user){ locating, on_ownership_changed, on_claim_failed, route, is_routing };
}

static void on_kept_cancel(struct cancels *cancels, const struct sip_message *cancel)
{
	locating_take_cancel(CONTAINER_OF(cancels, struct locating, cancels), cancel);
}

bool locating_open(struct locating *locating, struct lease *lease)
{
	locating->owner = lease->owner;
	locating->cancels = (struct cancels){ .lease = lease, .take = on_kept_cancel };
	return locators_open(&locating->locators, lease->owner->runtime);
}

void locating_close(struct locating *locating)
{
	cancels_close(&locating->cancels);
	locators_close(&locating->locators);
}
