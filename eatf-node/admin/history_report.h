/* The figures of a period, over all nodes. */
#pragma once

#include "admin/history_peers.h"
#include "history/period.h"

enum report_step {
	REPORT_BY_DAY,
	REPORT_BY_HOUR
};

/* `Report` in openapi.yaml. NULL without memory. */
json_t *report_gather(struct peers *peers, struct period period, enum report_step step);
