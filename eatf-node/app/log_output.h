/* Log lines as text or JSON, on their way to standard error. */
#pragma once

#include "app/settings.h"
#include "app/spool.h"

struct log_output {
	enum log_format format;
	struct span node_id;
	struct spool *spool;
	uint64_t untold_drops;
	struct arena arena;
};

/* Makes it the sink of the log. False with errno set on failure. */
bool log_output_open(struct log_output *output, enum log_format format, struct span node_id);
void log_output_close(struct log_output *output);
