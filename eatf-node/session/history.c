#include "session/history.h"

const char *actor_name(enum actor actor)
{
	static const char *const names[] = { "node", "handset", "psap", "msc", "operator" };
	return names[actor];
}

const char *transfer_kind_name(enum transfer_kind kind)
{
	static const char *const names[] = { "e_stn_sr", "stn", "hand_back", "return" };
	return names[kind];
}

const char *event_name(enum event_kind kind)
{
	static const char *const names[] = {
		[EVENT_ANCHORED] = "anchored",
		[EVENT_ALERTING] = "alerting",
		[EVENT_ANSWERED] = "answered",
		[EVENT_MODIFIED] = "modified",
		[EVENT_TRANSFER_ASKED] = "transfer_asked",
		[EVENT_TRANSFERRED] = "transferred",
		[EVENT_TRANSFER_FAILED] = "transfer_failed",
		[EVENT_TRANSFER_UNDONE] = "transfer_undone",
		[EVENT_WAITING] = "waiting",
		[EVENT_LEG_ENDED] = "leg_ended",
		[EVENT_TAKEN_OVER] = "taken_over",
		[EVENT_ENDED] = "ended",
	};
	return names[kind];
}
