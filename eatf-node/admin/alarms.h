/* One node's alarms: those of admin/health.h, and those that follow from how its metrics have moved. */
#pragma once

#include "admin/health.h"
#include "common/metrics.h"

/* What is remembered from one look to the next. Zero it at first. */
struct alarm_watch {
	json_t *series; /* by metric and label: its last value, and when it last rose or went wrong */
	json_t *alarms; /* as /v1/alarms lists them */
};

/* Brings `alarms` up to date. `now` is in milliseconds on a steady clock, and `utc` since 1970. */
void alarm_watch_look(struct alarm_watch *watch, const struct node_report *report,
                      const struct metrics *metrics, uint64_t now, uint64_t utc);
void alarm_watch_free(struct alarm_watch *watch);
