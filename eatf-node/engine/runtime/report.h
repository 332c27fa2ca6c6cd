/* What the engine tells the operator: metrics, log lines and the trace. */
#pragma once

#include "record/record.h"
#include "runtime/runtime.h"
#include "session/step.h"

/* Shows every counter from the start. */
void report_start(struct runtime *runtime);

void report_anchoring(const struct session *session);
void report_event(struct runtime *runtime, struct span id, const struct session_event *event);
/* The call has been answered and acknowledged: counts it if no transfer could find it (rule A3). */
void report_set_up(struct runtime *runtime, const struct session *session);
/* A step's note of a transfer's outcome. */
void report_outcome(struct runtime *runtime, struct span id, const struct action *note);
/* A final answer that the node gives without a session's step. Nothing happens if it is no transfer's. */
void report_answer(struct runtime *runtime, const struct sip_message *request, struct span id, int status,
                   const char *reason, bool is_final);
/* `session` is NULL if there was no memory to unpack it. */
void report_end(struct runtime *runtime, const struct session *session);
void report_refusal(struct runtime *runtime, enum refusal refusal);
void report_redirect(struct runtime *runtime, struct span id);
void report_forwarding(struct runtime *runtime);
void report_takeover(struct runtime *runtime);
void report_loss(struct runtime *runtime, struct span id, bool is_draining);
void report_unreadable(struct runtime *runtime, struct span id, enum record_result result);
/* The call goes on. The tests, the simulator and the fuzzers stop at the error that this logs. */
void report_breach(struct runtime *runtime, struct span id, const char *breach);
void report_store_time(struct runtime *runtime, uint64_t took);

enum drop {
	DROP_MALFORMED,
	DROP_UNTRUSTED,
	DROP_STRAY,
	DROP_COUNT
};

/* A message that cannot be answered. */
void report_drop(struct runtime *runtime, enum drop drop);

void report_received(struct runtime *runtime, struct span bytes, const struct sip_hop *source,
                     struct span id);
