#include "party.h"

#include "call.h"
#include "cscf.h"
#include "excuses.h"
#include "ladder.h"
#include "sip/value.h"
#include "wire.h"

enum {
	/* Room for the dialogs of a PSAP's fork. */
	PORTS_OF_PARTY = 2 * PORTS_EACH,
	PARTIES_MOST = UINT16_MAX / PORTS_OF_PARTY - 2
};

struct party *party_new(struct call *call, enum role role)
{
	if (++call->party_count > PARTIES_MOST)
		breach(call, P4_ONE_ANSWER, NO_LIMIT, "new calls and transfers never end");
	struct party *party = NEW(struct party);
	*party = (struct party){
		.call = call,
		.role = role,
		.cscf = role == ROLE_MSC ? HOST_ICSCF : HOST_ECSCF,
		.tag = world_printf("t%u", call->party_count),
		.cseq = draw_between(0, 5000),
		.first_media = { .port = (call->party_count + 1) * PORTS_OF_PARTY, .media_count = 1 },
		.has_timers = role != ROLE_MSC && call->manners & SESSION_TIMERS,
		.insists_on_ack = draw_percent(50),
	};
	if (call->manners & PRECONDITIONS)
		party->first_media.qos = role == ROLE_MSC && draw_percent(70) ? QOS_UNMET : QOS_MET;
	LL_PREPEND(call->parties, party);
	return party;
}

const char *party_name(const struct party *party)
{
	static const char *const names[] = { "handset", "MSC", "PSAP" };
	return names[party->role];
}

struct dialog *party_dialog(const struct party *party)
{
	struct dialog *found = NULL;
	EACH(struct dialog, dialog, party->dialogs)
		if (dialog->state != ENDED && (!found || found->state == EARLY || found->is_leaving))
			found = dialog;
	return found;
}

bool party_is_live(const struct party *party)
{
	return !party->is_gone && (party_dialog(party) || (party->invite && !party->invite->status));
}

bool party_wants_call(const struct party *party)
{
	const struct dialog *dialog = party_dialog(party);
	return party_is_live(party) && !party->is_dismissed && !(dialog && dialog->is_leaving);
}

static bool is_moot(const struct request *request)
{
	return request->method == SIP_INVITE && request->dialog && request->dialog->state == ENDED;
}

bool party_is_busy(const struct party *party)
{
	EACH(const struct request, request, party->requests)
		if (!request->status && !party->is_gone && !is_moot(request))
			return true;
	EACH(const struct dialog, dialog, party->dialogs)
		if (dialog_open_invitation(dialog))
			return true;
	return false;
}

struct letter {
	struct call *call;
	enum host cscf;
	struct span bytes;
};

static void reach_party(void *subject)
{
	struct letter *letter = subject;
	const struct sip_message *message = wire_parse(letter->bytes);
	struct party *party = call_party(letter->call, message->call_id);
	if (party && party->is_gone)
		return;
	if (!message->status)
		party_take_request(letter->call, message);
	else if (party)
		party_take_response(party, message);
	call_review(letter->call);
}

static void reach_cscf(void *subject)
{
	struct letter *letter = subject;
	cscf_receive_from_party(letter->cscf, letter->call, letter->bytes);
}

static void post(struct letter letter, action *arrive)
{
	struct letter *kept = NEW(struct letter);
	*kept = letter;
	after(0, arrive, kept);
}

void party_deliver(struct call *call, struct span bytes)
{
	post((struct letter){ .call = call, .bytes = bytes }, reach_party);
}

void party_emit(const struct party *party, struct span bytes)
{
	post((struct letter){ party->call, party->cscf, bytes }, reach_cscf);
}

void party_vanish(struct party *party)
{
	ladder_party_note(party, "is out of coverage");
	party->is_gone = true;
	EACH(struct invitation, invitation, party->invitations)
		invitation->status = 480;
	EACH(struct dialog, dialog, party->dialogs)
		dialog_end(dialog);
}

/* RFC 3261, 12.1. */
void dialog_set_routes(struct dialog *dialog, const struct sip_message *message)
{
	struct sip_values values = { .message = message, .kind = SIP_RECORD_ROUTE };
	dialog->routes = NO_SPAN;
	for (struct span value; (value = sip_next_value(&values)).size;) {
		struct text routes = { .arena = &world.arena };
		PUT(&routes, message->status ? NO_SPAN : dialog->routes, "Route: ", value, "\r\n",
		    message->status ? dialog->routes : NO_SPAN);
		dialog->routes = text_span(&routes);
	}
	dialog->target = sip_uri_of(sip_header(message, SIP_CONTACT));
	if (!dialog->target.size)
		breach(dialog->party->call, PROTOCOL, NO_LIMIT, "the %s gets a dialog without a Contact",
		       party_name(dialog->party));
}

struct dialog *dialog_new(struct party *party, struct span local_tag, const struct sip_message *message)
{
	struct dialog *dialog = NEW(struct dialog);
	*dialog = (struct dialog){
		.party = party,
		.local_tag = local_tag,
		.remote_tag = message->status ? message->to.tag : message->from.tag,
		.next_remote_cseq = message->status ? 0 : (uint64_t)message->cseq + 1,
		.media = party->first_media,
	};
	dialog_set_routes(dialog, message);
	LL_APPEND(party->dialogs, dialog);
	return dialog;
}

void dialog_end(struct dialog *dialog)
{
	dialog->state = ENDED;
	repeater_stop(&dialog->provisional);
	alarm_stop(&dialog->bearer);
	alarm_stop(&dialog->refresh);
	alarm_stop(&dialog->expiry);
	EACH(struct invitation, invitation, dialog->party->invitations) {
		if (invitation->dialog != dialog)
			continue;
		repeater_stop(&invitation->repeater);
		alarm_stop(&invitation->thought);
		if (!invitation->status && invitation != dialog->party->invited)
			invitation_refuse(invitation, 487);
	}
}

static void judge_sdp(const struct dialog *dialog, const char *kind, const char *flaw)
{
	const struct call *call = dialog->party->call;
	if (flaw && !dialog->party->is_dismissed)
		breach(call, PROTOCOL, limits_of_state(call), "the %s gets an %s that %s",
		       party_name(dialog->party), kind, flaw);
}

void dialog_take_offer(struct dialog *dialog, struct span sdp)
{
	judge_sdp(dialog, "offer", negotiation_take_offer(&dialog->media, sdp));
}

void dialog_take_answer(struct dialog *dialog, struct span sdp)
{
	judge_sdp(dialog, "answer", negotiation_take_answer(&dialog->media, sdp));
}

/* Tries again until a 2xx sets the timer anew. */
static void refresh(void *subject)
{
	struct dialog *dialog = subject;
	alarm_set(&dialog->refresh, SECONDS(5), refresh, dialog);
	dialog_request(dialog, SIP_UPDATE, NO_OFFER, NO_SPAN);
}

static void expire(void *subject)
{
	struct dialog *dialog = subject;
	ladder_party_note(dialog->party, "finds that its session timer has run out");
	dialog_request(dialog, SIP_BYE, NO_OFFER, NO_SPAN);
	dialog_end(dialog);
	call_review(dialog->party->call);
}

void dialog_set_timer(struct dialog *dialog, struct span value, bool was_client)
{
	uint64_t seconds;
	alarm_stop(&dialog->refresh);
	alarm_stop(&dialog->expiry);
	if (!dialog->party->has_timers || dialog->state != CONFIRMED ||
	    !span_to_number(span_digits(value), UINT32_MAX, &seconds))
		return;
	alarm_set(&dialog->expiry, SECONDS(seconds), expire, dialog);
	if (span_contains(value, SPAN("refresher=uas")) != was_client)
		alarm_set(&dialog->refresh, SECONDS(seconds) / 2, refresh, dialog);
}
