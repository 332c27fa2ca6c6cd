/* Placing, modifying and ending a call (rules A1 to A7). */
#include "steps.h"

#include "network.h"
#include "wire.h"

enum {
	PADDING_SIZE = 900
};

struct party *step_dial(struct call *call, enum role role, struct span uri, struct span headers, bool clashes)
{
	struct party *party = party_new(call, role);
	bool is_handset = role == ROLE_HANDSET;
	party->call_id = world_printf("call-%u-%u@198.51.100.1", call->index, call->party_count);
	party->local = call_caller(call);
	party->remote = world_printf("<%.*s>", SPAN_ARGS(uri));
	party->contact =
		world_printf("<sip:%s@198.51.100.1>;+sip.instance=\"<urn:gsma:imei:35209900-17614%u-0>\""
	                     ";+g.3gpp.srvcc-alerting;+g.3gpp.ps2cs-srvcc-orig-pre-alerting%s",
	                     party_name(party), call->index,
	                     is_handset && call->manners & WANTS_STN ? ";+g.3gpp.dynamic-e-stn-drvcc" : "");
	bool offers_late = !call->serving && call->manners & LATE_OFFER;
	party->first_media.media_count += is_handset && !offers_late && call->manners & VIDEO;
	party->first_media.clashes = clashes;

	struct text lines = { .arena = &world.arena };
	PUT(&lines, "P-Asserted-Identity: <tel:+1237555000", call->index, ">\r\nSupported: 100rel\r\n",
	    headers);
	party_invite(party, uri, offers_late ? NO_OFFER : NEW_PORT, text_span(&lines));
	return party;
}

struct request *step_request(struct dialog *dialog, enum sip_method method, enum offering offering,
                             struct span headers)
{
	if (!dialog || dialog->state == ENDED ||
	    ((method == SIP_INVITE || offering) && dialog_is_busy(dialog)))
		return NULL;
	return dialog_request(dialog, method, offering, headers);
}

bool step_has_succeeded(const struct call *call)
{
	return is_success(call->attempt->status);
}

bool step_psap_is_released(const struct call *call)
{
	if (call->psap)
		return call->psap->state == ENDED;
	EACH(const struct party, party, call->parties)
		if (party->role == ROLE_PSAP && party_is_live(party))
			return false;
	return true;
}

void step_move_psaps_to(struct call *call, enum psap_phase phase)
{
	call->psap_phase = phase;
	EACH(struct party, party, call->parties)
		if (party->role == ROLE_PSAP)
			psap_proceed(party);
}

static bool try_place(struct call *call)
{
	struct text headers = { .arena = &world.arena };
	if (call->manners & ECALL)
		PUT(&headers, "Recv-Info: EmergencyCallData.eCall.MSD\r\n");
	while (call->manners & LONG_INVITE && headers.size < PADDING_SIZE)
		PUT(&headers, "X-Padding: as long as the location that a handset sends with its call\r\n");
	struct span uri =
		call->manners & ECALL ? SPAN("urn:service:sos.ecall.automatic") : SPAN("urn:service:sos");
	call->serving = step_dial(call, ROLE_HANDSET, uri, text_span(&headers), false);
	call->attempt = call->serving->invite;
	return true;
}

static bool has_reached_psap(const struct call *call)
{
	if (call->manners & RELIABLE)
		return call_far_end(call->serving);
	return call->parties->role == ROLE_PSAP;
}

const struct step place = { "the call is placed", SETUP, NULL, try_place, has_reached_psap, 0 };

static bool try_ring(struct call *call)
{
	step_move_psaps_to(call, PSAP_RINGS);
	return true;
}

/* A 180 may be lost: it is not passed on reliably while another response awaits its PRACK. */
static bool has_rung(const struct call *call)
{
	EACH(const struct dialog, dialog, call->serving->dialogs)
		if (dialog->has_rung)
			return true;
	return !(call->manners & RELIABLE) || network_was_troubled(call->step_began_at);
}

const struct step ring = { "the PSAP rings", SETUP, NULL, try_ring, has_rung, 0 };

static bool try_answer(struct call *call)
{
	step_move_psaps_to(call, PSAP_ANSWERS);
	return true;
}

static bool is_connected(const struct call *call)
{
	const struct dialog *far_end = call_far_end(call->serving);
	return far_end && far_end->state == CONFIRMED;
}

const struct step answer = { "the PSAP answers", SETUP, NULL, try_answer, is_connected, 0 };

static bool has_modified(const struct call *call)
{
	return step_has_succeeded(call) && call_far_end(call->serving);
}

static bool try_caller_invite(struct call *call)
{
	return (call->attempt = step_request(party_dialog(call->serving), SIP_INVITE, NEW_PORT, NO_SPAN));
}

const struct step caller_modifies = {
	"the caller sends a re-INVITE", IN_DIALOG, NULL, try_caller_invite, has_modified, 0,
};

static bool try_psap_invite(struct call *call)
{
	return (call->attempt = step_request(call->psap, SIP_INVITE, NEW_PORT, NO_SPAN));
}

const struct step psap_modifies = {
	"the PSAP sends a re-INVITE", IN_DIALOG, NULL, try_psap_invite, has_modified, 0,
};

static bool try_caller_update(struct call *call)
{
	return (call->attempt = step_request(party_dialog(call->serving), SIP_UPDATE, NEW_PORT, NO_SPAN));
}

const struct step caller_updates = {
	"the caller sends an UPDATE", IN_DIALOG, NULL, try_caller_update, has_modified, 0,
};

static bool try_invite_without_offer(struct call *call)
{
	return (call->attempt = step_request(call->psap, SIP_INVITE, NO_OFFER, NO_SPAN));
}

const struct step psap_asks_for_offer = {
	"the PSAP sends a re-INVITE without an offer",
	IN_DIALOG,
	NULL,
	try_invite_without_offer,
	has_modified,
	0,
};

static bool try_info(struct call *call)
{
	return (call->attempt = step_request(party_dialog(call->serving), SIP_INFO, NO_OFFER, NO_SPAN));
}

const struct step caller_informs = { "the caller sends an INFO", IN_DIALOG, NULL, try_info, has_modified, 0 };

/* Only the caller tries again. */
static bool try_glare(struct call *call)
{
	if (!call->rival)
		call->rival = step_request(call->psap, SIP_INVITE, NEW_PORT, NO_SPAN);
	return try_caller_invite(call);
}

static bool has_settled_glare(const struct call *call)
{
	return has_modified(call) && (!call->rival || call->rival->status);
}

const struct step glare = { "both ends send a re-INVITE", IN_DIALOG, NULL, try_glare, has_settled_glare, 0 };

bool step_try_nothing(struct call *call)
{
	(void)call;
	return true;
}

/* Longer than a session timer. */
const struct step talk_long = { "they talk", IN_DIALOG, NULL, step_try_nothing, is_connected, SECONDS(100) };

static bool try_caller_bye(struct call *call)
{
	return (call->attempt = step_request(party_dialog(call->serving), SIP_BYE, NO_OFFER, NO_SPAN));
}

const struct step caller_hangs_up = {
	"the caller hangs up", ENDING, NULL, try_caller_bye, step_psap_is_released, 0,
};

static bool try_psap_bye(struct call *call)
{
	return (call->attempt = step_request(call->psap, SIP_BYE, NO_OFFER, NO_SPAN));
}

static bool caller_is_released(const struct call *call)
{
	return !party_is_live(call->serving);
}

const struct step psap_hangs_up = { "the PSAP hangs up", ENDING, NULL, try_psap_bye, caller_is_released, 0 };

static bool try_both_byes(struct call *call)
{
	party_leave(call->psap->party);
	party_leave(call->serving);
	return true;
}

const struct step both_hang_up = { "both ends hang up", ENDING, NULL, try_both_byes, call_is_quiet, 0 };

static bool try_cancel(struct call *call)
{
	party_leave(call->serving);
	return true;
}

static bool all_are_released(const struct call *call)
{
	return caller_is_released(call) && step_psap_is_released(call);
}

const struct step caller_cancels = { "the caller cancels", ENDING, NULL, try_cancel, all_are_released, 0 };

static bool try_cancel_and_answer(struct call *call)
{
	return try_cancel(call) && try_answer(call);
}

const struct step cancel_meets_answer = {
	"the caller cancels as the PSAP answers", ENDING, NULL, try_cancel_and_answer, all_are_released, 0,
};

static bool try_reject(struct call *call)
{
	step_move_psaps_to(call, PSAP_REJECTS);
	return true;
}

const struct step psap_rejects = {
	"the PSAP rejects the call", ENDING, NULL, try_reject, all_are_released, 0
};
