#include "flows.h"

#include "steps.h"

#define ANSWERED &place, &ring, &answer
#define FLOW(flow_name, flow_manners, ...)                                           \
	{                                                                            \
		.name = flow_name, .manners = flow_manners, .steps = { __VA_ARGS__ } \
	}

const struct flow flows[] = {
	FLOW("plain", 0, ANSWERED, &caller_hangs_up),
	FLOW("late-offer", LATE_OFFER, ANSWERED),
	FLOW("preconditions", RELIABLE | PRECONDITIONS, &place, &caller_updates, &ring, &answer),
	FLOW("forked", FORKED | RELIABLE, ANSWERED),
	FLOW("answered-twice", FORKED | ANSWERED_TWICE, ANSWERED),
	FLOW("abandoned", 0, &place, &ring, &caller_cancels),
	FLOW("abandoned-late", 0, &place, &ring, &cancel_meets_answer),
	FLOW("rejected", 0, &place, &ring, &psap_rejects),
	FLOW("modified", VIDEO, ANSWERED, &caller_modifies, &psap_asks_for_offer, &caller_updates,
	     &caller_informs),
	FLOW("glare", 0, ANSWERED, &glare, &both_hang_up),
	FLOW("audited", 0, ANSWERED, &talk_long),
	FLOW("session-timer", SESSION_TIMERS, ANSWERED, &transfer, &talk_long),

	FLOW("active", VIDEO, ANSWERED, &transfer, &release),
	FLOW("active-preconditions", RELIABLE | PRECONDITIONS, ANSWERED, &transfer, &release),
	FLOW("msc-cancels-preconditions", RELIABLE | PRECONDITIONS, ANSWERED, &transfer_cancelled),
	FLOW("ecall", ECALL | LONG_INVITE, ANSWERED, &caller_informs, &transfer),
	FLOW("refused", 0, ANSWERED, &transfer_refused),
	FLOW("busy-psap", 0, ANSWERED, &transfer_put_off),
	FLOW("silent-psap", 0, ANSWERED, &transfer_ignored),
	FLOW("conflict", 0, ANSWERED, &transfer_clashes, &transfer),
	FLOW("msc-cancels", 0, ANSWERED, &transfer_cancelled),
	FLOW("crosses-psap", 0, ANSWERED, &transfer_crosses_psap),
	FLOW("crosses-caller", 0, ANSWERED, &transfer_crosses_caller),
	FLOW("crosses-bye", 0, ANSWERED, &hang_up_during_transfer),
	FLOW("cancelled", 0, ANSWERED, &transfer, &take_back, &release),
	FLOW("cancelled-by-msc", 0, ANSWERED, &transfer, &msc_leaves, &take_back),
	FLOW("cancelled-at-once", 0, ANSWERED, &take_back_at_once),
	FLOW("bearer-lost", 0, ANSWERED, &bearer_goes, &transfer),
	FLOW("bearer-lost-for-good", 0, ANSWERED, &bearer_goes, &nobody_comes),

	FLOW("alerting", RELIABLE, &place, &ring, &transfer, &answer, &release),
	FLOW("alerting-preconditions", RELIABLE | PRECONDITIONS, &place, &ring, &transfer, &answer),
	FLOW("pre-alerting", RELIABLE, &place, &transfer, &ring, &answer),
	FLOW("alerting-forked", RELIABLE | FORKED, &place, &ring, &transfer, &answer),
	FLOW("alerting-answered", RELIABLE, &place, &ring, &transfer_meets_answer),
	FLOW("alerting-no-answer-yet", 0, &place, &ring, &transfer_meets_answer),
	FLOW("alerting-cancelled", RELIABLE, &place, &ring, &transfer, &take_back, &answer),
	FLOW("alerting-bearer-lost", RELIABLE, &place, &ring, &bearer_goes, &transfer, &answer),
	FLOW("alerting-rejected", RELIABLE, &place, &ring, &transfer, &psap_rejects),

	FLOW("stn", WANTS_STN, ANSWERED, &dial_stn, &release),
	FLOW("hand-back", WANTS_STN | VIDEO, ANSWERED, &dial_stn, &hand_back, &release),
	{ "e-rua", WANTS_STN, { ANSWERED, &dial_stn, &psap_modifies, &hand_back, &release }, true },
};

const size_t flow_count = COUNT_OF(flows);

const struct flow *flow_named(const char *name)
{
	for (const struct flow *flow = flows; flow < flows + flow_count; flow++)
		if (!strcmp(flow->name, name))
			return flow;
	return NULL;
}

/* False if the flow ends the call. */
static bool add_own_steps(const struct flow *flow, struct call *call)
{
	call->manners = flow->manners;
	for (const struct step *const *step = flow->steps; *step; step++)
		call_add_step(call, *step);
	return call->steps[call->step_count - 1]->kind != ENDING;
}

void flow_lay_out(const struct flow *flow, struct call *call)
{
	if (!add_own_steps(flow, call))
		return;
	call_add_step(call, &psap_modifies);
	call_add_step(call, &transfer);
	call_add_step(call, &psap_hangs_up);
}

void flow_improvise(const struct flow *flow, struct call *call)
{
	static const enum manner manners[] = { ECALL,       SESSION_TIMERS, VIDEO,
		                               LONG_INVITE, WANTS_STN,      PRECONDITIONS };
	static const struct step *const further[] = {
		&caller_modifies,
		&psap_modifies,
		&caller_updates,
		&psap_asks_for_offer,
		&caller_informs,
		&glare,
		&transfer,
		&transfer,
		&transfer_put_off,
		&transfer_refused,
		&dial_stn,
		&hand_back,
		&transfer_cancelled,
		&transfer_crosses_caller,
		&transfer_crosses_psap,
	};
	static const struct step *const endings[] = {
		&caller_hangs_up, &caller_hangs_up, &psap_hangs_up,
		&psap_hangs_up,   &both_hang_up,    &hang_up_during_transfer,
	};
	bool goes_on = add_own_steps(flow, call);
	for (size_t i = 0; i < COUNT_OF(manners); i++)
		call->manners |= draw_percent(20) ? manners[i] : 0;
	if (!goes_on)
		return;
	for (uint64_t count = draw_between(1, 4); count; count--)
		call_add_step(call, DRAW_FROM(further));
	call_add_step(call, DRAW_FROM(endings));
}
