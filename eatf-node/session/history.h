/*
 * What happened to a call, for logs, counters, the operator and the call record. Records hold these numbers.
 */
#pragma once

#include "common/span.h"

enum {
	EVENTS_MOST = 48
};

enum actor {
	ACTOR_NODE,
	ACTOR_HANDSET,
	ACTOR_PSAP,
	ACTOR_MSC,
	ACTOR_OPERATOR
};

enum transfer_kind {
	TRANSFER_E_STN_SR,
	TRANSFER_STN,
	TRANSFER_HAND_BACK,
	TRANSFER_RETURN
};

enum event_kind {
	EVENT_ANCHORED, /* detail: the node's name */
	EVENT_ALERTING,
	EVENT_ANSWERED,
	EVENT_MODIFIED,        /* by a re-INVITE of the actor */
	EVENT_TRANSFER_ASKED,  /* detail: the cell */
	EVENT_TRANSFERRED,     /* has `took` */
	EVENT_TRANSFER_FAILED, /* has `status` and `took`; detail: why */
	EVENT_TRANSFER_UNDONE, /* the retained leg serves again */
	EVENT_WAITING,         /* no leg serves; detail: why */
	EVENT_LEG_ENDED,       /* the actor is the leg's peer; detail: its Call-ID */
	EVENT_TAKEN_OVER,      /* detail: the new owner's name */
	EVENT_ENDED,           /* by the actor; `status` if it was never answered; detail: why */
};

struct session_event {
	uint64_t at; /* on the session's clock */
	enum event_kind kind;
	enum actor actor;
	enum transfer_kind transfer; /* of the three events of a transfer */
	int status;
	uint32_t took; /* milliseconds */
	struct span detail;
};

/* Lower-case words joined by underscores, as JSON and metrics show them. */
const char *actor_name(enum actor actor);
const char *transfer_kind_name(enum transfer_kind kind);
const char *event_name(enum event_kind kind);
