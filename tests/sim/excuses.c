#include "excuses.h"

#include "faults.h"
#include "store_link.h"
#include "watch.h"
#include "wire.h"

enum {
	/* Nodes and CSCFs remember a silence for about this long. */
	MEMORY = 2000,
	/* With that much time in all without the store, a transaction can time out before the takeover. */
	LONG_OUTAGE = 20000,
	/* How long ago the cause of a loss may lie. */
	LOSS_LOOKBACK = 120000
};

static uint64_t before(uint64_t time, uint64_t duration)
{
	return time - sooner_of(time, duration);
}

uint64_t anchor_left_at(const struct anchor *anchor)
{
	if (anchor->orphaned_at)
		return anchor->orphaned_at;
	return node_pause(anchor->owner) ? anchor->owner->absent_from : now();
}

bool store_was_troubled(uint64_t since)
{
	EACH_NODE(node)
		if (store_link_was_troubled(node, since))
			return true;
	return false;
}

bool anchor_was_out_of_reach(const struct anchor *anchor)
{
	uint64_t since = before(now(), MEMORY);
	const struct node *owner = anchor->owner;
	return anchor->orphaned_at || anchor->settled_at > since ||
	       (owner->absent_from && owner->absent_until > since) || network_was_troubled(since) ||
	       store_was_troubled(since);
}

/* P2's limit: the session has needed a new owner since then, and the store was not there to give it one. */
static bool lacked_takeover(const struct anchor *anchor, uint64_t since)
{
	const struct node *owner = anchor->owner;
	if (anchor->orphaned_at)
		return store_was_troubled(since);
	if (owner->absent_from && owner->absent_until > since)
		return store_was_troubled(sooner_of(since, owner->absent_from));
	return (anchor->settled_at > since || owner->drains_until > since) && store_was_troubled(since);
}

static unsigned limits_of_takeover(const struct call *call, uint64_t since)
{
	EACH(const struct anchor, anchor, call->watch->anchors)
		if (lacked_takeover(anchor, since))
			return NO_STORE;
	return NO_LIMIT;
}

unsigned limits_of_spare_call(const struct call *call, uint64_t since)
{
	unsigned count = 0;
	EACH(const struct anchor, anchor, call->watch->anchors)
		count += !anchor->is_presented && (!anchor->ended_at || anchor->ended_at >= since);
	return count > 1 ? TWO_SESSIONS : NO_LIMIT;
}

/* A node has gone on with a call or a transfer that the CSCF had given up. */
static bool has_moved_to_nobody(const struct call *call)
{
	EACH(const struct party, party, call->parties)
		if (party->is_abandoned && (party->is_accepted || !call->psap))
			return true;
	return false;
}

unsigned limits_of_loss(const struct call *call)
{
	const struct watch *watch = call->watch;
	unsigned limits = watch->limits & (SPLIT | RECORD_LOST | CUT_OFF | GIVEN_UP);
	if (watch->is_stranded && (!call->psap || world.setup.has_e_rua))
		limits |= UNANSWERED;
	if (has_moved_to_nobody(call))
		limits |= GIVEN_UP;
	if (faults_store_outage() >= LONG_OUTAGE)
		limits |= limits_of_takeover(call, before(now(), LOSS_LOOKBACK));
	return limits;
}

unsigned limits_of_remains(const struct call *call)
{
	unsigned limits = limits_of_loss(call) | (call->watch->limits & (UNANSWERED | UNRECORDED));
	return limits | limits_of_spare_call(call, 0);
}

/* Rule T7: the CANCEL of a branch that was given up looks like the MSC's own. */
unsigned limits_of_hang_up(const struct call *call)
{
	uint64_t passed_over_at = call->previous ? call->serving->passed_over_at : 0;
	bool retains_leg =
		passed_over_at && call->step_began_at < passed_over_at + world.setup.source_release_delay;
	return retains_leg ? GIVEN_UP : NO_LIMIT;
}

unsigned limits_of_state(const struct call *call)
{
	return call->watch->limits & (SPLIT | RECORD_LOST | CUT_OFF | (call->psap ? 0 : UNANSWERED));
}

/* However far a record is behind, the jump covers it. But two jumps from one record end alike. */
unsigned limits_of_cseq(const struct call *call)
{
	return call->watch->has_lost_takeover ? RECORD_LOST : NO_LIMIT;
}

unsigned limits_of_try(const struct call *call, uint64_t sent_at)
{
	uint64_t since = before(sent_at, MEMORY);
	unsigned limits = limits_of_takeover(call, since);
	if (network_was_troubled(since))
		limits |= NO_NETWORK;
	return limits | limits_of_spare_call(call, sent_at);
}

/* The CSCF tries each node once, so two absences can be enough for it to miss all that would answer. */
static unsigned limits_of_silence(uint64_t since)
{
	unsigned absent = 0;
	EACH_NODE(node)
		absent += (node->absent_from && node->absent_until > since) || node->drains_until > since;
	return absent >= 2 ? NO_NETWORK : NO_LIMIT;
}

unsigned limits_of_window(const struct call *call)
{
	return limits_of_try(call, call->window_opened_at) | limits_of_silence(call->window_opened_at);
}

/* With `redirect = off`, the other nodes have refused the transfer if they saw the owner alive (rule C6). */
static bool lacked_stand_in(const struct request *request)
{
	EACH_NODE(node)
		if (!world.setup.redirects && !request->dialog && node->absent_from >= request->sent_at)
			return true;
	return false;
}

/* The PSAP takes no offer while its own INVITE is open, and its CSCF waits for a node that is dead. */
static bool psap_is_held_up(const struct request *request)
{
	const struct call *call = request->party->call;
	const struct request *own = call->rival;
	if (!own || own->dialog != call->psap || own->status)
		return false;
	return call->watch->limits & UNRECORDED ||
	       (call->watch->passed_over_at >= own->sent_at && network_was_troubled(own->sent_at));
}

/* A CSCF cancels the INVITE that it gave a slow node, and that may end the copy that it gave the next. */
unsigned limits_of_failure(const struct request *request)
{
	const struct watch *watch = request->party->call->watch;
	unsigned limits = limits_of_try(request->party->call, request->sent_at);
	bool met_its_twin = request->status == 487 || request->status == 482;
	if ((met_its_twin && watch->passed_over_at >= request->sent_at) || psap_is_held_up(request))
		limits |= GIVEN_UP;
	if (request->status == 480 && lacked_stand_in(request))
		limits |= NO_STAND_IN;
	return limits | (request->is_unanswered ? limits_of_silence(request->sent_at) : NO_LIMIT);
}

/* Only the node that placed the call hears of a second 2xx. */
unsigned limits_of_ack(const struct invitation *invitation)
{
	const struct dialog *dialog = invitation->dialog;
	const struct call *call = dialog->party->call;
	bool is_spare = wire_is_initial(invitation->request) && call->psap && call->psap != dialog;
	return limits_of_remains(call) | (is_spare ? call->watch->limits & SPARE_FORK : NO_LIMIT);
}

unsigned limits_of_number(const struct call *call)
{
	bool lacked_store =
		call->watch->began_without_store || store_was_troubled(before(call->placed_at, MINUTES(1)));
	return lacked_store ? NO_STORE : limits_of_loss(call);
}

/* P3's limit: neither the store nor the new owner can tell the node that it has lost the session. */
unsigned limits_of_fencing(const struct anchor *anchor, const struct node *node)
{
	uint64_t since = before(now(), MEMORY);
	bool hears_owner = !anchor->orphaned_at && node_is_present(anchor->owner) &&
	                   anchor->settled_at < before(now(), PROBE_TIMEOUT) && !network_was_troubled(since);
	return store_link_was_troubled(node, now()) && !hears_owner ? CUT_OFF : NO_LIMIT;
}
