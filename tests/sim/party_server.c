/* The requests that a party answers (RFC 3261, 12.2.2, 13.3 and 14.2; RFC 3311). */
#include "call.h"
#include "excuses.h"
#include "sip/content.h"
#include "watch.h"
#include "wire.h"

#define RETRY_AFTER SPAN("Retry-After: 1\r\n")

static void respond(const struct party *party, const struct sip_message *request, int status,
                    struct span headers)
{
	party_emit(party, wire_response(request, status, party->tag, headers, NO_SPAN));
}

/* Takes the session timer as it is asked for (RFC 4028, 9). */
static struct span compose_success(struct dialog *dialog, const struct sip_message *request, struct span sdp)
{
	struct span timer = dialog->party->has_timers ? sip_header(request, SIP_SESSION_EXPIRES) : NO_SPAN;
	struct text headers = { .arena = &world.arena };
	PUT(&headers, "Contact: ", dialog->party->contact, "\r\n");
	if (timer.size)
		PUT(&headers, "Require: timer\r\nSession-Expires: ", timer,
		    span_contains(timer, SPAN("refresher")) ? "" : ";refresher=uac", "\r\n");
	dialog_set_timer(dialog, timer, false);
	return wire_response(request, 200, dialog->local_tag, text_span(&headers), sdp);
}

struct invitation *invitation_new(struct dialog *dialog, const struct sip_message *request)
{
	struct invitation *invitation = NEW(struct invitation);
	*invitation = (struct invitation){ .dialog = dialog, .request = request };
	LL_PREPEND(dialog->party->invitations, invitation);
	return invitation;
}

static bool awaits_ack(const struct invitation *invitation)
{
	return timer_is_running(&invitation->repeater.alarm.timer);
}

struct invitation *dialog_open_invitation(const struct dialog *dialog)
{
	EACH(struct invitation, invitation, dialog->party->invitations)
		if (invitation->dialog == dialog && (!invitation->status || awaits_ack(invitation)))
			return invitation;
	return NULL;
}

static void repeat_success(void *subject)
{
	struct invitation *invitation = subject;
	party_emit(invitation->dialog->party, invitation->response);
}

/* RFC 3261, 13.3.1.4. Whether that loses the call, the call's own checks say. */
static void miss_ack(void *subject)
{
	struct invitation *invitation = subject;
	struct dialog *dialog = invitation->dialog;
	struct call *call = dialog->party->call;
	if (!dialog->is_leaving)
		breach(call, PROTOCOL, limits_of_ack(invitation), "the %s gets no ACK for INVITE %u",
		       party_name(dialog->party), invitation->request->cseq);
	dialog_request(dialog, SIP_BYE, NO_OFFER, NO_SPAN);
	dialog_end(dialog);
	call_review(call);
}

void invitation_accept(struct invitation *invitation)
{
	struct dialog *dialog = invitation->dialog;
	struct span sdp = NO_SPAN;
	invitation->status = 200;
	invitation->awaits_answer = !sip_sdp(invitation->request).size;
	if (invitation->awaits_answer)
		sdp = negotiation_offer(&dialog->media, false);
	else if (dialog->media.state == OFFER_RECEIVED)
		sdp = negotiation_answer(&dialog->media);
	dialog->state = CONFIRMED;
	invitation->response = compose_success(dialog, invitation->request, sdp);
	repeater_start(&invitation->repeater, T2, repeat_success, miss_ack, invitation);
}

void invitation_refuse(struct invitation *invitation, int status)
{
	struct party *party = invitation->dialog->party;
	invitation->status = status;
	invitation->dialog->media.state = STABLE;
	alarm_stop(&invitation->thought);
	/* RFC 6141, 3.1, lets it keep what it has agreed meanwhile, and some do. */
	if (invitation->is_answered_early && draw_percent(50))
		invitation->dialog->media.far_port = invitation->far_port_before;
	if (invitation->is_answered_early)
		repeater_stop(&invitation->dialog->provisional);
	party_emit(party, wire_response(invitation->request, status, invitation->dialog->local_tag, NO_SPAN,
	                                NO_SPAN));
	if (invitation == party->invited)
		EACH(struct dialog, dialog, party->dialogs)
			dialog_end(dialog);
}

static void stop_thinking(void *subject)
{
	struct invitation *invitation = subject;
	invitation_accept(invitation);
	call_review(invitation->dialog->party->call);
}

/* Only the node that sent the INVITE can cancel it, and that may be dead. */
static void give_up_thinking(void *subject)
{
	struct invitation *invitation = subject;
	invitation_refuse(invitation, 500);
	call_review(invitation->dialog->party->call);
}

/* RFC 3312, 6 and 11. */
static void answer_early(struct invitation *invitation)
{
	struct dialog *dialog = invitation->dialog;
	const struct sip_message *invite = invitation->request;
	invitation->is_answered_early = true;
	invitation->far_port_before = dialog->media.far_port;
	psap_send_provisional(dialog, invite, 183, true);
	alarm_set(&invitation->thought, TRANSFER_TIMEOUT + SECONDS(3), give_up_thinking, invitation);
}

/* After a PRACK or an UPDATE, which an INVITE may have waited for. */
static void proceed(struct dialog *dialog)
{
	struct invitation *open = dialog_open_invitation(dialog);
	if (dialog->party->role != ROLE_PSAP)
		return;
	psap_proceed(dialog->party);
	if (open && open->is_answered_early && !open->status && dialog->media.received.qos != QOS_UNMET &&
	    !timer_is_running(&dialog->provisional.alarm.timer))
		alarm_set(&open->thought, draw_between(0, 40), stop_thinking, open);
}

static bool lists(const struct sip_message *request, const char *option)
{
	return sip_has_token(request, SIP_SUPPORTED, option) || sip_has_token(request, SIP_REQUIRE, option);
}

static enum reception receive_offer(const struct dialog *dialog, const struct sip_message *request)
{
	struct description offer;
	struct party *author = NULL;
	if (dialog->party->role == ROLE_PSAP && negotiation_read(sip_sdp(request), &offer))
		author = call_party_at(dialog->party->call, offer.port);
	if (!author)
		return ACCEPTED;
	enum reception reception = author->reception;
	if (reception == PUT_OFF_ONCE)
		author->reception = ACCEPTED;
	return reception;
}

/* The status that an INVITE or an offer gets because another is under way, or 0. */
static int obstacle(const struct dialog *dialog, bool is_invite)
{
	const struct invitation *open = dialog_open_invitation(dialog);
	if (dialog->media.state == OFFER_RECEIVED || (is_invite && dialog->state == EARLY) ||
	    (is_invite && open && (!open->status || dialog->party->insists_on_ack)))
		return 500;
	return dialog->media.state == OFFER_SENT || (is_invite && dialog_has_own_invite(dialog)) ? 491 : 0;
}

static void take_modification(struct dialog *dialog, const struct sip_message *request)
{
	bool is_invite = request->method == SIP_INVITE;
	struct span offer = sip_sdp(request);
	int status = is_invite || offer.size ? obstacle(dialog, is_invite) : 0;
	enum reception reception = status ? ACCEPTED : receive_offer(dialog, request);
	if (reception == REFUSED || reception == PUT_OFF_ONCE)
		status = reception == REFUSED ? 488 : 491;
	if (status) {
		respond(dialog->party, request, status, status == 500 ? RETRY_AFTER : NO_SPAN);
		return;
	}
	if (offer.size) {
		watch_altered(dialog, request);
		dialog_take_offer(dialog, offer);
	}
	if (!is_invite) {
		struct span answer = offer.size ? negotiation_answer(&dialog->media) : NO_SPAN;
		party_emit(dialog->party, compose_success(dialog, request, answer));
		proceed(dialog);
		return;
	}
	enum qos qos = offer.size ? dialog->media.received.qos : NO_PRECONDITIONS;
	if (qos && !(lists(request, "precondition") && lists(request, "100rel")))
		breach(dialog->party->call, PROTOCOL, NO_LIMIT,
		       "the %s gets preconditions without their tags", party_name(dialog->party));
	struct invitation *invitation = invitation_new(dialog, request);
	respond(dialog->party, request, 100, NO_SPAN);
	if (reception == IGNORED)
		alarm_set(&invitation->thought, TRANSFER_TIMEOUT + SECONDS(3), give_up_thinking, invitation);
	else if (qos == QOS_UNMET && dialog->party->role == ROLE_PSAP)
		answer_early(invitation);
	else
		alarm_set(&invitation->thought, draw_between(0, draw_percent(85) ? 40 : 700), stop_thinking,
		          invitation);
}

static void take_prack(struct dialog *dialog, const struct sip_message *request)
{
	bool matches = timer_is_running(&dialog->provisional.alarm.timer) &&
	               span_equal(sip_header(request, SIP_RACK),
	                          world_printf("%u %u INVITE", dialog->rseq, dialog->provisional_cseq));
	respond(dialog->party, request, matches ? 200 : 481, NO_SPAN);
	if (matches) {
		repeater_stop(&dialog->provisional);
		proceed(dialog);
	}
}

static void take_bye(struct dialog *dialog, const struct sip_message *request)
{
	struct party *party = dialog->party;
	watch_altered(dialog, request);
	respond(party, request, 200, NO_SPAN);
	dialog_end(dialog);
	if (party->invited && !party->invited->status && !party_dialog(party))
		invitation_refuse(party->invited, 487);
}

static void take_ack(struct dialog *dialog, const struct sip_message *ack)
{
	EACH(struct invitation, invitation, dialog->party->invitations) {
		if (invitation->dialog != dialog || invitation->request->cseq != ack->cseq ||
		    !awaits_ack(invitation))
			continue;
		repeater_stop(&invitation->repeater);
		if (invitation->awaits_answer)
			dialog_take_answer(dialog, sip_sdp(ack));
	}
}

static void take_cancel(const struct party *party, const struct sip_message *cancel)
{
	EACH(struct invitation, invitation, party->invitations)
		if (!invitation->status && span_equal(invitation->request->via.branch, cancel->via.branch))
			invitation_refuse(invitation, 487);
}

static bool is_in_order(struct dialog *dialog, const struct sip_message *request)
{
	const struct call *call = dialog->party->call;
	if ((uint64_t)request->cseq + 1 == dialog->next_remote_cseq)
		breach(call, PROTOCOL, limits_of_cseq(call), "the %s gets two requests with CSeq %u",
		       party_name(dialog->party), request->cseq);
	if (request->cseq < dialog->next_remote_cseq)
		return false;
	dialog->next_remote_cseq = (uint64_t)request->cseq + 1;
	watch_used(dialog, request);
	return true;
}

static void take_in_dialog(struct dialog *dialog, const struct sip_message *request)
{
	if (!is_in_order(dialog, request))
		respond(dialog->party, request, 500, NO_SPAN);
	else if (request->method == SIP_BYE)
		take_bye(dialog, request);
	else if (dialog->is_leaving)
		respond(dialog->party, request, 481, NO_SPAN);
	else if (request->method == SIP_INVITE || request->method == SIP_UPDATE)
		take_modification(dialog, request);
	else if (request->method == SIP_PRACK)
		take_prack(dialog, request);
	else
		respond(dialog->party, request, 200, NO_SPAN);
}

static struct dialog *dialog_of_request(const struct party *party, const struct sip_message *request)
{
	EACH(struct dialog, dialog, party->dialogs)
		if (dialog->state != ENDED && span_equal(dialog->local_tag, request->to.tag) &&
		    span_equal(dialog->remote_tag, request->from.tag))
			return dialog;
	return NULL;
}

void party_take_request(struct call *call, const struct sip_message *request)
{
	if (wire_is_initial(request)) {
		psap_take_call(call, request);
		return;
	}
	struct party *party = call_party(call, request->call_id);
	if (!party) {
		breach(call, PROTOCOL, NO_LIMIT, "%.*s has a Call-ID that no party knows",
		       SPAN_ARGS(request->method_name));
		return;
	}
	struct dialog *dialog = dialog_of_request(party, request);
	if (request->method == SIP_CANCEL)
		take_cancel(party, request);
	else if (dialog)
		(request->method == SIP_ACK ? take_ack : take_in_dialog)(dialog, request);
	else if (request->method != SIP_ACK)
		respond(party, request, 481, NO_SPAN);
}
