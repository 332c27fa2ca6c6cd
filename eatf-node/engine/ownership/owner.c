#include "ownership/owner.h"

#include "ownership/output.h"
#include "record/record.h"
#include "runtime/report.h"
#include "runtime/store_client.h"
#include "session/invariants.h"
#include "session/names.h"

#include <stdlib.h>
#include <utlist.h>

static const char *const state_names[] = { "none",  "fencing",   "claiming", "contested",
	                                   "owned", "releasing", "ended" };

static const struct transition transitions[] = {
	{ OWNERSHIP_NONE, OWNERSHIP_OWNED, "a call is anchored" },
	{ OWNERSHIP_NONE, OWNERSHIP_FENCING, "a takeover starts" },
	{ OWNERSHIP_FENCING, OWNERSHIP_CLAIMING, "the newest record is known" },
	{ OWNERSHIP_FENCING, OWNERSHIP_NONE, "it is outranked, or the call has ended" },
	{ OWNERSHIP_CLAIMING, OWNERSHIP_OWNED, "the store confirms" },
	{ OWNERSHIP_CLAIMING, OWNERSHIP_RELEASING, "the store confirms, and the call is over" },
	{ OWNERSHIP_CLAIMING, OWNERSHIP_NONE, "the store refuses or fails" },
	{ OWNERSHIP_OWNED, OWNERSHIP_RELEASING, "the call is over" },
	{ OWNERSHIP_OWNED, OWNERSHIP_CONTESTED, "one of several stores refuses a write" },
	{ OWNERSHIP_CONTESTED, OWNERSHIP_OWNED, "the other claim is dead or provisional" },
	{ OWNERSHIP_CONTESTED, OWNERSHIP_NONE, "the other claim stands" },
	{ OWNERSHIP_OWNED, OWNERSHIP_NONE, "another node has it" },
	{ OWNERSHIP_RELEASING, OWNERSHIP_ENDED, "the last messages have left" },
	{ OWNERSHIP_RELEASING, OWNERSHIP_NONE, "another node has it" },
	{ OWNERSHIP_ENDED, OWNERSHIP_NONE, "the tombstone expires" },
};

const struct state_table ownership_states = STATE_TABLE("ownership", state_names, transitions);

static void move(struct entry *entry, enum ownership_state to)
{
	entry->ownership.state = state_move(&ownership_states, entry->ownership.state, to, entry_id(entry));
	entry_recount(entry);
}

static struct timers *timers_of(const struct entry *entry)
{
	return &entry->table->runtime->timers;
}

static void announce(struct owner *owner, struct span id)
{
	owner->user.changed(owner->user.context, id);
}

/* What must hold between two events. NULL if it all does. */
static const char *ownership_breach(const struct entry *entry)
{
	const struct replica *replica = &entry->replica;
	enum ownership_state state = entry->ownership.state;
	if (state == OWNERSHIP_NONE || !entry->ownership.epoch)
		return "an entry has no ownership";
	if ((state == OWNERSHIP_ENDED || state == OWNERSHIP_FENCING) != !entry->body.size)
		return "only a fence or a tombstone may lack a session";
	if (state > OWNERSHIP_CLAIMING && (state > OWNERSHIP_OWNED) != (entry->phase == STORE_ENDED))
		return "a session is served if and only if its call is not over";
	if ((state < OWNERSHIP_OWNED) != (entry->claim != NULL))
		return "a claim is kept if and only if the ownership is open";
	if ((state == OWNERSHIP_CLAIMING || state == OWNERSHIP_RELEASING) && !entry->output)
		return "a session waits for the store with nothing to confirm";
	if (state == OWNERSHIP_ENDED && entry->output)
		return "a tombstone has messages to send";
	if (replica->confirmed > replica->stored || replica->stored > replica->sent)
		return "the store has confirmed what was never sent";
	const struct pending_output *first = entry->output;
	if (first && !entry->claim && (first->state == OUTPUT_READY || first->revision <= replica->confirmed))
		return "messages wait although they may leave";
	return NULL;
}

static void check(const struct entry *entry)
{
	const char *breach = ownership_breach(entry);
	if (breach)
		report_breach(entry->table->runtime, entry_id(entry), breach);
}

/* Getting a session, and letting it go. */

struct entry *owner_anchor(struct owner *owner, struct span id)
{
	struct entry *entry = table_add(&owner->table, id, 1);
	if (entry) {
		entry->ownership.epoch = 1;
		move(entry, OWNERSHIP_OWNED);
	}
	return entry;
}

struct entry *owner_claim(struct owner *owner, struct span id, uint32_t epoch)
{
	struct entry *entry = table_add(&owner->table, id, 0);
	if (entry) {
		entry->ownership.epoch = epoch;
		move(entry, OWNERSHIP_FENCING);
	}
	return entry;
}

/* The next write goes on from that record. A sole store takes it by the revision alone (rule C10). */
static void succeed(struct entry *entry, const struct store_item *item)
{
	struct replica *replica = &entry->replica;
	replica->replaces = item->revision;
	replica->replaces_epoch = entry->table->runtime->config->has_site_stores ? item->epoch : 0;
	if (item->revision > replica->sent)
		replica->sent = item->revision;
}

void entry_begin_claim(struct entry *entry, const struct store_item *item, uint64_t clock)
{
	entry->born = timers_of(entry)->now - clock;
	succeed(entry, item);
	entry->replica.stored = entry->replica.confirmed = item->revision;
	move(entry, OWNERSHIP_CLAIMING);
}

static void free_claim(struct entry *entry)
{
	if (!entry->claim)
		return;
	timer_stop(timers_of(entry), &entry->claim->timer);
	peer_query_stop(&entry->claim->query);
	store_item_free(&entry->claim->first_attempt);
	free(entry->claim);
	entry->claim = NULL;
}

struct ownership entry_ownership_told(const struct entry *entry)
{
	struct ownership ownership = entry_ownership(entry);
	/* Else the rival would take this node's fence for that of a dead claimant, and claim above it. */
	if (entry_is(entry, OWNERSHIP_CONTESTED) && entry->claim->epoch)
		ownership.epoch = entry->claim->epoch;
	return ownership;
}

static struct pending_output *take_first_output(struct entry *entry)
{
	struct pending_output *output = entry->output;
	entry->output = output->next;
	owner_of(entry)->output_count--;
	timer_stop(timers_of(entry), &output->timer);
	peer_query_stop(&output->query);
	return output;
}

/* A successor will find the request in the record, or needs not, once it has been answered. */
static void prune_unconfirmed(struct entry *entry)
{
	const struct transactions *transactions = entry->table->runtime->transactions;
	for (struct pending_output **link = &entry->unconfirmed, *output; (output = *link);) {
		if (output->revision > entry->replica.confirmed &&
		    transactions_is_open(transactions, output->key)) {
			link = &output->next;
		} else {
			*link = output->next;
			free(output);
		}
	}
}

void entry_drop(struct entry *entry)
{
	move(entry, OWNERSHIP_NONE);
	free_claim(entry);
	while (entry->output)
		free(take_first_output(entry));
	struct pending_output *output, *next;
	LL_FOREACH_SAFE(entry->unconfirmed, output, next)
		free(output);
	replication_forget(&owner_of(entry)->replication, entry);
	table_remove(entry);
}

/* If the request comes again, it is to be routed, and not taken for a repeat. */
static void forget_request(struct owner *owner, uint64_t key)
{
	if (key && !owner->user.is_routing(owner->user.context, key))
		transactions_forget(owner->runtime->transactions, key);
}

static void route_cause(const struct pending_output *output)
{
	struct owner *owner = owner_of(output->entry);
	struct sip_message cause;
	if (output->cause.size &&
	    sip_parse_from(&owner->runtime->arena, output->cause, &output->source, &cause))
		owner->user.route(owner->user.context, &cause, entry_id(output->entry));
}

/*
 * The steps that the store has not confirmed are void, so the new owner must get the messages that caused
 * them. An INVITE that has had its 100 would not come again by itself.
 */
static void route_causes(struct entry *entry)
{
	struct owner *owner = owner_of(entry);
	const struct pending_output *output;
	prune_unconfirmed(entry);
	LL_FOREACH(entry->unconfirmed, output)
		route_cause(output);
	LL_FOREACH(entry->output, output)
		route_cause(output);

	/* A cancelled INVITE does not come again. Its transaction stays, to know the ACK of the 487. */
	LL_FOREACH(entry->output, output)
		for (const struct action *action = output->first; action; action = action->next)
			if (action->kind == ACTION_RESPOND && action->status >= 200 && action->status != 487)
				forget_request(owner, action->key);
}

/* The server transaction of an initial INVITE stays, so that its CANCEL finds the new owner. */
static void leave_transactions(struct entry *entry)
{
	struct owner *owner = owner_of(entry);
	struct arena *arena = &owner->table.arena;
	const struct session *session = entry_unpack(entry);
	if (!session)
		return;
	EACH_OUTGOING(session, request) {
		struct span branch = name_of_branch(arena, session->id, request->branch);
		if (!arena->failed)
			transactions_abandon(owner->runtime->transactions, branch);
	}
	EACH_INCOMING(session, request) {
		if (incoming_is_unanswered(request) && !request->is_initial) {
			forget_request(owner, request->path.key);
			forget_request(owner, request->earlier_path.key);
		}
	}
}

/* Whether the parties have been told of an end that the store has not confirmed. */
static bool has_ended_unconfirmed(const struct entry *entry)
{
	return entry->ownership.state >= OWNERSHIP_CONTESTED && entry->ended_in > entry->replica.confirmed &&
	       entry->ended_in <= entry->replica.shown;
}

void entry_yield(struct entry *entry)
{
	struct owner *owner = owner_of(entry);
	if (entry->ownership.state >= OWNERSHIP_CONTESTED && !entry_is(entry, OWNERSHIP_ENDED)) {
		report_loss(owner->runtime, entry_id(entry), membership_is_draining(owner->membership));
		route_causes(entry);
		leave_transactions(entry);
	}
	/* The new owner would keep such a call until its next audit. */
	if (has_ended_unconfirmed(entry))
		membership_tell_of_end(owner->membership, entry_id(entry));
	move(entry, OWNERSHIP_NONE);
	announce(owner, entry_id(entry));
	entry_drop(entry);
}

void entry_give_up_claim(struct entry *entry, uint64_t pause, uint64_t follow_up)
{
	const struct owner_user *user = &owner_of(entry)->user;
	user->claim_failed(user->context, entry_id(entry), pause, follow_up);
	entry_drop(entry);
}

static void on_tombstone_due(struct timer *timer)
{
	struct entry *entry = CONTAINER_OF(timer, struct entry, timer);
	const struct table *table = entry->table;
	bool has_room = table->size - table->counts[COUNT_OWNED] <= 2 * table->runtime->config->max_sessions;
	if (replication_owes_tombstone(&owner_of(entry)->replication, entry) && has_room &&
	    entry_clock(entry) < STORE_RECORD_LIFE)
		timer_start(timers_of(entry), timer, STORE_TOMBSTONE_LIFE, on_tombstone_due);
	else
		entry_drop(entry);
}

static void leave_tombstone(struct entry *entry)
{
	free(entry_set_body(entry, &(struct packed){ 0 }));
	move(entry, OWNERSHIP_ENDED);
	entry->born = timers_of(entry)->now;
	timer_start(timers_of(entry), &entry->timer, STORE_TOMBSTONE_LIFE, on_tombstone_due);
	announce(owner_of(entry), entry_id(entry));
}

/* Write, then send. */

void owner_perform(struct owner *owner, struct span id, const struct action *first)
{
	struct sip_message failure;
	for (const struct action *action = first; action; action = action->next)
		if (!output_perform(owner->membership, id, action) &&
		    output_failure_of(&owner->runtime->arena, action, &failure))
			owner->user.route(owner->user.context, &failure, id);
}

static bool ends_the_call(const struct action *action)
{
	while (action && !(action->kind == ACTION_NOTE && action->event.kind == EVENT_ENDED))
		action = action->next;
	return action;
}

static bool may_leave(const struct pending_output *output)
{
	return output && !output->entry->claim &&
	       (output->state == OUTPUT_READY || output->revision <= output->entry->replica.confirmed);
}

static void release_output(struct entry *entry)
{
	while (may_leave(entry->output)) {
		struct pending_output *output = take_first_output(entry);
		owner_perform(owner_of(entry), entry_id(entry), output->first);
		if (ends_the_call(output->first))
			report_end(entry->table->runtime, entry_unpack(entry));
		if (output->must_ask)
			entry->replica.shown = output->revision;
		LL_APPEND(entry->unconfirmed, output);
	}
	prune_unconfirmed(entry);
	if (!entry->output && entry_is(entry, OWNERSHIP_RELEASING))
		leave_tombstone(entry);
	check(entry);
}

static void on_nodes_asked(struct peer_query *query)
{
	struct pending_output *output = CONTAINER_OF(query, struct pending_output, query);
	const struct entry *entry = output->entry;
	/* Rule S6: a provisional claim stands too, unless the parties have seen a step that it lacks. */
	bool is_claimed = query->ownership.epoch > entry->ownership.epoch &&
	                  query->ownership.state == OWNERSHIP_OWNED &&
	                  entry->replica.shown <= entry->replica.confirmed;
	if (is_claimed || query->confirmed_epoch > entry->ownership.epoch) {
		entry_yield(output->entry);
	} else {
		output->state = OUTPUT_READY;
		release_output(output->entry);
	}
}

static void on_unconfirmed(struct timer *timer)
{
	struct pending_output *output = CONTAINER_OF(timer, struct pending_output, timer);
	struct owner *owner = owner_of(output->entry);
	struct runtime *runtime = owner->runtime;
	uint64_t wait = runtime->config->commit_wait;

	/* The timer is late because the node stood still, and the confirmation may be waiting in its socket.
	 */
	if (runtime_now(runtime) - timer->due > wait && runtime->is_store_connected && !output->was_late) {
		output->was_late = true;
		timer_start(&runtime->timers, timer, wait, on_unconfirmed);
	} else if (output->must_ask) {
		output->state = OUTPUT_AWAITS_NODES;
		peer_query_all(owner->membership, &output->query, entry_id(output->entry), UINT32_MAX,
		               on_nodes_asked);
		/* A partition may just have healed, long before the connections to the stores are back. */
		if (runtime->config->has_site_stores && !output->is_urgent)
			peer_query_doubt_silence(&output->query);
	} else {
		output->state = OUTPUT_READY;
		release_output(output->entry);
	}
}

/* The session's own timers. */

static void on_due(struct timer *timer);

/* `due` is on the session's clock. */
static void set_timer(struct entry *entry, uint64_t due)
{
	struct timers *timers = timers_of(entry);
	uint64_t now = entry_clock(entry), delay = due > now ? due - now : 0;
	if (due == NEVER)
		timer_stop(timers, &entry->timer);
	else if (!timer_is_running(&entry->timer) || entry->timer.due != timers->now + delay)
		timer_start(timers, &entry->timer, delay, on_due);
}

static void on_due(struct timer *timer)
{
	struct entry *entry = CONTAINER_OF(timer, struct entry, timer);
	struct step step;
	if (!entry_begin_step(entry, &step)) {
		set_timer(entry, step.now + RETRY_DELAY);
	} else if (call_next_due(step.session) > step.now) {
		set_timer(entry, call_next_due(step.session));
	} else {
		call_run_timers(&step);
		if (!entry_commit_step(entry, &step, NULL))
			set_timer(entry, step.now + RETRY_DELAY);
		else if (entry_is(entry, OWNERSHIP_OWNED) && timer_is_running(timer) &&
		         timer->due <= timers_of(entry)->now)
			set_timer(entry,
			          step.now + 1); /* a session that is always due must not hold the loop */
	}
}

/* Steps. */

struct step owner_step(struct owner *owner, uint64_t clock)
{
	const struct engine_config *config = owner->runtime->config;
	owner->policy = config->call;
	owner->policy.has_rivals = owner->policy.claims_provisionally = config->has_site_stores;
	owner->policy.places_again = config->has_store;
	owner->policy.is_clustered = config->has_store || config->peers.size;
	return (struct step){
		.session = &owner->table.session,
		.policy = &owner->policy,
		.arena = &owner->table.arena,
		.now = clock,
		.node_id = config->node_id,
		.is_cut_off = config->has_site_stores && (!owner->runtime->is_store_connected ||
		                                          owner->runtime->standing != STORE_MAJORITY),
	};
}

bool entry_begin_step(struct entry *entry, struct step *step)
{
	*step = owner_step(owner_of(entry), entry_clock(entry));
	/* A write shows a partition sooner than the connections do. */
	step->is_cut_off |= step->policy->has_rivals && entry->replica.shown > entry->replica.confirmed;
	return entry_unpack(entry);
}

static void note_state(struct entry *entry, const struct session *session)
{
	bool is_over = call_is_over(session);
	if (entry->phase == STORE_LIVE && session->state == SESSION_ENDING)
		entry->ended_in = entry->replica.sent + 1;
	entry->phase = is_over ? STORE_ENDED : session->state == SESSION_ENDING ? STORE_ENDING : STORE_LIVE;
	entry->is_busy = !is_over && (call_is_busy(session) || call_can_be_placed_again(session));
	entry->has_open_requests = call_has_open_requests(session);
	entry->ownership.is_provisional =
		entry->table->runtime->config->has_site_stores && call_is_provisional(session);
	entry->ownership.is_settled |= call_is_settled_by_caller(session);
	if (!entry->is_set_up && session->state == SESSION_ANSWERED && !session->incoming_count) {
		entry->is_set_up = true;
		report_set_up(entry->table->runtime, session);
	}
	if (is_over && entry_is(entry, OWNERSHIP_OWNED))
		move(entry, OWNERSHIP_RELEASING);
	entry_recount(entry);
	set_timer(entry, entry_is(entry, OWNERSHIP_OWNED) ? call_next_due(session) : NEVER);
}

/* During a transfer the caller may have no voice, so its writes wait for no batch. */
static bool is_urgent(const struct step *step)
{
	return step->session->transfer.state != TRANSFER_NONE;
}

/* False without memory. `*output` stays NULL if the step's actions may be carried out at once. */
static bool copy_output(struct entry *entry, const struct step *step, const struct sip_message *cause,
                        bool must_write, struct pending_output **output)
{
	/* Nobody can have taken a session that was never written. */
	bool must_ask = must_write && entry->replica.sent && step->first;
	bool waits = entry->output ? step->first || must_write
	                           : must_ask || (must_write && entry->table->runtime->is_store_connected);
	if (!waits)
		return true;
	if (!(*output = output_copy(step, cause)))
		return false;
	(*output)->entry = entry;
	(*output)->state = must_write ? OUTPUT_AWAITS_STORE : OUTPUT_READY;
	(*output)->revision = entry->replica.sent + 1;
	(*output)->must_ask = must_ask;
	(*output)->is_urgent = is_urgent(step);
	return true;
}

/* Nothing of a claim leaves unless the store confirms it, so its output has no timer (rule C10). */
static void queue_output(struct entry *entry, struct pending_output *output, bool is_written)
{
	struct owner *owner = owner_of(entry);
	LL_APPEND(entry->output, output);
	owner->output_count++;
	if (output->state == OUTPUT_AWAITS_STORE && !entry_is(entry, OWNERSHIP_CLAIMING))
		timer_start(timers_of(entry), &output->timer,
		            is_written ? owner->runtime->config->commit_wait : 0, on_unconfirmed);
}

bool entry_commit_step(struct entry *entry, struct step *step, const struct sip_message *cause)
{
	struct owner *owner = owner_of(entry);
	if (step->arena->failed)
		return false;
	struct packed packed = { .body = record_pack_body(step->arena, step->session) };
	bool is_changed = !span_equal(packed.body, entry->body);
	if (is_changed)
		match_keys(step->arena, step->session, packed.keys);
	if (step->arena->failed)
		return false;

	bool is_claim = entry_is(entry, OWNERSHIP_CLAIMING);
	bool must_write = owner->runtime->config->has_store &&
	                  (step->must_write || is_claim || call_is_over(step->session));
	struct pending_output *output = NULL;
	if (!copy_output(entry, step, cause, must_write, &output))
		return false;
	if (is_changed && !packed_copy(&packed)) {
		free(output);
		return false;
	}

	/* The session and the actions still point into the old body. */
	void *old_body = is_changed ? entry_set_body(entry, &packed) : NULL;
	note_state(entry, step->session);
	/* takeover.c writes a claim, when all its steps are in. */
	bool is_written =
		must_write && !is_claim && replication_write(&owner->replication, entry, is_urgent(step));
	if (!must_write && is_changed)
		replication_write_soon(&owner->replication, entry);

	if (output) {
		queue_output(entry, output, is_written);
	} else {
		owner_perform(owner, entry_id(entry), step->first);
		if (ends_the_call(step->first))
			report_end(owner->runtime, step->session);
		prune_unconfirmed(entry);
	}
	owner->stepped(owner->stepped_context, step);
	const char *breach = session_breach(step->session);
	if (breach)
		report_breach(owner->runtime, entry_id(entry), breach);
	if (!entry->output && entry_is(entry, OWNERSHIP_RELEASING))
		leave_tombstone(entry);
	free(old_body);
	check(entry);
	return true;
}

/* What the store says. */

static void serve(struct entry *entry)
{
	free_claim(entry);
	move(entry, entry->phase == STORE_ENDED ? OWNERSHIP_RELEASING : OWNERSHIP_OWNED);
	if (entry_is(entry, OWNERSHIP_OWNED))
		set_timer(entry, 0);
	announce(owner_of(entry), entry_id(entry));
}

/* As the last resort, a claim counts with however few stores. */
void entry_confirm_claim(struct entry *entry)
{
	entry->replica.confirmed = entry->replica.stored;
	report_takeover(entry->table->runtime);
	serve(entry);
	release_output(entry);
}

/* No step runs and no message leaves until it is known whose the session is. */
void entry_begin_contest(struct entry *entry)
{
	struct pending_output *output;
	move(entry, OWNERSHIP_CONTESTED);
	timer_stop(timers_of(entry), &entry->timer);
	replication_forget(&owner_of(entry)->replication, entry);
	LL_FOREACH(entry->output, output) {
		timer_stop(timers_of(entry), &output->timer);
		peer_query_stop(&output->query);
	}
}

void entry_end_contest(struct entry *entry, uint32_t epoch, const struct store_item *newest)
{
	struct owner *owner = owner_of(entry);
	struct pending_output *output;
	entry->ownership.epoch = epoch;
	if (newest)
		succeed(entry, newest);
	LL_FOREACH(entry->output, output) {
		output->state = OUTPUT_AWAITS_STORE;
		output->revision = entry->replica.sent + 1;
		timer_start(timers_of(entry), &output->timer, owner->runtime->config->commit_wait,
		            on_unconfirmed);
	}
	serve(entry);
	if (newest && entry->output)
		replication_write(&owner->replication, entry, true);
	else
		replication_write_soon(&owner->replication, entry);
}

void entry_take_write(struct entry *entry, bool has_failed)
{
	const struct replica *replica = &entry->replica;
	struct pending_output *output;
	if (entry_is(entry, OWNERSHIP_CONTESTED))
		return;
	release_output(entry);
	/* If the write has failed, or too few stores have it, no confirmation will come. */
	LL_FOREACH(entry->output, output)
		if (output->state == OUTPUT_AWAITS_STORE &&
		    (has_failed || output->revision <= replica->stored))
			timer_start(timers_of(entry), &output->timer, 0, on_unconfirmed);
}

bool entry_doubt(struct entry *entry)
{
	struct step step;
	if (!entry_is(entry, OWNERSHIP_OWNED) || !entry_begin_step(entry, &step))
		return false;
	call_doubt(&step);
	return entry_commit_step(entry, &step, NULL);
}

static void on_swept(struct entry *entry)
{
	if (entry_is_in_doubt(entry) && !entry_doubt(entry))
		return;
	entry->absences = entry->table->absences;
	entry->returns = entry->table->returns;
}

bool owner_open(struct owner *owner, struct membership *membership, struct owner_user user,
                void (*written)(struct entry *entry, const struct store_reply *reply))
{
	owner->runtime = membership->runtime;
	owner->membership = membership;
	owner->user = user;
	if (!table_open(&owner->table, owner->runtime))
		return false;
	replication_open(&owner->replication, &owner->table, (struct replication_user){ written, on_swept });
	return true;
}

void owner_close(struct owner *owner)
{
	for (uint64_t cursor = 0; owner->table.size;) {
		struct entry *entry = table_walk(&owner->table, &cursor);
		if (entry)
			entry_drop(entry);
	}
	table_close(&owner->table);
}
