/* Who the parties are, and what they do by themselves. */
#include "party.h"

#include "dialog.h"

struct party *handset, *psap, *msc, *first_party;

static unsigned party_count;

struct party *new_party(enum party_kind kind, const char *name)
{
	unsigned number = ++party_count;
	const char *address = format("192.0.2.%u:5060", 20 + number);
	struct party *party = NEW(struct party);
	*party = (struct party){
		.name = name,
		.address = address,
		.tag = format("tag-%u", number),
		.contact = format("<sip:party-%u@example.net>%s", number, kind == PSAP ? "" : INSTANCE(IMEI)),
		.identity = "<tel:" NUMBER ">",
		.route = format("<sip:%s;lr>", address),
		.callee = kind == HANDSET ? psap : NULL,
		.node = node_a,
		.cseq = 100 * number,
		.rseq = 1000 * number,
		.origin_user = format("party-%u", number),
		.media_address = format("203.0.113.%u", number),
		.kinds = "audio",
		.formats = "97 AMR/8000/1, 96 telephone-event/8000",
		.direction = "sendrecv",
		.next = first_party,
		.kind = kind,
		.last_media = "",
	};
	return first_party = party;
}

void parties_reset(void)
{
	first_party = NULL;
	first_message = NULL;
	party_count = 0;
	dialogs_reset();
	psap = new_party(PSAP, "psap");
	handset = new_party(HANDSET, "handset");
	msc = new_party(MSC, "msc");
}

struct party *fork_of(const struct party *callee, const char *name)
{
	struct party *fork = new_party(PSAP, name);
	fork->invite = callee->invite;
	return fork;
}

struct party *party_at(const char *address)
{
	struct party *party = first_party;
	while (party && !same(party->address, address))
		party = party->next;
	return party;
}

/* A successor's ACK differs in its Via. */
static bool is_copy(const struct message *a, const struct message *b)
{
	return span_equal(a->text, b->text) || (is_request(a, "ACK") && is_request(b, "ACK") &&
	                                        same(a->branch, b->branch) && span_equal(a->body, b->body));
}

static struct message *earlier_copy(const struct party *party, const struct message *message)
{
	EACH_MESSAGE(earlier)
		if (earlier->party == party && earlier->is_from_node && is_copy(earlier, message))
			return earlier;
	return NULL;
}

static void take_copy(const struct party *party, struct message *message)
{
	message->copies++;
	ladder_add(format("%s -> %s: %s again", message->node->name, party->name, label_of(message)), "");
	struct message *reaction = message->status ? message->receipt : message->response;
	if (reaction && !party->is_silent && !is_acceptance(reaction))
		repeats(reaction);
}

static bool is_for_the_test(const struct message *message)
{
	if (message->status)
		return message->status != 100 && !(message->status == 200 && is_method(message, "CANCEL"));
	return !is_method(message, "ACK") || message->dialog;
}

static void react(struct party *party, struct message *message)
{
	if (is_request(message, "INVITE"))
		party_answers(party, "INVITE", 100, SAY(.to = message));
	else if (is_request(message, "CANCEL"))
		party_answers(party, "CANCEL", 200, SAY(.to = message));
	else if (message->status >= 300 && is_method(message, "INVITE"))
		party_acks_failure(message);
}

void party_takes(struct party *party, struct message *message)
{
	struct message *earlier = earlier_copy(party, message);
	if (earlier) {
		take_copy(party, earlier);
		return;
	}
	message->party = party;
	ladder_add(format("%s -> %s: %s%s", message->node->name, party->name, label_of(message),
	                  *message->sdp ? " with SDP" : ""),
	           message->text.at);
	dialogs_follow(message);
	message_keep(message);
	message->is_read = !is_for_the_test(message);
	if (is_initial(message))
		party->invite = message;
	if (!party->is_silent)
		react(party, message);
}
