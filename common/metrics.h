/* Counters, gauges and histograms. Each is declared once, as a constant beside the code that moves it. */
#pragma once

#include "common/text.h"

enum metric_type {
	METRIC_COUNTER,
	METRIC_GAUGE,
	METRIC_HISTOGRAM
};

/* A histogram observes seconds, in buckets from half a millisecond to ten seconds. */
struct metric {
	const char *name;
	enum metric_type type;
	const char *help;
	const char *labels[2];
};

struct metrics;

struct metrics *metrics_new(void);
void metrics_free(struct metrics *metrics);

/*
 * `first` and `second` are the values of the labels, NULL where the metric has none. They are copied. A
 * series is made on first use, so add 0 to show it from the start. Past 256 series of one metric, or without
 * memory, nothing is recorded.
 */
void metrics_add(struct metrics *metrics, const struct metric *metric, const char *first, const char *second,
                 double amount);
void metrics_set(struct metrics *metrics, const struct metric *metric, const char *first, const char *second,
                 double value);
void metrics_observe(struct metrics *metrics, const struct metric *metric, double seconds);
/* Drops every series of a metric, for labels that come and go. It also shows a histogram from the start. */
void metrics_clear(struct metrics *metrics, const struct metric *metric);

static inline void metrics_count(struct metrics *metrics, const struct metric *metric, const char *label)
{
	metrics_add(metrics, metric, label, NULL, 1);
}

/*
 * The sum over the series of the named metric that have a label of the value `label`, or over all with NULL.
 * Of a histogram: how many observations it has.
 */
double metrics_sum(const struct metrics *metrics, const char *name, const char *label);

/* Visits each series of the named counter or gauge, with the value of its first label, or "". */
void metrics_each(const struct metrics *metrics, const char *name,
                  void (*visit)(void *context, const char *label, double value), void *context);

/* In the text format of Prometheus. */
void metrics_print(const struct metrics *metrics, struct text *text);
