/*
 * Random legal events from handset, PSAP and MSC. Messages wait unread for a while, so that they cross. The
 * lab checks each step: one open offer on a leg, rule A6, one final response, and at the end that nothing is
 * left.
 */
#include "lab/lab.h"

enum {
	STEPS = 60,
	SEEDS = 400
};

static uint64_t chance;

static unsigned draw(unsigned below)
{
	chance = span_hash(SPAN("draw"), chance);
	return (unsigned)(chance >> 20) % below;
}

static bool one_in(unsigned count)
{
	return !draw(count);
}

#define PICK(...) \
	((const char *const[]){ __VA_ARGS__ })[draw(COUNT_OF(((const char *const[]){ __VA_ARGS__ })))]

static bool is_known(const struct message *message)
{
	return message && (message->is_read || !message->is_from_node);
}

/* As far as its party knows. */
static bool is_unfinished(const struct message *message)
{
	if (!is_known(message) || is_method(message, "ACK"))
		return false;
	if (is_acceptance(message) || (is_reliable(message) && is_open(message->request)))
		return !is_known(message->receipt);
	return !message->status && (is_open(message) || !is_known(message->response)) &&
	       !is_initial(message) && (is_method(message, "INVITE") || *message->sdp);
}

static bool is_idle(const struct dialog *dialog)
{
	EACH_MESSAGE(message)
		if (message->dialog == dialog && is_unfinished(message))
			return false;
	return true;
}

/* A party knows neither of a dialog, nor of its end, before it has read the message. */
static bool seems_up(const struct dialog *dialog, bool is_confirmed)
{
	bool is_up = false;
	EACH_MESSAGE(message) {
		if (!is_known(message))
			continue;
		if (message->dialog == dialog && (is_method(message, "BYE") || message->status == 481))
			return false;
		if (message->request == dialog->invite && message->status >= 200 && !is_confirmed)
			return false;
		if (message->request == dialog->invite && message->dialog == dialog)
			is_up |= message->status / 100 == (is_confirmed ? 2 : 1);
	}
	return is_up;
}

static struct dialog *some_dialog(bool is_confirmed)
{
	struct dialog *chosen = NULL;
	unsigned count = 0;
	EACH_DIALOG(dialog)
		if (seems_up(dialog, is_confirmed) && one_in(++count))
			chosen = dialog;
	if (chosen)
		chosen->party->dialog = chosen;
	return chosen;
}

static void someone_offers(void)
{
	bool is_confirmed = some_dialog(true);
	struct dialog *dialog = some_dialog(is_confirmed);
	if (!dialog || !*dialog->agreed || !is_idle(dialog))
		return;
	struct party *party = dialog->party;
	party->direction = one_in(8) ? "sendonly" : PICK("sendrecv", "sendrecv\r\na=ptime:40");
	if (party->kind != MSC)
		party->kinds = PICK("audio", "audio, text", "video, audio");
	const char *reason = party->kind == HANDSET && one_in(2) ? HANDOVER_CANCELLED : NULL;
	sends(party, is_confirmed ? PICK("INVITE", "INVITE", "UPDATE") : "UPDATE", .headers = reason,
	      .body = one_in(6) ? "" : NULL);
}

static void someone_informs(void)
{
	struct dialog *dialog = some_dialog(!one_in(4));
	if (dialog)
		sends(dialog->party, "INFO");
}

static void someone_hangs_up(void)
{
	struct dialog *dialog = some_dialog(true);
	if (dialog && (dialog->party->kind != PSAP || one_in(4)))
		sends(dialog->party, "BYE", .headers = PICK("", BEARER_LOST, "Reason: Q.850;cause=31\r\n"));
}

static void someone_cancels(void)
{
	EACH_MESSAGE(invite) {
		if (!invite->is_from_node && is_request(invite, "INVITE") && is_open(invite) &&
		    !invite->is_cancelled && one_in(invite == handset->invite ? 4 : 2)) {
			cancels(invite->party, .to = invite, .headers = PICK("", BEARER_LOST));
			return;
		}
	}
}

static void an_msc_transfers(void)
{
	struct party *party = new_party(MSC, format("msc at %u", (unsigned)now()));
	add_tags(party, ALERTING_TAG PRE_ALERTING_TAG);
	party->formats = PICK(party->formats, party->formats, "97 AMR/8000/1, 96 GSM-EFR/8000");
	invites(party);
}

static bool owes_answer(const struct party *callee)
{
	return callee->dialog && callee->dialog->offers[BY_NODE] &&
	       callee->dialog->offers[BY_NODE] != callee->invite;
}

static void a_psap_proceeds(void)
{
	struct message *invite = psap->invite;
	struct dialog *dialog = some_dialog(false);
	struct party *callee = dialog && dialog->party->kind == PSAP ? dialog->party : psap;
	if (!invite || !invite->is_read || !is_open(invite) || owes_answer(callee) ||
	    (callee->dialog && !is_idle(callee->dialog)))
		return;
	if (one_in(6))
		callee = fork_of(psap, "fork");
	int status = one_in(3) ? 200 : one_in(20) ? 486 : one_in(2) ? 180 : 183;
	answers(callee, "INVITE", status, .to = invite, .is_reliable = status < 200 && !one_in(4));
}

static void reacts(struct message *message)
{
	message->is_read = true;
	if (is_initial(message) && !(message->is_cancelled && one_in(2)))
		return;
	bool is_offer = !message->status && (is_method(message, "INVITE") || is_method(message, "UPDATE"));
	if (is_offer && is_open(message) && !is_initial(message) && message->is_cancelled && one_in(2) &&
	    message->dialog->state != DIALOG_ENDED && !message->dialog->offers[BY_PARTY])
		answers(message->party, message->method, 200, .to = message);
	else if (is_offer && is_open(message) && plain_status(message) == 200 && one_in(5))
		answers(message->party, message->method, one_in(2) ? 488 : 491, .to = message);
	else
		obliges(message);
}

/* Each party reads in order, and may leave a request to be answered later. */
static void someone_reads(void)
{
	struct message *chosen = NULL;
	unsigned count = 0;
	EACH_MESSAGE(message)
		if (message->is_from_node && (!message->is_read || needs_reaction(message)) &&
		    one_in(++count))
			chosen = message;
	if (chosen && !chosen->is_read)
		chosen = may_receive(chosen->party, NULL);
	if (chosen && !one_in(4))
		reacts(chosen);
}

/* But never so much that a transaction would time out. */
static void time_passes(void)
{
	uint64_t end = now() + (one_in(6) ? draw(SECONDS(11)) : draw(300));
	EACH_MESSAGE(message)
		if (needs_reaction(message) && !is_initial(message) && end > message->at + SECONDS(20))
			return;
	while (now() < end)
		clock_step(end);
}

/* A 491 says nothing of an offer, so the one before it counts. */
static bool psap_has_refused_the_last_offer(const struct dialog *remote)
{
	const struct message *last = NULL;
	EACH_MESSAGE(message)
		if (message->dialog == remote && message->is_from_node && !message->status && *message->sdp &&
		    !(message->response && message->response->status == 491))
			last = message;
	return last && last->response && last->response->status == 488;
}

/* Once all is calm, a PSAP that is still in the call has one caller, and each has the other's media. */
static void check_caller_is_connected(void)
{
	const struct dialog *remote = NULL, *access = NULL;
	EACH_DIALOG(dialog) {
		const struct dialog **side = dialog->party->kind == PSAP ? &remote : &access;
		if (dialog->state == DIALOG_CONFIRMED) {
			check(!*side);
			*side = dialog;
		}
	}
	check(!remote == !access);
	if (!remote || psap_has_refused_the_last_offer(remote))
		return;
	check_equal(remote->far_address, access->party->media_address);
	check_equal(access->far_address, remote->party->media_address);
}

static const struct {
	void (*happen)(void);
	unsigned weight;
} events[] = {
	{ someone_reads, 52 },   { a_psap_proceeds, 12 }, { someone_offers, 12 }, { time_passes, 9 },
	{ an_msc_transfers, 7 }, { someone_cancels, 4 },  { someone_informs, 2 }, { someone_hangs_up, 2 },
};

SCENARIO_SEEDED(random_events_break_no_rule, SEEDS)
{
	chance = seed;
	add_tags(handset, ALERTING_TAG PRE_ALERTING_TAG);
	placed_call(.body = one_in(8) ? "" : NULL);
	if (one_in(2))
		picks_up(handset);

	for (int step = 0; step < STEPS; step++) {
		size_t i = 0;
		for (unsigned roll = draw(100); roll >= events[i].weight; i++)
			roll -= events[i].weight;
		events[i].happen();
	}
	all_oblige(SIP_TIMEOUT);
	check_caller_is_connected();
}
