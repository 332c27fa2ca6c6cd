/* How a PSAP takes a call, up to its final response. A forked call reaches one party, with two dialogs. */
#include "call.h"
#include "excuses.h"
#include "sip/content.h"
#include "wire.h"

void psap_take_call(struct call *call, const struct sip_message *invite)
{
	if (call_party(call, invite->call_id))
		breach(call, PROTOCOL, NO_LIMIT, "the PSAP gets the first INVITE of a call again");
	struct party *psap = party_new(call, ROLE_PSAP);
	psap->call_id = invite->call_id;
	psap->local = invite->to.address;
	psap->remote = invite->from.address;
	psap->contact = SPAN("<sip:psap@198.51.100.1>");
	for (unsigned fork = 0; fork < (call->manners & FORKED ? 2 : 1); fork++) {
		struct dialog *dialog =
			dialog_new(psap, world_printf("%.*s-%u", SPAN_ARGS(psap->tag), fork), invite);
		dialog->media.port += fork * PORTS_EACH;
		if (sip_sdp(invite).size)
			dialog_take_offer(dialog, sip_sdp(invite));
	}
	psap->invited = invitation_new(psap->dialogs, invite);
	party_emit(psap, wire_response(invite, 100, NO_SPAN, NO_SPAN, NO_SPAN));
	psap_proceed(psap);
}

static void repeat_provisional(void *subject)
{
	struct dialog *dialog = subject;
	party_emit(dialog->party, dialog->provisional_bytes);
}

/* RFC 3262, 3. */
static void miss_prack(void *subject)
{
	struct dialog *dialog = subject;
	struct party *psap = dialog->party;
	breach(psap->call, PROTOCOL, limits_of_remains(psap->call), "the PSAP gets no PRACK");
	invitation_refuse(psap->invited, 500);
	call_review(psap->call);
}

void psap_send_provisional(struct dialog *dialog, const struct sip_message *invite, int status,
                           bool is_reliable)
{
	struct party *psap = dialog->party;
	struct text headers = { .arena = &world.arena };
	PUT(&headers, "Contact: ", psap->contact,
	    "\r\nAllow: INVITE,ACK,BYE,CANCEL,PRACK,UPDATE,INFO,OPTIONS\r\n");
	if (is_reliable) {
		dialog->rseq += dialog->rseq ? 1 : draw_between(1, 5000);
		PUT(&headers, "Require: 100rel\r\nRSeq: ", dialog->rseq, "\r\n");
	}
	struct span sdp = status == 183 ? negotiation_answer(&dialog->media) : NO_SPAN;
	dialog->provisional_cseq = invite->cseq;
	dialog->provisional_bytes =
		wire_response(invite, status, dialog->local_tag, text_span(&headers), sdp);
	if (is_reliable)
		repeater_start(&dialog->provisional, NEVER, repeat_provisional, miss_prack, dialog);
	else
		repeat_provisional(dialog);
}

/* False while a provisional response awaits its PRACK, or the caller its bearer. */
static bool proceed_on(struct dialog *dialog)
{
	const struct call *call = dialog->party->call;
	const struct sip_message *invite = dialog->party->invited->request;
	bool is_reliable = call->manners & RELIABLE;
	if (timer_is_running(&dialog->provisional.alarm.timer))
		return false;
	if (is_reliable && !dialog->rseq) {
		psap_send_provisional(dialog, invite, 183, true);
	} else if (is_reliable && dialog->media.received.qos == QOS_UNMET) {
		return false;
	} else if (call->psap_phase >= PSAP_RINGS && !dialog->has_rung) {
		dialog->has_rung = true;
		psap_send_provisional(dialog, invite, 180, is_reliable);
	}
	return !timer_is_running(&dialog->provisional.alarm.timer);
}

/* The last fork answers, and with ANSWERED_TWICE the other too. */
static void answer(struct party *psap)
{
	struct invitation *invitation = psap->invited;
	EACH(struct dialog, dialog, psap->dialogs) {
		if (dialog->state == ENDED)
			continue;
		if (dialog->next && dialog->next->state != ENDED && !(psap->call->manners & ANSWERED_TWICE)) {
			dialog_end(dialog);
			continue;
		}
		if (invitation->status)
			invitation = invitation_new(dialog, invitation->request);
		invitation->dialog = dialog;
		invitation_accept(invitation);
	}
}

void psap_proceed(struct party *psap)
{
	if (psap->invited->status)
		return;
	if (psap->call->psap_phase == PSAP_REJECTS) {
		invitation_refuse(psap->invited, 486);
		return;
	}
	bool is_ready = true;
	EACH(struct dialog, dialog, psap->dialogs)
		if (dialog->state != ENDED && !proceed_on(dialog))
			is_ready = false;
	if (is_ready && psap->call->psap_phase == PSAP_ANSWERS)
		answer(psap);
}
