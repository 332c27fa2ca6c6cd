/* Calls and handovers as the history keeps them. */
#pragma once

#include "engine/engine.h"
#include "history/entry.h"
#include "history/terms.h"
#include "session/session.h"

/* What a call is found by, live or ended. The terms point into the session. */
void call_terms(const struct session *session, struct terms *terms);

/* Of a call that has ended. Its texts are in the session, the config and the arena. */
struct history_entry call_entry(struct arena *arena, const struct session *session,
                                const struct engine_config *config);

/* What a transfer's INVITE says of itself. */
struct handover {
	/* The same at any node, and for each try: a sender that follows a 305 itself raises the CSeq. */
	uint64_t hash;
	uint32_t cseq;
	struct span call_id, uri, numbers, cell;
	struct span origin; /* the sender of its first hop */
	struct handset_keys handset;
	bool is_test;
	bool has_further_contact; /* it follows a 305, and not to its last contact */
};

struct handover handover_of(struct arena *arena, struct span invite);

/* "answered", "alerting", "pre_alerting", or "unknown" if the transfer reached no call. */
const char *answer_phase(const struct transfer_answer *answer);

/* The reason in words, or else as it is. */
struct span answer_explanation(const struct transfer_answer *answer);

struct history_entry answer_entry(struct arena *arena, const struct transfer_answer *answer,
                                  const struct handover *handover, enum answer_result result, uint64_t time,
                                  const struct engine_config *config);
