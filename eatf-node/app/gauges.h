/* The metrics of the process itself. */
#pragma once

#include "app/spool.h"
#include "common/metrics.h"
#include "engine/config.h"

void gauges_start(struct metrics *metrics, const struct engine_config *config);
void gauges_note_reload(struct metrics *metrics, bool has_failed);

/* `records` may be NULL. */
void gauges_note_warnings(struct metrics *metrics, size_t count);
void gauges_update(struct metrics *metrics, struct spool *log, struct spool *records);
