#include "lab.h"

#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

#include "allocations.h"

static struct CMUnitTest tests[128];
static size_t test_count;

static void clean_up(void)
{
	allocations_exempt(true);
	allocations_fail(0);
	nodes_free();
	arena_free(&run_memory);
}

/* False if the script ended before the failing allocation was reached. */
static bool run(const struct scenario *scenario, size_t row, bool with_store, size_t failing)
{
	clean_up();
	size_t live = allocations_live();
	verdict_reset(format("%s, row %zu, %s a store, allocation %zu fails", scenario->name, row,
	                     with_store ? "with" : "without", failing));
	nodes_reset(with_store);
	store_reset();
	parties_reset();

	allocations_fail(failing);
	if (!setjmp(script_end)) {
		scenario->play(row);
		script_expects_nothing();
	}
	bool has_failed = allocations_have_failed();
	if (!has_failed)
		allocations_fail(0);
	wind_down();

	clean_up();
	if (allocations_live() != live)
		fail_msg("memory is lost when allocation %zu fails", failing);
	return has_failed;
}

static void run_all_ways(void **state)
{
	const struct scenario *scenario = *state;
	const char *seeds = scenario->skips_allocations ? getenv("SCENARIO_SEEDS") : NULL;
	size_t row_count = seeds ? strtoul(seeds, NULL, 10) : scenario->row_count;
	for (size_t row = 0; row < row_count; row++) {
		run(scenario, row, false, 0);
		run(scenario, row, true, 0);
	}
	if (scenario->skips_allocations || getenv("SCENARIO_QUICK"))
		return;
	for (size_t row = 0; row < row_count; row++) {
		size_t failing = 1;
		while (run(scenario, row, true, failing))
			failing++;
		assert_true(failing > 1);
	}
}

void scenario_add(const struct scenario *scenario)
{
	if (test_count == COUNT_OF(tests))
		abort();
	tests[test_count++] = (struct CMUnitTest){ .name = scenario->name,
		                                   .test_func = run_all_ways,
		                                   .initial_state = (void *)scenario };
}

int main(int argc, char **argv)
{
	if (argc > 1)
		cmocka_set_test_filter(argv[1]);
	int failures = _cmocka_run_group_tests("scenarios", tests, test_count, NULL, NULL);
	clean_up();
	return failures != 0;
}
