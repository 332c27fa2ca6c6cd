#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "common/span.h"
#include "common/timers.h"

static struct timer timer[200];
static struct timer *fired;

static void note(struct timer *which)
{
	fired = which;
}

static uint64_t draw(uint64_t below)
{
	static uint64_t state = 1;
	state = state * 6364136223846793005 + 1442695040888963407;
	return (state >> 33) % below;
}

/* What the heap should give, by looking at every timer. */
static struct timer *first_due(const uint64_t *due, const uint64_t *started, uint64_t now)
{
	size_t best = 0;
	for (size_t i = 1; i < COUNT_OF(timer); i++)
		if (due[i] < due[best] || (due[i] == due[best] && started[i] < started[best]))
			best = i;
	return due[best] <= now ? &timer[best] : NULL;
}

/* A change walks down the right side of two trees, so this bounds its time. Gives how many the tree has. */
static size_t assert_short_on_the_right(const struct timer *top)
{
	if (!top)
		return 0;
	size_t count = 1 + assert_short_on_the_right(top->left) + assert_short_on_the_right(top->right);
	unsigned length = 0;
	for (; top; top = top->right)
		length++;
	assert_true((size_t)1 << length <= count + 1);
	return count;
}

static size_t count_queued(const struct timer *top)
{
	if (!top)
		return 0;
	size_t count = count_queued(top->left) + count_queued(top->right);
	while ((top = top->behind))
		count++;
	return count;
}

static void timers_fire_by_time_and_then_by_start(void **state)
{
	(void)state;
	struct timers timers = { 0 };
	uint64_t due[COUNT_OF(timer)], started[COUNT_OF(timer)] = { 0 };
	memset(due, 0xff, sizeof(due));
	for (uint64_t step = 0; step < 20000; step++) {
		size_t i = draw(COUNT_OF(timer));
		due[i] = draw(4) ? timers.now + 100 * draw(50) : NEVER;
		started[i] = step;
		if (due[i] == NEVER)
			timer_stop(&timers, &timer[i]);
		else
			timer_start(&timers, &timer[i], due[i] - timers.now, note);
		assert_int_equal(timer_is_running(&timer[i]), due[i] != NEVER);
		assert_int_equal(assert_short_on_the_right(timers.first) + count_queued(timers.first),
		                 timers.count);

		timers.now += draw(4) ? 0 : 100;
		for (struct timer *next; (next = first_due(due, started, timers.now));) {
			assert_int_equal(timers_next(&timers), due[next - timer]);
			assert_true(timers_fire_one(&timers));
			assert_ptr_equal(fired, next);
			due[next - timer] = NEVER;
		}
		assert_false(timers_fire_one(&timers));
	}
}

static void timers_of_one_delay_stay_out_of_the_heap(void **state)
{
	(void)state;
	struct timers timers = { 0 };
	struct timer many[100] = { 0 };
	for (size_t i = 0; i < COUNT_OF(many); i++, timers.now++)
		timer_start(&timers, &many[i], SECONDS(i % 2 ? 32 : 60), note);
	assert_int_equal(assert_short_on_the_right(timers.first), 2);
}

static void a_delay_past_the_end_of_time_never_fires(void **state)
{
	(void)state;
	struct timers timers = { .now = 10 };
	struct timer endless = { 0 };
	timer_start(&timers, &endless, NEVER - 1, note);
	assert_int_equal(timers_next(&timers), NEVER);
	assert_false(timers_fire_one(&timers));
	timer_stop(&timers, &endless);
	timer_stop(&timers, &endless);
	assert_int_equal(timers.count, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(timers_fire_by_time_and_then_by_start),
		cmocka_unit_test(timers_of_one_delay_stay_out_of_the_heap),
		cmocka_unit_test(a_delay_past_the_end_of_time_never_fires),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
