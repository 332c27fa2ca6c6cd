#include "ledger.h"

#include "faults.h"
#include "ladder.h"
#include "store_link.h"
#include "verdict.h"
#include "watch.h"

/* A command of an engine that awaits its reply. */
struct question {
	struct question *next;
	const struct node *node;
	unsigned boot;
	struct store_command command;
	struct write *write;
};

static struct {
	struct write *writes; /* the latest first */
	struct question *questions;
	struct question *weak_fences;
} ledger;

void ledger_reset(void)
{
	memset(&ledger, 0, sizeof ledger);
}

int ledger_compare_ballots(const struct write *a, const struct write *b)
{
	return store_compare_ballots(a->command.epoch, a->command.owner, b->command.epoch, b->command.owner);
}

static bool is_newer(const struct write *a, const struct write *b)
{
	int order = ledger_compare_ballots(a, b);
	return order ? order > 0 : a->command.revision > b->command.revision;
}

static bool has_ballot_of(const struct store_command *a, const struct store_command *b)
{
	return a->epoch == b->epoch && span_equal(a->owner, b->owner) && span_equal(a->id, b->id);
}

static struct write *find(const struct store_command *command)
{
	EACH(struct write, write, ledger.writes)
		if (write->command.revision == command->revision && has_ballot_of(&write->command, command))
			return write;
	return NULL;
}

const struct write *ledger_find(const struct store_command *command)
{
	return command ? find(command) : NULL;
}

const struct write *ledger_newest(struct span id)
{
	const struct write *newest = NULL;
	for (size_t store = 0; store < world.setup.store_count; store++) {
		const struct write *write = ledger_find(store_record(store, id));
		if (write && (!newest || is_newer(write, newest)))
			newest = write;
	}
	return newest;
}

/* Two claimants of one epoch may both have written the revision that a claim names. Its node read the higher.
 */
static const struct write *parent_of(const struct store_command *command)
{
	uint32_t epoch = command->replaces_epoch ? command->replaces_epoch : command->epoch - 1;
	const struct write *parent = NULL;
	EACH(const struct write, write, ledger.writes) {
		if (!command->replaces && has_ballot_of(&write->command, command))
			return write;
		if (command->replaces && write->command.revision == command->replaces &&
		    write->command.epoch == epoch && span_equal(write->command.id, command->id) &&
		    (!parent || (!parent->is_held && (write->is_held || is_newer(write, parent)))))
			parent = write;
	}
	return parent;
}

static struct write *add_write(struct node *node, const struct store_command *command)
{
	struct write *write = NEW(struct write);
	*write = (struct write){ .command = *command,
		                 .parent = parent_of(command),
		                 .node = node,
		                 .boot = node->boot,
		                 .issued_at = now() };
	write->is_weak = write->parent && write->parent->is_weak;
	EACH(const struct question, fence, ledger.weak_fences)
		write->is_weak |= has_ballot_of(&fence->command, command);
	LL_PREPEND(ledger.writes, write);
	watch_issued(write);
	return write;
}

void ledger_issued(struct node *node, const struct store_command *command)
{
	ladder_store_command(node, command);
	if (command->verb == STORE_HEARTBEAT)
		return;
	struct question *question = NEW(struct question);
	*question = (struct question){ .node = node,
		                       .boot = node->boot,
		                       .command = store_command_copy(&world.arena, command) };
	if (command->verb == STORE_WRITE && !command->is_refill)
		question->write = add_write(node, &question->command);
	LL_PREPEND(ledger.questions, question);
}

void ledger_stored(const struct store_command *command, const struct write *before)
{
	struct write *write = find(command);
	unsigned holders = 0;
	for (size_t store = 0; write && store < world.setup.store_count; store++) {
		const struct store_command *record = store_record(store, command->id);
		holders += record && has_ballot_of(record, command) && record->revision >= command->revision;
	}
	if (2 * holders <= world.setup.store_count || (write->is_held && command->is_copy))
		return;
	write->is_held = true;
	watch_stored(write, before);
}

static bool descends_from(const struct write *write, const struct write *ancestor)
{
	while (write && write != ancestor)
		write = write->parent;
	return write;
}

/* Rules S1, S2 and S4. They promise nothing of a claim without a majority, or if most stores have failed. */
static void check_lineage(const struct write *write)
{
	if (!write->command.replaces || write->is_weak || faults_store_outage() || faults_have_emptied_half())
		return;
	EACH(const struct write, other, ledger.writes) {
		if (!other->is_confirmed || other->is_weak ||
		    !span_equal(other->command.id, write->command.id) || !is_newer(write, other) ||
		    other->command.phase == STORE_ENDED)
			continue;
		if (!descends_from(write, other))
			breach(NULL, P1_SURVIVAL, NO_LIMIT,
			       "the claim of node %s loses a step that node %s had confirmed",
			       write->node->name, other->node->name);
	}
}

void ledger_replied(struct node *node, const struct store_reply *reply)
{
	struct question *question;
	LL_FOREACH(ledger.questions, question)
		if (question->node == node && question->boot == node->boot &&
		    question->command.ticket == reply->ticket)
			break;
	ladder_store_reply(node, question ? &question->command : NULL, reply);
	if (!question)
		return;
	LL_DELETE(ledger.questions, question);
	bool is_done = reply->result == STORE_DONE, has_majority = reply->standing == STORE_MAJORITY;
	if (question->command.verb == STORE_FENCE && is_done && !has_majority)
		LL_PREPEND(ledger.weak_fences, question);

	struct write *write = question->write;
	if (!write || !is_done)
		return;
	if (!write->is_held && world.without != WRITE_THEN_SEND)
		watch_stored(write, ledger_newest(write->command.id));
	write->is_confirmed = has_majority;
	if (has_majority && world.without != WRITE_THEN_SEND && world.without != EPOCH_CHECK)
		check_lineage(write);
	watch_confirmed(write);
}
