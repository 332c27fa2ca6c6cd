/* What the engine tells the operator: metrics, log lines and the trace. */
#pragma once

#include "record/record.h"
#include "session/refusal.h"

struct engine;

/* Shows every counter from the start. */
void report_start(struct engine *engine);

void report_anchoring(const struct session *session);
void report_event(struct engine *engine, struct span id, const struct session_event *event);
/* The call has been answered and acknowledged: counts it if no transfer could find it (rule A3). */
void report_set_up(struct engine *engine, const struct session *session);
void report_refusal(struct engine *engine, enum refusal refusal);
void report_redirect(struct engine *engine, struct span id);
void report_forwarding(struct engine *engine);
void report_takeover(struct engine *engine);
void report_loss(struct engine *engine, struct span id);
void report_unreadable(struct engine *engine, struct span id, enum record_result result);
void report_store_time(struct engine *engine, uint64_t took);

enum drop {
	DROP_MALFORMED,
	DROP_UNTRUSTED,
	DROP_STRAY,
	DROP_COUNT
};

/* A message that cannot be answered. */
void report_drop(struct engine *engine, enum drop drop);

void report_received(struct engine *engine, struct span bytes, const struct sip_hop *source, struct span id);
