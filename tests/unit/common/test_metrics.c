#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include <stdio.h>

#include "common/metrics.h"

static const struct metric calls = { "calls_total", METRIC_COUNTER, "Calls.", { "kind", "result" } };
static const struct metric active = { "active", METRIC_GAUGE, "Active.", { NULL } };
static const struct metric took = { "took_seconds", METRIC_HISTOGRAM, "Time.", { NULL } };

static void assert_printed_and_free(struct metrics *metrics, const char *expected)
{
	struct arena arena = { 0 };
	struct text text = { .arena = &arena };
	metrics_print(metrics, &text);
	if (!span_contains(text_span(&text), span_of(expected)))
		fail_msg("no \"%s\" in:\n%.*s", expected, SPAN_ARGS(text));
	arena_free(&arena);
	metrics_free(metrics);
}

static void metrics_are_printed_by_name_with_safe_labels(void **state)
{
	(void)state;
	struct metrics *metrics = metrics_new();
	metrics_add(metrics, &calls, "a\"\\\n\xff", "ok", 1);
	metrics_add(metrics, &calls, "a\"\\\n\xff", "ok", 2);
	metrics_set(metrics, &active, NULL, NULL, 9);
	metrics_set(metrics, &active, NULL, NULL, 123456789012);
	assert_printed_and_free(metrics, "# HELP active Active.\n# TYPE active gauge\nactive 123456789012\n"
	                                 "# HELP calls_total Calls.\n# TYPE calls_total counter\n"
	                                 "calls_total{kind=\"a\\\"\\\\\\n?\",result=\"ok\"} 3\n");
}

static void buckets_are_cumulative(void **state)
{
	(void)state;
	struct metrics *metrics = metrics_new();
	metrics_observe(metrics, &took, 2.5);
	metrics_observe(metrics, &took, 4);
	metrics_observe(metrics, &took, 60);
	assert_printed_and_free(metrics,
	                        "took_seconds_bucket{le=\"1\"} 0\ntook_seconds_bucket{le=\"2.5\"} 1\n"
	                        "took_seconds_bucket{le=\"5\"} 2\ntook_seconds_bucket{le=\"10\"} 2\n"
	                        "took_seconds_bucket{le=\"+Inf\"} 3\n"
	                        "took_seconds_sum 66.5\ntook_seconds_count 3\n");
}

static void the_series_of_a_metric_are_bounded(void **state)
{
	(void)state;
	struct metrics *metrics = metrics_new();
	for (int i = 0; i < 1000; i++) {
		char label[16];
		snprintf(label, sizeof(label), "%d", i);
		metrics_count(metrics, &calls, label);
	}
	metrics_count(metrics, &calls, "7");
	assert_int_equal(metrics_sum(metrics, "calls_total", NULL), 257);
	assert_int_equal(metrics_sum(metrics, "calls_total", "7"), 2);
	metrics_clear(metrics, &calls);
	assert_int_equal(metrics_sum(metrics, "calls_total", NULL), 0);
	metrics_free(metrics);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(metrics_are_printed_by_name_with_safe_labels),
		cmocka_unit_test(buckets_are_cumulative),
		cmocka_unit_test(the_series_of_a_metric_are_bounded),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
