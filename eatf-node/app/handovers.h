/* The trace that each handover leaves: a line in the log if it fails, a count, and an entry in the history.
 */
#pragma once

#include "app/history_output.h"

enum {
	HANDOVERS_REMEMBERED = 4096,
	HANDOVERS_UNDECIDED_MOST = 64
};

/* An INVITE may come again: as a repeat, or forwarded by each of the nodes that a 305 has named. */
struct remembered_handover {
	uint64_t hash, last_answer, until;
	bool is_counted;
};

/* Starts zeroed. */
struct handovers {
	const struct engine_config *config;
	struct metrics *metrics;
	struct history_output *history;
	uv_timer_t timer;
	struct arena arena;
	struct log_limit strangers;
	struct remembered_handover remembered[HANDOVERS_REMEMBERED];
	/* Refusals that invite another offer, the oldest first. They are lost only if none comes. */
	struct undecided_handover *undecided;
	size_t undecided_count;
};

void handovers_open(struct handovers *handovers, uv_loop_t *loop, const struct engine_config *config,
                    struct metrics *metrics, struct history_output *history);

/* The engine's ports `answered` and `noted`. */
void handovers_take_answer(struct handovers *handovers, const struct transfer_answer *answer);
void handovers_take_event(struct handovers *handovers, struct span session,
                          const struct session_event *event);

void handovers_close(struct handovers *handovers);
