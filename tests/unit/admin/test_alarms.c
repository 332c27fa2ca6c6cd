/* How alarms follow a node's metrics over time. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "admin/alarms.h"
#include "common/timers.h"

static const struct metric refusals = { "eatf_refusals_total", METRIC_COUNTER, "", { "reason" } };
static const struct metric unsaved = { "eatf_sessions_unsaved", METRIC_GAUGE, "", { NULL } };

struct fixture {
	struct alarm_watch watch;
	struct node_report report;
	struct metrics *metrics;
};

static int set_up(void **state)
{
	static struct fixture fixture;

	fixture = (struct fixture){ .report.status = json_pack("{ssssss}", "node_id", "a", "state", "serving",
		                                               "redis", "up"),
		                    .metrics = metrics_new() };
	*state = &fixture;
	return 0;
}

static int tear_down(void **state)
{
	struct fixture *fixture = *state;

	alarm_watch_free(&fixture->watch);
	json_decref(fixture->report.status);
	metrics_free(fixture->metrics);
	return 0;
}

/* The only alarm at that time, or NULL. */
static const json_t *alarm_at(struct fixture *fixture, uint64_t now)
{
	alarm_watch_look(&fixture->watch, &fixture->report, fixture->metrics, now, now);
	assert_in_range(json_array_size(fixture->watch.alarms), 0, 1);
	return json_array_get(fixture->watch.alarms, 0);
}

static void an_event_is_an_alarm_until_none_has_come_for_a_while(void **state)
{
	struct fixture *fixture = *state;

	metrics_count(fixture->metrics, &refusals, "glare");
	assert_null(alarm_at(fixture, 0));
	metrics_count(fixture->metrics, &refusals, "full");
	assert_string_equal(string_in(alarm_at(fixture, MINUTES(1)), "id"), "EatfCallsRefused/a/full");
	metrics_count(fixture->metrics, &refusals, "full");
	assert_non_null(alarm_at(fixture, MINUTES(4)));
	assert_string_equal(string_in(alarm_at(fixture, MINUTES(9) - 1), "since"),
	                    "1970-01-01T00:01:00.000Z");
	assert_null(alarm_at(fixture, MINUTES(9)));
}

static void a_backlog_is_an_alarm_only_if_it_lasts(void **state)
{
	struct fixture *fixture = *state;
	static const double backlog_by_minute[] = { 50, 50, 10, 50, 50 };

	for (size_t minute = 0; minute < COUNT_OF(backlog_by_minute); minute++) {
		metrics_set(fixture->metrics, &unsaved, NULL, NULL, backlog_by_minute[minute]);
		assert_null(alarm_at(fixture, MINUTES(minute)));
	}
	assert_string_equal(string_in(alarm_at(fixture, MINUTES(5)), "id"), "EatfSessionsUnsaved/a");
	metrics_set(fixture->metrics, &unsaved, NULL, NULL, 0);
	assert_null(alarm_at(fixture, MINUTES(5)));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(an_event_is_an_alarm_until_none_has_come_for_a_while, set_up,
		                                tear_down),
		cmocka_unit_test_setup_teardown(a_backlog_is_an_alarm_only_if_it_lasts, set_up, tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
