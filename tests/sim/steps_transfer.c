/* Transfers, and all that can cross or undo one (rules T1 to T11, E1 to E5, D1 to D4). */
#include "steps.h"

#include "watch.h"
#include "wire.h"

#define HANDOVER_CANCELLED SPAN("Reason: SIP;cause=487\r\n")

static struct party *start_transfer(struct call *call, enum reception reception, bool clashes)
{
	struct party *msc = step_dial(call, ROLE_MSC, SPAN("tel:" E_STN_SR), NO_SPAN, clashes);
	msc->reception = reception;
	call->attempt = msc->invite;
	return msc;
}

static bool try_transfer(struct call *call)
{
	return start_transfer(call, ACCEPTED, false);
}

static bool has_moved(const struct call *call)
{
	return call_far_end(call->attempt->party);
}

const struct step transfer = { "the MSC transfers the call", TRANSFER, NULL, try_transfer, has_moved, 0 };

static bool try_put_off(struct call *call)
{
	return start_transfer(call, PUT_OFF_ONCE, false);
}

const struct step transfer_put_off = {
	"the PSAP puts a transfer off with a 491", TRANSFER, NULL, try_put_off, has_moved, 0,
};

static bool handset_serves(const struct call *call)
{
	return call->serving->role == ROLE_HANDSET;
}

static void vanish(void *subject)
{
	party_vanish(subject);
}

/* Rule T8. The first try only starts the request that the transfer is to cross. */
static bool try_crossing(struct call *call, struct dialog *dialog)
{
	if (call->rival)
		return try_transfer(call);
	call->rival = step_request(dialog, SIP_INVITE, draw_percent(70) ? NEW_PORT : NO_OFFER, NO_SPAN);
	if (call->rival && handset_serves(call))
		after(call_draw_moment(), vanish, call->serving);
	return false;
}

static bool try_crossing_psap(struct call *call)
{
	return try_crossing(call, call->psap);
}

const struct step transfer_crosses_psap = {
	"a transfer crosses the PSAP's re-INVITE", TRANSFER, NULL, try_crossing_psap, has_moved, 0,
};

static bool try_crossing_caller(struct call *call)
{
	return try_crossing(call, party_dialog(call->serving));
}

const struct step transfer_crosses_caller = {
	"a transfer crosses the caller's re-INVITE", TRANSFER, NULL, try_crossing_caller, has_moved, 0,
};

static void psaps_answer(void *subject)
{
	struct call *call = subject;
	if (call->state != OVER)
		step_move_psaps_to(call, PSAP_ANSWERS);
}

/* Rule E5. */
static bool try_transfer_and_answer(struct call *call)
{
	if (!call->tries)
		after(draw_percent(60) ? call_draw_moment() : draw_between(1, 1500), psaps_answer, call);
	return try_transfer(call);
}

static bool has_moved_for_good(const struct call *call)
{
	return step_has_succeeded(call) && has_moved(call);
}

const struct step transfer_meets_answer = {
	"the PSAP answers during a transfer", TRANSFER, NULL, try_transfer_and_answer, has_moved_for_good, 0,
};

/* Rule T7. */
static bool stays_as_it_was(const struct call *call)
{
	return call->attempt->status >= 300 && call_far_end(call->serving);
}

static bool try_refused(struct call *call)
{
	return start_transfer(call, REFUSED, false);
}

const struct step transfer_refused = {
	"the PSAP refuses a transfer", FAILING, NULL, try_refused, stays_as_it_was, 0,
};

static bool try_ignored(struct call *call)
{
	return start_transfer(call, IGNORED, false);
}

static bool psap_is_free_again(const struct call *call)
{
	return stays_as_it_was(call) && !dialog_open_invitation(call->psap);
}

const struct step transfer_ignored = {
	"the PSAP leaves a transfer unanswered", FAILING, NULL, try_ignored, psap_is_free_again, 0,
};

static bool try_clashing(struct call *call)
{
	return start_transfer(call, ACCEPTED, true);
}

const struct step transfer_clashes = {
	"a transfer's payload type conflicts", FAILING, NULL, try_clashing, stays_as_it_was, 0,
};

static void cancel(void *subject)
{
	party_cancel(subject, NO_SPAN);
}

static bool try_cancelled(struct call *call)
{
	after(call_draw_moment(), cancel, start_transfer(call, ACCEPTED, false));
	return true;
}

/* If its CANCEL comes too late, the MSC keeps the call. A BYE would undo that while a leg is retained. */
static bool has_either_end(const struct call *call)
{
	return stays_as_it_was(call) || (has_moved_for_good(call) && !watch_retains_leg(call));
}

const struct step transfer_cancelled = {
	"the MSC cancels a transfer", FAILING, NULL, try_cancelled, has_either_end, 0,
};

static bool has_old_leg(const struct call *call)
{
	return call->previous;
}

static bool old_leg_is_released(const struct call *call)
{
	return !party_is_live(call->previous);
}

const struct step release = {
	"the old leg is released", IN_DIALOG, has_old_leg, step_try_nothing, old_leg_is_released, 0,
};

static void open_window(struct call *call, uint64_t since, uint64_t duration)
{
	if (call->window_closes_at != NEVER)
		return;
	call->window_opened_at = since;
	call->window_closes_at = since + duration;
}

/* Rule T10. */
static void open_way_back(struct call *call, const struct party *msc)
{
	open_window(call, msc->invite->sent_at, world.setup.source_release_delay);
}

/* A ringing call that is placed again retains no leg (rule C13). */
static bool can_go_back(const struct call *call)
{
	return call->previous && call->previous->role == ROLE_HANDSET && party_is_live(call->previous) &&
	       (call->psap || watch_retains_leg(call));
}

static bool try_msc_bye(struct call *call)
{
	open_way_back(call, call->serving);
	call->attempt = step_request(party_dialog(call->serving), SIP_BYE, NO_OFFER,
	                             SPAN("Reason: Q.850;cause=31\r\n"));
	return call->attempt;
}

static bool serving_has_left(const struct call *call)
{
	return !party_is_live(call->serving);
}

const struct step msc_leaves = {
	"the MSC gives the handover up", IN_DIALOG, can_go_back, try_msc_bye, serving_has_left, 0,
};

/* With the MSC gone, the call needs this step even if it has become too late for it. */
static bool needs_way_back(const struct call *call)
{
	return can_go_back(call) || serving_has_left(call);
}

static bool try_take_back(struct call *call)
{
	open_way_back(call, call->serving);
	call->attempt = step_request(party_dialog(call->previous), call->psap ? SIP_INVITE : SIP_UPDATE,
	                             NEW_PORT, HANDOVER_CANCELLED);
	return call->attempt;
}

const struct step take_back = {
	"the handset takes the call back", IN_DIALOG, needs_way_back, try_take_back, has_moved_for_good, 0,
};

static void ask_back(void *subject)
{
	struct call *call = subject;
	if (call->state == TRYING && !call->rival)
		call->rival =
			step_request(party_dialog(call->serving), SIP_INVITE, NEW_PORT, HANDOVER_CANCELLED);
	call_review(call);
}

static bool try_transfer_and_back(struct call *call)
{
	if (!call->tries)
		after(call_draw_moment(), ask_back, call);
	return try_transfer(call);
}

/* Whichever of the two reached the node last has the call. */
static bool has_one_winner(const struct call *call)
{
	const struct party *msc = call->attempt->party;
	if (!step_has_succeeded(call) || !call_is_quiet(call))
		return false;
	return call_far_end(msc) || (call_far_end(call->serving) && !party_is_live(msc));
}

const struct step take_back_at_once = {
	"the handset takes the call back during the transfer",
	TRANSFER,
	handset_serves,
	try_transfer_and_back,
	has_one_winner,
	SECONDS(1),
};

/* Rule T11. */
static bool try_bearer_loss(struct call *call)
{
	struct span reason = SPAN("Reason: SIP;cause=503\r\n");
	open_window(call, now(), TRANSFER_WAIT);
	if (call->psap)
		return (call->attempt = step_request(party_dialog(call->serving), SIP_BYE, NO_OFFER, reason));
	party_cancel(call->serving, reason);
	return true;
}

const struct step bearer_goes = {
	"the handset loses its bearer", IN_DIALOG, handset_serves, try_bearer_loss, serving_has_left, 0,
};

const struct step nobody_comes = { "no transfer comes",   ENDING, NULL, step_try_nothing,
	                           step_psap_is_released, 0 };

static bool has_number(const struct call *call)
{
	return call->stn.size;
}

static bool try_dial_stn(struct call *call)
{
	call->attempt =
		step_dial(call, ROLE_MSC, world_printf("tel:+%.*s", SPAN_ARGS(call->stn)), NO_SPAN, false)
			->invite;
	return true;
}

const struct step dial_stn = {
	"the CS side dials the transfer number", TRANSFER, has_number, try_dial_stn, has_moved, 0,
};

static bool try_hand_back(struct call *call)
{
	struct span urn = world_printf("urn:service:sos.stn-%.*s", SPAN_ARGS(call->stn));
	call->attempt = step_dial(call, ROLE_HANDSET, urn, NO_SPAN, false)->invite;
	return true;
}

const struct step hand_back = { "the handset dials back", TRANSFER, has_number, try_hand_back, has_moved, 0 };

static void psap_leaves(void *subject)
{
	struct call *call = subject;
	step_request(call->psap, SIP_BYE, NO_OFFER, NO_SPAN);
}

static bool try_transfer_and_bye(struct call *call)
{
	call->rival = start_transfer(call, ACCEPTED, false)->invite;
	call->attempt = NULL;
	after(call_draw_moment(), psap_leaves, call);
	return true;
}

static bool both_are_released(const struct call *call)
{
	return serving_has_left(call) && !party_is_live(call->rival->party);
}

const struct step hang_up_during_transfer = {
	"the PSAP hangs up during a transfer", ENDING, NULL, try_transfer_and_bye, both_are_released, 0,
};
