/* The node's history as the loop sees it: what goes in, and what the log and the metrics say of it. */
#pragma once

#include <uv.h>

#include "common/log.h"
#include "common/metrics.h"
#include "engine/engine.h"
#include "history/history.h"

/* Starts zeroed, and every function may be called on it. */
struct history_output {
	struct history *history; /* NULL if it is off */
	const struct engine_config *config;
	struct metrics *metrics;
	uv_timer_t watch;
	struct history_status told; /* what the log has said */
	struct log_limit complaints;
	struct arena arena;
};

/* Does nothing if `path` is NULL. False after an error in the log. */
bool history_output_open(struct history_output *output, uv_loop_t *loop, const char *path, unsigned days,
                         const struct engine_config *config, struct metrics *metrics);

void history_output_add_call(struct history_output *output, const struct session *session);
/* `arena` is that of the entry's texts: if it has failed, the entry is lost. */
void history_output_add(struct history_output *output, const struct history_entry *entry,
                        const struct arena *arena);

void history_output_update_gauges(struct history_output *output);

/* The first lets the loop end. The second follows when it has, and waits a little for the disk. */
void history_output_stop(struct history_output *output);
void history_output_close(struct history_output *output);
