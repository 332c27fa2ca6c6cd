#include "common/metrics.h"

#include <stdlib.h>

enum {
	METRICS_MOST = 256,
	SLOTS = 2 * METRICS_MOST,
	SERIES_MOST = 256,
	LABELS_MOST = 2
};

static const double bucket_bounds[] = { 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05,
	                                0.1,    0.25,  0.5,    1,     2.5,  5,     10 };

struct series {
	struct series *next;
	double value;
	const char *labels[LABELS_MOST];
	char text[];
};

/* All the series of one metric. A histogram has no labels: its one series is the sum. */
struct metric_family {
	const struct metric *metric;
	struct series *series;
	uint64_t buckets[COUNT_OF(bucket_bounds) + 1];
};

struct metrics {
	struct metric_family *slots[SLOTS]; /* by the address of the metric, with linear probing */
	struct metric_family *by_name[METRICS_MOST];
	size_t count;
};

struct metrics *metrics_new(void)
{
	return calloc(1, sizeof(struct metrics));
}

static void drop_series(struct metric_family *family)
{
	for (struct series *series = family->series, *next; series; series = next) {
		next = series->next;
		free(series);
	}
	*family = (struct metric_family){ .metric = family->metric };
}

void metrics_free(struct metrics *metrics)
{
	for (size_t i = 0; metrics && i < metrics->count; i++) {
		drop_series(metrics->by_name[i]);
		free(metrics->by_name[i]);
	}
	free(metrics);
}

static struct metric_family *add_family(struct metrics *metrics, const struct metric *metric)
{
	struct metric_family *family = metrics->count < METRICS_MOST ? calloc(1, sizeof(*family)) : NULL;
	if (!family)
		return NULL;

	family->metric = metric;
	size_t at = metrics->count++;
	for (; at && strcmp(metrics->by_name[at - 1]->metric->name, metric->name) > 0; at--)
		metrics->by_name[at] = metrics->by_name[at - 1];
	metrics->by_name[at] = family;
	return family;
}

static struct metric_family *family_of(struct metrics *metrics, const struct metric *metric)
{
	size_t slot = (uintptr_t)metric / sizeof(*metric) % SLOTS;
	while (metrics->slots[slot] && metrics->slots[slot]->metric != metric)
		slot = (slot + 1) % SLOTS;
	if (!metrics->slots[slot])
		metrics->slots[slot] = add_family(metrics, metric);
	return metrics->slots[slot];
}

static struct series *new_series(const char *first, const char *second)
{
	size_t first_size = strlen(first) + 1, second_size = strlen(second) + 1;
	struct series *series = calloc(1, sizeof(*series) + first_size + second_size);
	if (series) {
		series->labels[0] = memcpy(series->text, first, first_size);
		series->labels[1] = memcpy(series->text + first_size, second, second_size);
	}
	return series;
}

static struct series *series_of(struct metric_family *family, const char *first, const char *second)
{
	if (!family)
		return NULL;

	first = first ? first : "";
	second = second ? second : "";
	size_t count = 0;
	struct series **link = &family->series;
	for (; *link; link = &(*link)->next, count++)
		if (!strcmp((*link)->labels[0], first) && !strcmp((*link)->labels[1], second))
			return *link;
	if (count < SERIES_MOST)
		*link = new_series(first, second);
	return *link;
}

void metrics_add(struct metrics *metrics, const struct metric *metric, const char *first, const char *second,
                 double amount)
{
	struct series *series = series_of(family_of(metrics, metric), first, second);
	if (series)
		series->value += amount;
}

void metrics_set(struct metrics *metrics, const struct metric *metric, const char *first, const char *second,
                 double value)
{
	struct series *series = series_of(family_of(metrics, metric), first, second);
	if (series)
		series->value = value;
}

void metrics_observe(struct metrics *metrics, const struct metric *metric, double seconds)
{
	struct metric_family *family = family_of(metrics, metric);
	struct series *sum = series_of(family, NULL, NULL);
	if (!sum)
		return;

	sum->value += seconds;
	for (size_t i = 0; i < COUNT_OF(family->buckets); i++)
		family->buckets[i] += i == COUNT_OF(bucket_bounds) || seconds <= bucket_bounds[i];
}

void metrics_clear(struct metrics *metrics, const struct metric *metric)
{
	struct metric_family *family = family_of(metrics, metric);
	if (family)
		drop_series(family);
}

static uint64_t observations(const struct metric_family *family)
{
	return family->buckets[COUNT_OF(bucket_bounds)];
}

static double sum_series(const struct metric_family *family, const char *label)
{
	if (family->metric->type == METRIC_HISTOGRAM)
		return (double)observations(family);

	double sum = 0;
	for (const struct series *series = family->series; series; series = series->next)
		if (!label || !strcmp(series->labels[0], label) || !strcmp(series->labels[1], label))
			sum += series->value;
	return sum;
}

static const struct metric_family *family_named(const struct metrics *metrics, const char *name)
{
	for (size_t i = 0; i < metrics->count; i++)
		if (!strcmp(metrics->by_name[i]->metric->name, name))
			return metrics->by_name[i];
	return NULL;
}

double metrics_sum(const struct metrics *metrics, const char *name, const char *label)
{
	const struct metric_family *family = family_named(metrics, name);
	return family ? sum_series(family, label) : 0;
}

void metrics_each(const struct metrics *metrics, const char *name,
                  void (*visit)(void *context, const char *label, double value), void *context)
{
	const struct metric_family *family = family_named(metrics, name);
	for (const struct series *series = family ? family->series : NULL; series; series = series->next)
		visit(context, series->labels[0], series->value);
}

/* One value that is not UTF-8 would make Prometheus refuse the whole page, so only ASCII passes. */
static void print_escaped(struct text *text, const char *string, bool is_quoted)
{
	for (const char *at = string; *at; at++) {
		if (*at == '\\' || (*at == '"' && is_quoted))
			PUT(text, "\\");
		if (*at == '\n')
			PUT(text, "\\n");
		else
			text_add(text, (struct span){ *at >= ' ' && *at <= '~' ? at : "?", 1 });
	}
}

static void print_series(struct text *text, const struct metric *metric, const struct series *series)
{
	PUT(text, metric->name);
	for (size_t i = 0; i < LABELS_MOST && metric->labels[i]; i++) {
		PUT(text, i ? "," : "{", metric->labels[i], "=\"");
		print_escaped(text, series->labels[i], true);
		PUT(text, "\"");
	}
	text_printf(text, "%s %.15g\n", metric->labels[0] ? "}" : "", series->value);
}

static void print_histogram(struct text *text, const struct metric_family *family)
{
	const char *name = family->metric->name;
	for (size_t i = 0; i < COUNT_OF(bucket_bounds); i++) {
		text_printf(text, "%s_bucket{le=\"%g\"} ", name, bucket_bounds[i]);
		PUT(text, family->buckets[i], "\n");
	}
	PUT(text, name, "_bucket{le=\"+Inf\"} ", observations(family), "\n");
	text_printf(text, "%s_sum %.15g\n", name, family->series ? family->series->value : 0);
	PUT(text, name, "_count ", observations(family), "\n");
}

void metrics_print(const struct metrics *metrics, struct text *text)
{
	static const char *const type_names[] = { "counter", "gauge", "histogram" };
	for (size_t i = 0; i < metrics->count; i++) {
		const struct metric_family *family = metrics->by_name[i];
		const struct metric *metric = family->metric;
		PUT(text, "# HELP ", metric->name, " ");
		print_escaped(text, metric->help, false);
		PUT(text, "\n# TYPE ", metric->name, " ", type_names[metric->type], "\n");
		if (metric->type == METRIC_HISTOGRAM) {
			print_histogram(text, family);
			continue;
		}
		for (const struct series *series = family->series; series; series = series->next)
			print_series(text, metric, series);
	}
}
