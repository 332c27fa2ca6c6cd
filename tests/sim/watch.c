#include "watch.h"

#include "cscf.h"
#include "excuses.h"
#include "faults.h"
#include "session/session.h"
#include "store_link.h"
#include "wire.h"

enum {
	/* Those of a party, its CSCF and two nodes that forward (rule C9). */
	VIAS_MOST = 4,
	/* A call is sure to wait for this long for a node to be back at its address (rule C13). */
	LONG_ABSENCE = 10000,
	/* For a node that has just connected to write all that it has (rule C5). */
	REWRITE_TIME = 300,
	/* For a node that wakes to wait for a CANCEL, and then to look the session up (rule C4). */
	BACKLOG_TIME = 300,
	/* Three minutes (rule S6), and time for what then follows. */
	RESTRAINT = 190000
};

/* A request that a node has made. */
struct origin {
	struct origin *next;
	struct span branch;
	const struct node *node;
	uint32_t epoch;
	bool is_stale;
	unsigned limits;
};

void watch_call(struct call *call)
{
	call->watch = NEW(struct watch);
}

/* `name` is a session's id, or a tag that starts with it (rule C2). */
static struct anchor *find_anchor(struct span name)
{
	EACH_CALL(call)
		EACH(struct anchor, anchor, call->watch->anchors)
			if (span_starts(name, anchor->id))
				return anchor;
	return NULL;
}

static struct anchor *new_anchor(struct node *node, struct span name, struct span text)
{
	struct anchor *anchor = NEW(struct anchor);
	*anchor = (struct anchor){
		.call = call_named_in(text),
		.id = span_head(name, SESSION_ID_SIZE),
		.is_presented = span_contains(text, SPAN("sos.stn-")),
		.owner = node,
		.placer = node,
		.boot = node->boot,
	};
	if (!anchor->call)
		return NULL;
	anchor->call->watch->began_without_store |= store_link_is_silent(node);
	LL_PREPEND(anchor->call->watch->anchors, anchor);
	return anchor;
}

static bool is_owner(const struct anchor *anchor, const struct node *node)
{
	return anchor->owner == node && anchor->boot == node->boot;
}

static bool shapes_legs(const struct call *call, const struct sip_message *message)
{
	if (message->method == SIP_BYE || message->method == SIP_CANCEL || sip_has(message, SIP_REASON))
		return true;
	EACH(const struct party, party, call->parties)
		if (span_equal(party->call_id, message->call_id))
			return message->cseq ==
			       (party->invite ? party->invite->cseq : party->invited->request->cseq);
	return true;
}

static void note_message(struct node *node, const struct call *call, const struct sip_message *message)
{
	if (shapes_legs(call, message))
		call->watch->shaped_at = now();
	EACH(struct anchor, anchor, call->watch->anchors)
		if (is_owner(anchor, node) && store_link_is_silent(node))
			anchor->unsaved_at = now();
}

/* Whether the node acts on a session that it has lost, by a step that the store did not take before that. */
static bool acts_stale(const struct anchor *anchor, const struct node *node)
{
	const struct holder *holder = &anchor->holders[node->host];
	if (!holder->has_lost || holder->confirmed_at == now())
		return false;
	return holder->issued != holder->accepted || store_link_was_troubled(node, now());
}

static const struct origin *find_origin(const struct call *call, struct span branch)
{
	EACH(const struct origin, origin, call->watch->origins)
		if (span_equal(origin->branch, branch))
			return origin;
	return NULL;
}

static void note_own_request(struct node *node, struct anchor *anchor, const struct sip_message *request)
{
	if (find_origin(anchor->call, request->via.branch))
		return;
	struct origin *origin = NEW(struct origin);
	*origin = (struct origin){
		.branch = request->via.branch,
		.node = node,
		.epoch = anchor->holders[node->host].epoch,
		.is_stale = acts_stale(anchor, node) && !anchor->ended_at,
		.limits = limits_of_fencing(anchor, node),
	};
	LL_PREPEND(anchor->call->watch->origins, origin);
}

static struct anchor *note_placing(struct node *node, struct anchor *anchor, const struct sip_message *invite)
{
	if (!anchor)
		return new_anchor(node, invite->from.tag, invite->text);
	anchor->placer = node;
	return anchor;
}

static void note_what_party_is_told(struct party *party, const struct sip_message *message)
{
	if (!party)
		return;
	party->is_dismissed |= message->method == SIP_BYE && !message->status && wire_via_count(message) == 1;
	party->is_accepted |= message->method == SIP_INVITE && message->status > 100 && message->status < 300;
}

const struct sip_message *watch_sent(struct node *node, const struct datagram *datagram)
{
	struct call *call = datagram->call;
	const struct sip_message *message = wire_parse(datagram->bytes);
	if (!message) {
		breach(call, PROTOCOL, NO_LIMIT, "node %s sends a malformed message", node->name);
		return NULL;
	}
	size_t vias = wire_via_count(message);
	if (vias > VIAS_MOST)
		breach(call, P4_ONE_ANSWER, NO_LIMIT, "a request is forwarded a third time");
	note_what_party_is_told(call_party(call, message->call_id), message);
	if (message->status && message->method == SIP_INVITE)
		call->watch->has_responded[node->host] |= shapes_legs(call, message);

	bool is_own_request = !message->status && vias == 1;
	struct anchor *anchor = find_anchor(is_own_request ? message->from.tag : message->to.tag);
	if (is_own_request && wire_is_initial(message))
		anchor = note_placing(node, anchor, message);
	note_message(node, call, message);
	if (anchor && is_own_request)
		note_own_request(node, anchor, message);
	/* The 100 to a transfer has no tag to name its session. */
	EACH(const struct anchor, each, is_own_request || message->status ? call->watch->anchors : NULL)
		if ((each == anchor || message->status == 100) && acts_stale(each, node))
			call->watch->limits |= limits_of_fencing(each, node);
	return message;
}

void watch_received(struct node *node, const struct datagram *datagram)
{
	const struct sip_message *message =
		datagram->message ? datagram->message : wire_parse(datagram->bytes);
	if (!message)
		return;
	note_message(node, datagram->call, message);
	struct anchor *anchor = find_anchor(message->from.tag);
	if (!anchor || message->method != SIP_INVITE)
		return;
	anchor->has_answer_come |= is_owner(anchor, node) && is_success(message->status);
	if (message->status >= 300 && (is_owner(anchor, node) || node == anchor->placer))
		anchor->failure_came_to = node;
}

/* Rule S7: with two stores, a node takes for dead an owner that only the link between the sites hides. */
static void judge_split(const struct call *call, const struct write *write)
{
	EACH(const struct anchor, anchor, call->watch->anchors)
		if (world.setup.store_count == 2 && write->is_weak && !anchor->orphaned_at &&
		    now() < network_joins_at(write->node->host, anchor->owner->host))
			call->watch->limits |= SPLIT;
}

void watch_issued(const struct write *write)
{
	const struct store_command *command = &write->command;
	struct node *node = write->node;
	struct anchor *anchor = find_anchor(command->id);
	if (!anchor && !(anchor = new_anchor(node, command->id, command->data)))
		return;
	judge_split(anchor->call, write);
	/* A claim that is refused has changed nothing. */
	if (!command->replaces) {
		anchor->holders[node->host].issued = write;
		anchor->holders[node->host].epoch = command->epoch;
	}
	if (is_owner(anchor, node)) {
		anchor->unsaved_at = 0;
		anchor->is_answered |= anchor->has_answer_come;
		anchor->failure_came_to = NULL;
		if (command->phase != STORE_LIVE && !anchor->ended_at)
			anchor->ended_at = now();
	}
}

/*
 * P1's limit, when a session has to go on from `record`: has a fault of the stores kept its last state out?
 */
static void judge_record(const struct anchor *anchor, const struct write *record, const struct node *claimant)
{
	const struct node *owner = anchor->owner;
	bool is_latest = record && record == anchor->holders[owner->host].issued && !anchor->unsaved_at;
	if (is_latest || !faults_store_outage())
		return;
	uint64_t left_at = anchor_left_at(anchor);
	bool is_fresh = anchor->unsaved_at && anchor->unsaved_at + REWRITE_TIME >= left_at;
	bool is_judged = claimant && anchor->orphaned_at; /* when the owner died, and when a store forgot */
	if (is_judged || (!is_fresh && !store_link_was_troubled(owner, left_at)))
		return;
	struct watch *watch = anchor->call->watch;
	bool is_whole = record && !record->command.busy && record->issued_at > watch->shaped_at &&
	                call_is_quiet(anchor->call);
	watch->limits |= is_whole ? NO_LIMIT : RECORD_LOST;
}

static void judge_stored_record(const struct anchor *anchor)
{
	judge_record(anchor, ledger_newest(anchor->id), NULL);
}

/* A node has gone on from a record that lacks another node's takeover. */
static void note_lost_takeover(const struct anchor *anchor)
{
	anchor->call->watch->limits |= RECORD_LOST;
	anchor->call->watch->has_lost_takeover = true;
}

static void change_hands(struct anchor *anchor, const struct write *write)
{
	const struct store_command *command = &write->command;
	struct node *node = write->node;
	struct anchor *before_claim = NEW(struct anchor);
	*before_claim = *anchor;
	anchor->before_claim = before_claim;
	judge_record(anchor, write->parent, node);
	if ((command->epoch <= anchor->epoch || !command->replaces) && faults_store_outage())
		note_lost_takeover(anchor);
	anchor->holders[anchor->owner->host].is_passed_over = anchor->boot == anchor->owner->boot;
	anchor->holders[node->host] = (struct holder){ .epoch = command->epoch, .issued = write };
	anchor->owner = node;
	anchor->boot = write->boot;
	anchor->orphaned_at = node_runs(node) && node->boot == write->boot ? 0 : now();
	anchor->settled_at = NEVER;
	anchor->unsaved_at = 0;
	if (command->phase != STORE_LIVE && !anchor->ended_at)
		anchor->ended_at = now();
	anchor->has_answer_come = anchor->is_answered;
	tally.takeovers++;
}

void watch_stored(const struct write *write, const struct write *before)
{
	struct anchor *anchor = find_anchor(write->command.id);
	if (!anchor)
		return;
	if (anchor->owner != write->node || anchor->boot != write->boot) {
		/* Stores that have not seen the claim take this, and so does one without the epoch check. */
		if (before && ledger_compare_ballots(before, write) > 0) {
			if (write->is_weak && write->command.replaces)
				note_lost_takeover(anchor);
			return;
		}
		change_hands(anchor, write);
	}
	for (struct holder *other = anchor->holders; write->is_held && other < anchor->holders + NODES_MOST;
	     other++) {
		other->has_lost |= other->is_passed_over;
		other->is_passed_over = false;
	}
	struct holder *holder = &anchor->holders[write->node->host];
	if (holder->accepted && holder->accepted->issued_at > write->issued_at)
		return;
	anchor->epoch = holder->epoch = write->command.epoch;
	holder->accepted = write;
	if (write->command.replaces && (!holder->issued || holder->issued->issued_at < write->issued_at))
		holder->issued = write;
}

void watch_confirmed(const struct write *write)
{
	struct anchor *anchor = find_anchor(write->command.id);
	if (!anchor)
		return;
	struct holder *holder = &anchor->holders[write->node->host];
	if (is_owner(anchor, write->node) && anchor->settled_at == NEVER)
		anchor->settled_at = now();
	if (holder->accepted && write->issued_at <= holder->accepted->issued_at)
		holder->confirmed_at = now();
}

/* A claim that the store has forgotten, and never confirmed, has changed nothing. */
static void undo_lost_claims(struct anchor *anchor)
{
	const struct write *record = ledger_newest(anchor->id);
	while (anchor->settled_at == NEVER && (!record || record->command.epoch < anchor->epoch)) {
		const struct anchor *before = anchor->before_claim;
		anchor->owner = before->owner;
		anchor->boot = before->boot;
		anchor->epoch = before->epoch;
		anchor->settled_at = before->settled_at;
		anchor->before_claim = before->before_claim;
		anchor->holders[anchor->owner->host].has_lost = false;
		bool lives = node_runs(anchor->owner) && is_owner(anchor, anchor->owner);
		anchor->orphaned_at = lives ? 0 : before->orphaned_at ? before->orphaned_at : now();
	}
}

void watch_store_forgot(void)
{
	EACH_CALL(call) {
		EACH(struct anchor, anchor, call->watch->anchors) {
			undo_lost_claims(anchor);
			if (anchor->orphaned_at || node_pause(anchor->owner) > LONG_ABSENCE)
				judge_stored_record(anchor);
		}
	}
}

static void note_absence(const struct anchor *anchor, const struct node *node, uint64_t duration)
{
	struct watch *watch = anchor->call->watch;
	if (duration <= LONG_ABSENCE || (node != anchor->owner && node != anchor->placer))
		return;
	if (anchor->is_answered) {
		watch->limits |= node == anchor->placer ? SPARE_FORK : NO_LIMIT;
	} else {
		watch->limits |= UNANSWERED;
		watch->is_stranded |= watch->has_responded[node->host] || anchor->settled_at;
	}
}

/* Rules C3 and C4: after 200 ms, without a store or after a stall, an unrecorded INVITE gets its 100. */
static void judge_promise(const struct anchor *anchor, const struct node *node)
{
	const struct write *record = ledger_newest(anchor->id);
	if (cscf_awaits_unrecorded(anchor->call, node->host, record ? record->command.data : NO_SPAN) &&
	    (anchor_was_out_of_reach(anchor) ||
	     (node->absent_from && node->absent_until + BACKLOG_TIME > now())))
		anchor->call->watch->limits |= UNRECORDED;
}

void watch_killed(struct node *node, uint64_t restart_delay)
{
	EACH_CALL(call) {
		if (!call->watch->anchors && call->watch->has_responded[node->host])
			call->watch->limits |= UNRECORDED;
		EACH(struct anchor, anchor, call->watch->anchors) {
			anchor->holders[node->host].has_lost = anchor->holders[node->host].is_passed_over =
				false;
			/* A failure has had its ACK, so it does not come again. */
			bool loses_failure = anchor->failure_came_to == node && !anchor->is_answered;
			note_absence(anchor, node, loses_failure ? NEVER : restart_delay);
			judge_promise(anchor, node);
			if (is_owner(anchor, node)) {
				judge_stored_record(anchor);
				anchor->orphaned_at = now();
			}
		}
	}
}

void watch_passed_over(struct call *call, const struct sip_message *invite)
{
	struct party *party = call_party(call, invite->call_id);
	call->watch->passed_over_at = now();
	if (party && wire_is_initial(invite))
		party->passed_over_at = now();
}

void watch_abandoned(struct call *call, const struct sip_message *invite)
{
	/* What the E-RUA presents has no party. */
	struct party *party = call_party(call, invite->call_id);
	if (party)
		party->is_abandoned = true;
	else
		call->watch->limits |= GIVEN_UP;
}

void watch_frozen(struct node *node, uint64_t duration)
{
	EACH_CALL(call)
		EACH(struct anchor, anchor, call->watch->anchors) {
			note_absence(anchor, node, duration);
			if (is_owner(anchor, node) && duration > LONG_ABSENCE)
				judge_stored_record(anchor);
		}
}

void watch_shares_number(struct call *call, struct call *other)
{
	call->watch->limits |= RECORD_LOST;
	other->watch->limits |= RECORD_LOST;
}

void watch_used(struct dialog *dialog, const struct sip_message *request)
{
	const struct origin *origin = find_origin(dialog->party->call, wire_first_branch(request));
	if (origin)
		dialog->highest_epoch = later_of(dialog->highest_epoch, origin->epoch);
}

void watch_altered(const struct dialog *dialog, const struct sip_message *request)
{
	const struct call *call = dialog->party->call;
	const struct origin *origin = find_origin(call, wire_first_branch(request));
	if (!origin || !origin->is_stale)
		return;
	if (origin->epoch < dialog->highest_epoch)
		breach(call, P3_FENCING, limits_of_cseq(call),
		       "the %s takes %.*s from node %s, though the new owner has used the leg",
		       party_name(dialog->party), SPAN_ARGS(request->method_name), origin->node->name);
	else
		breach(call, P3_FENCING, origin->limits | limits_of_cseq(call),
		       "the %s takes %.*s from node %s, which has lost the session",
		       party_name(dialog->party), SPAN_ARGS(request->method_name), origin->node->name);
}

static void look_for_retained_leg(void *found, const struct session *session)
{
	*(bool *)found |= session_role(session, LEG_RETAINED) != NULL;
}

bool watch_retains_leg(const struct call *call)
{
	bool found = false;
	EACH(const struct anchor, anchor, call->watch->anchors) {
		bool is_seen =
			node_runs(anchor->owner) && engine_visit_session(anchor->owner->engine, anchor->id,
		                                                         look_for_retained_leg, &found);
		found |= !is_seen && !anchor->ended_at && (anchor->has_answer_come || !call->psap);
	}
	return found;
}

static void look_for_restraint(void *found, const struct session *session)
{
	*(bool *)found |= session->is_provisional;
}

uint64_t watch_restraint(const struct call *call)
{
	EACH(const struct anchor, anchor, call->watch->anchors) {
		bool is_provisional = false;
		if (!world.setup.has_primary && node_runs(anchor->owner) && anchor->settled_at != NEVER)
			engine_visit_session(anchor->owner->engine, anchor->id, look_for_restraint,
			                     &is_provisional);
		if (is_provisional && now() < anchor->settled_at + RESTRAINT)
			return anchor->settled_at + RESTRAINT - now();
	}
	return 0;
}

enum promise watch_promise(const struct call *call)
{
	EACH(const struct anchor, anchor, call->watch->anchors)
		if (anchor->settled_at || anchor_left_at(anchor) < now())
			return P1_SURVIVAL;
	return store_was_troubled(call->placed_at) ? P2_WITHOUT_STORE : PROTOCOL;
}
