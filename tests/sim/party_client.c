/* The requests that a party sends, and their responses (RFC 3261, 12.2.1 and 13.2; RFC 3262). */
#include "call.h"
#include "cscf.h"
#include "excuses.h"
#include "sip/compose.h"
#include "wire.h"

static const char *const method_names[] = {
	[SIP_INVITE] = "INVITE", [SIP_ACK] = "ACK",       [SIP_BYE] = "BYE",
	[SIP_PRACK] = "PRACK",   [SIP_UPDATE] = "UPDATE", [SIP_INFO] = "INFO",
};

static bool can_refresh(enum sip_method method)
{
	return method == SIP_INVITE || method == SIP_UPDATE;
}

static void put_timer(struct text *text, const struct party *party)
{
	if (party->has_timers)
		PUT(text, "Supported: timer\r\nSession-Expires: 90;refresher=",
		    party->role == ROLE_PSAP ? "uas" : "uac", "\r\n");
}

/* `path` gives the target, the route and the tags. */
static struct span compose(const struct dialog *path, struct request *request, struct span headers,
                           struct span sdp)
{
	const struct party *party = path->party;
	const char *method = method_names[request->method];
	struct text text = { .arena = &world.arena };
	PUT(&text, "z9hG4bK-party-", ++world.serial);
	request->branch = text_span(&text);

	text = (struct text){ .arena = &world.arena };
	PUT(&text, method, " ", path->target,
	    " SIP/2.0\r\nVia: SIP/2.0/UDP 198.51.100.1;branch=", request->branch, "\r\nMax-Forwards: 70\r\n",
	    path->routes);
	PUT(&text, "From: ", party->local, ";tag=", path->local_tag, "\r\nTo: ", party->remote,
	    path->remote_tag.size ? ";tag=" : "", path->remote_tag, "\r\nCall-ID: ", party->call_id);
	PUT(&text, "\r\nCSeq: ", request->cseq, " ", method, "\r\n", headers);
	if (can_refresh(request->method)) {
		PUT(&text, "Contact: ", party->contact,
		    "\r\nAllow: INVITE,ACK,BYE,CANCEL,PRACK,UPDATE,INFO,OPTIONS\r\n");
		put_timer(&text, party);
		if (party->first_media.qos)
			PUT(&text, "Supported: 100rel, precondition\r\n");
	}
	wire_put_body(&text, sdp);
	return text_span(&text);
}

static struct request *send_request(const struct dialog *path, enum sip_method method, struct span headers,
                                    struct span sdp)
{
	struct party *party = path->party;
	struct request *request = NEW(struct request);
	*request =
		(struct request){ .party = party, .method = method, .cseq = ++party->cseq, .sent_at = now() };
	request->bytes = compose(path, request, headers, sdp);
	LL_PREPEND(party->requests, request);
	party_emit(party, request->bytes);
	return request;
}

struct request *party_invite(struct party *party, struct span uri, enum offering offering,
                             struct span headers)
{
	struct dialog path = { .party = party, .local_tag = party->tag, .target = uri };
	path.routes = world_printf("Route: <sip:%s;lr>\r\n", host_name(party->cscf));
	struct span sdp = offering ? negotiation_offer(&party->first_media, false) : NO_SPAN;
	party->invite = send_request(&path, SIP_INVITE, headers, sdp);
	party->invite->exchange = party->first_media.exchanges;
	return party->invite;
}

struct request *dialog_request(struct dialog *dialog, enum sip_method method, enum offering offering,
                               struct span headers)
{
	struct span sdp = offering ? negotiation_offer(&dialog->media, offering == NEW_PORT) : NO_SPAN;
	struct request *request = send_request(dialog, method, headers, sdp);
	request->dialog = dialog;
	request->exchange = offering ? dialog->media.exchanges : 0;
	dialog->is_leaving |= method == SIP_BYE;
	return request;
}

void party_cancel(struct party *party, struct span headers)
{
	if (party->invite && !party->invite->status)
		party_emit(party,
		           sip_compose_cancel(&world.arena, wire_parse(party->invite->bytes), headers));
}

/* The dialog is over whatever becomes of the BYE. */
static void hang_up(struct dialog *dialog)
{
	dialog_request(dialog, SIP_BYE, NO_OFFER, NO_SPAN);
	dialog_end(dialog);
}

void party_leave(struct party *party)
{
	party->is_leaving = true;
	party_cancel(party, NO_SPAN);
	EACH(struct dialog, dialog, party->dialogs)
		if (dialog->state == CONFIRMED)
			hang_up(dialog);
}

bool dialog_has_own_invite(const struct dialog *dialog)
{
	EACH(const struct request, request, dialog->party->requests)
		if (request->method == SIP_INVITE && !request->status &&
		    (!request->dialog || request->dialog == dialog))
			return true;
	return false;
}

bool dialog_is_busy(const struct dialog *dialog)
{
	if (dialog->media.state != STABLE)
		return true;
	return dialog->state == CONFIRMED &&
	       (dialog_has_own_invite(dialog) || dialog_open_invitation(dialog));
}

/* Answers the offer that the 2xx may have. */
static struct span compose_ack(struct dialog *dialog, const struct request *invite,
                               const struct sip_message *response)
{
	struct span answer = NO_SPAN;
	if (!invite->exchange && dialog->media.state == STABLE) {
		dialog_take_offer(dialog, sip_sdp(response));
		answer = negotiation_answer(&dialog->media);
	}
	return compose(dialog, &(struct request){ .method = SIP_ACK, .cseq = invite->cseq }, NO_SPAN, answer);
}

static struct dialog *dialog_of_response(struct party *party, const struct sip_message *response)
{
	EACH(struct dialog, dialog, party->dialogs)
		if (span_equal(dialog->remote_tag, response->to.tag))
			return dialog;
	return dialog_new(party, party->tag, response);
}

static bool awaits_first_answer(const struct dialog *dialog)
{
	return dialog->media.state == OFFER_SENT &&
	       dialog->media.exchanges == dialog->party->invite->exchange;
}

/* RFC 3312, 6. It tries again until the other side has answered such an offer. */
static void report_bearer(void *subject)
{
	struct dialog *dialog = subject;
	const struct request *last = dialog->party->requests;
	while (last && !(last->dialog == dialog && last->exchange))
		last = last->next;
	if (dialog->is_leaving || (last && is_success(last->status)))
		return;
	alarm_set(&dialog->bearer, draw_between(300, 1000), report_bearer, dialog);
	dialog->media.qos = QOS_MET;
	if (!dialog_is_busy(dialog))
		dialog_request(dialog, SIP_UPDATE, SAME_PORT, NO_SPAN);
}

static void take_first_answer(struct dialog *dialog, const struct sip_message *response)
{
	dialog_take_answer(dialog, sip_sdp(response));
	if (dialog->media.qos == QOS_UNMET)
		alarm_set(&dialog->bearer, draw_between(1, draw_percent(70) ? 60 : 600), report_bearer,
		          dialog);
}

static void take_provisional(struct party *party, const struct sip_message *response)
{
	if (!response->to.tag.size || party->invite->status)
		return;
	struct dialog *dialog = dialog_of_response(party, response);
	uint32_t rseq = sip_number(response, SIP_RSEQ);
	if (dialog->state == ENDED || (rseq && dialog->rseq && rseq != dialog->rseq + 1))
		return;
	dialog->has_rung |= response->status == 180;
	if (!rseq)
		return;
	dialog->rseq = rseq;
	if (sip_sdp(response).size && awaits_first_answer(dialog))
		take_first_answer(dialog, response);
	dialog_request(dialog, SIP_PRACK, NO_OFFER,
	               world_printf("RAck: %u %u INVITE\r\n", rseq, response->cseq));
}

static void settle(struct request *request, const struct sip_message *response)
{
	request->status = response->status;
	request->is_unanswered = span_equal(response->to.tag, CSCF_TAG) || response->status == 408;
	/* Its own later request may have got there first (RFC 3261, 12.2.2). */
	bool was_overtaken = request->cseq < request->party->cseq;
	request->may_be_retried =
		response->status == 491 ||
		(response->status == 500 && (sip_has(response, SIP_RETRY_AFTER) || was_overtaken));
}

static void confirm(struct dialog *dialog, const struct sip_message *response)
{
	struct party *party = dialog->party;
	bool is_second = party->invite->status;
	if (is_second && party->role == ROLE_MSC)
		breach(party->call, P4_ONE_ANSWER,
		       limits_of_loss(party->call) |
		               limits_of_spare_call(party->call, party->invite->sent_at),
		       "a transfer is accepted twice");
	settle(party->invite, response);
	dialog->state = CONFIRMED;
	dialog_set_routes(dialog, response);
	if (awaits_first_answer(dialog))
		take_first_answer(dialog, response);
	dialog->ack = compose_ack(dialog, party->invite, response);
	party_emit(party, dialog->ack);
	EACH(struct dialog, other, party->dialogs)
		if (other->state == EARLY)
			dialog_end(other);
	if (is_second || party->is_leaving) {
		hang_up(dialog);
		return;
	}
	dialog_set_timer(dialog, sip_header(response, SIP_SESSION_EXPIRES), true);
	call_note_answer(party->call, response);
}

static void take_first_final(struct party *party, const struct sip_message *response)
{
	/* After a failure, a 2xx finds no transaction (RFC 6026, 7.2). */
	if (party->invite->status >= 300)
		return;
	if (response->status >= 300) {
		settle(party->invite, response);
		EACH(struct dialog, dialog, party->dialogs)
			dialog_end(dialog);
		return;
	}
	struct dialog *dialog = dialog_of_response(party, response);
	if (dialog->ack.size)
		party_emit(party, dialog->ack);
	else
		confirm(dialog, response);
}

static bool has_latest_offer(const struct request *request)
{
	return request->exchange && request->exchange == request->dialog->media.exchanges;
}

/* One that comes after the CSCF's own failure still counts, unless a later offer has overtaken it. */
static void take_success(struct request *request, const struct sip_message *response)
{
	struct dialog *dialog = request->dialog;
	if (!request->ack.size && dialog->state != ENDED) {
		if (has_latest_offer(request))
			dialog_take_answer(dialog, sip_sdp(response));
		if (can_refresh(request->method))
			dialog_set_timer(dialog, sip_header(response, SIP_SESSION_EXPIRES), true);
	}
	if (request->method != SIP_INVITE)
		return;
	if (!request->ack.size)
		request->ack = compose_ack(dialog, request, response);
	party_emit(request->party, request->ack);
}

static void take_final(struct request *request, const struct sip_message *response)
{
	struct dialog *dialog = request->dialog;
	/* After a node's failure, a 2xx finds no transaction (RFC 6026, 7.2). */
	if (request->status >= 300 && !request->is_unanswered)
		return;
	if (!request->status)
		settle(request, response);
	if (is_success(response->status))
		take_success(request, response);
	else if (has_latest_offer(request))
		dialog->media.state = STABLE;
	if (request->method == SIP_BYE && (request->is_unanswered || request->may_be_retried))
		request->party->call->bye_limits |= limits_of_failure(request);
	/* A 481 to a PRACK is about the response, and not about the dialog (RFC 3262, 3). */
	bool is_unknown = response->status == 481 && request->method != SIP_PRACK;
	if (is_unknown || (request->method == SIP_BYE && is_success(response->status)))
		dialog_end(dialog);
}

/* The PSAP waits for it, so it is worth another try. */
static void repeat_prack(void *subject)
{
	struct dialog *dialog = subject;
	if (dialog->state == EARLY)
		dialog_request(
			dialog, SIP_PRACK, NO_OFFER,
			world_printf("RAck: %u %u INVITE\r\n", dialog->rseq, dialog->party->invite->cseq));
}

void party_take_response(struct party *party, const struct sip_message *response)
{
	struct request *request = party->requests;
	while (request && !span_equal(request->branch, response->via.branch))
		request = request->next;
	if (!request) {
		breach(party->call, PROTOCOL, NO_LIMIT, "the %s gets a response to no request",
		       party_name(party));
	} else if (!request->dialog) {
		(response->status < 200 ? take_provisional : take_first_final)(party, response);
	} else if (response->status >= 200) {
		take_final(request, response);
		if (request->method == SIP_PRACK && request->may_be_retried)
			after(SECONDS(1), repeat_prack, request->dialog);
	}
}
