#include "wind_down.h"

#include "dialog.h"
#include "store.h"

#define WIND_DOWN_MOST MINUTES(30)

int plain_status(const struct message *request)
{
	if (request->is_cancelled)
		return 487;
	if (is_initial(request))
		return 486;
	if (is_method(request, "BYE") || !request->dialog)
		return 200;
	if (request->dialog->state == DIALOG_ENDED)
		return 481;
	return *request->sdp && request->dialog->offers[BY_PARTY] ? 491 : 200;
}

bool needs_reaction(const struct message *message)
{
	if (!message->party || !message->is_from_node)
		return false;
	if (is_reliable(message))
		return !message->receipt && is_open(message->request);
	return is_open(message) ||
	       (message->status >= 200 && is_method(message, "INVITE") && !message->receipt);
}

void obliges(struct message *message)
{
	struct party *party = message->party;
	message->is_read = true;
	if (!needs_reaction(message))
		return;
	if (!message->status)
		answers(party, message->method, plain_status(message), .to = message);
	else if (is_reliable(message))
		pracks(party, .to = message);
	else if (is_acceptance(message))
		acks(party, .to = message);
	else
		party_acks_failure(message);
}

static void oblige_all(void)
{
	EACH_MESSAGE(message)
		if (message->party && message->is_from_node)
			obliges(message);
}

void all_oblige(uint64_t duration)
{
	uint64_t end = now() + duration;
	for (oblige_all(); now() < end; oblige_all())
		clock_step(end);
}

static bool has_said_bye(const struct dialog *dialog)
{
	EACH_MESSAGE(message)
		if (message->dialog == dialog && is_request(message, "BYE") && !message->is_from_node &&
		    (is_open(message) || message->at + SECONDS(1) > now()))
			return true;
	return false;
}

static void psaps_hang_up(void)
{
	EACH_DIALOG(dialog) {
		bool is_up = dialog->state == DIALOG_CONFIRMED || dialog->state == DIALOG_FORGOTTEN;
		if (dialog->party->kind == PSAP && is_up && !has_said_bye(dialog)) {
			dialog->party->dialog = dialog;
			sends(dialog->party, "BYE");
		}
	}
}

/* The name of something that a node or the store still holds, or NULL. */
static const char *leftover(void)
{
	const struct node *node;
	for (size_t i = 0; (node = node_at(i)); i++) {
		if (!node->engine)
			continue;
		struct engine_status status = engine_status(node->engine);
		if (status.sessions || status.entries)
			return "a session";
		if (status.waiting || status.transactions)
			return status.waiting ? "a waiting message" : "a transaction";
	}
	return store_keeps_something() ? "a key in the store" : NULL;
}

static void check_nothing_is_open(void)
{
	EACH_MESSAGE(message) {
		if (!message->party || message->is_from_node || !*message->branch)
			continue;
		if (is_open(message))
			rule_broken("the %s of %s has no final response", message->method,
			            message->party->name);
		if (message->status >= 200 && is_method(message, "INVITE") && !message->receipt &&
		    message->request && message->at < message->request->at + SIP_TIMEOUT)
			rule_broken("the %s of %s has no ACK", label_of(message), message->party->name);
	}
	EACH_DIALOG(dialog)
		if (dialog->state <= DIALOG_CONFIRMED)
			rule_broken("%s is left in its dialog", dialog->party->name);
}

/* While a node is dead, the others cannot be sure that a call which they do not find is over. */
static void revive_the_dead(void)
{
	for (size_t i = 0; node_at(i); i++)
		if (!node_at(i)->engine)
			node_restarts(node_at(i));
}

static void mend_the_network(void)
{
	for (size_t i = 0; node_at(i); i++)
		if (node_at(i)->frozen)
			node_thaws(node_at(i));
	store_comes_back();
	for (struct party *party = first_party; party; party = party->next) {
		party->is_silent = false;
		for (size_t i = 0; !party->node->engine && node_at(i); i++)
			party->node = node_at(i);
	}
}

void wind_down(void)
{
	ladder_add("the script is over", "");
	mend_the_network();
	/* What waits for a probe leaves first, or it would cross the parties' last words. */
	for (uint64_t end = now() + (is_disturbed ? 2 * PROBE_TIMEOUT : 0); now() < end;)
		clock_step(end);
	for (uint64_t deadline = now() + WIND_DOWN_MOST;; clock_step(deadline)) {
		oblige_all();
		psaps_hang_up();
		oblige_all();
		if (!leftover())
			break;
		if (now() >= deadline - WIND_DOWN_MOST / 2)
			revive_the_dead();
		if (now() == deadline)
			rule_broken("%s is left", leftover());
	}
	if (!is_disturbed)
		check_nothing_is_open();
	for (size_t i = 0; node_at(i); i++)
		if (node_at(i)->engine && metric(node_at(i), "eatf_sessions", NULL) != 0)
			rule_broken("eatf_sessions is not 0");
}
