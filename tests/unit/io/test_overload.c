/* A model of a node and its socket, in microseconds. */
#include "rig.h"

#include "sockets/overload.h"

enum {
	CALL_COST = 100,
	REFUSAL_COST = 12,
	HIGHEST_RATE = 1000000 / CALL_COST,
	BATCH = 32
};

struct node {
	struct overload overload;
	uint64_t now, next_arrival;
};

struct tally {
	uint64_t served, shed, longest_wait;
};

static uint64_t worked, sleeps;

static struct effort effort(void)
{
	return (struct effort){ worked / 1000, sleeps };
}

static struct tally offer(struct node *node, uint64_t rate, uint64_t milliseconds, uint64_t slowness)
{
	struct tally tally = { 0 };
	for (uint64_t end = node->now + milliseconds * 1000; node->now < end;) {
		if (node->now < node->next_arrival) {
			node->now = node->next_arrival;
			sleeps++;
		}
		for (int i = 0; i < BATCH && node->next_arrival <= node->now; i++) {
			uint64_t wait = (node->now - node->next_arrival) / 1000;
			bool sheds = overload_sheds(&node->overload, node->now / 1000, wait);
			tally.shed += sheds;
			tally.served += !sheds;
			tally.longest_wait = wait > tally.longest_wait ? wait : tally.longest_wait;
			worked += sheds ? REFUSAL_COST : CALL_COST;
			node->now += slowness * (sheds ? REFUSAL_COST : CALL_COST);
			node->next_arrival += 1000000 / rate;
		}
		overload_end_turn(&node->overload, node->now / 1000, effort);
	}
	return tally;
}

static void twice_the_highest_rate_is_shed_early_and_leaves_no_trace(void **state)
{
	(void)state;
	struct node node = { 0 };
	assert_in_range(offer(&node, 2 * HIGHEST_RATE, 500, 1).longest_wait, 1, 99);

	struct tally tally = offer(&node, 2 * HIGHEST_RATE, SECONDS(10), 1);
	assert_in_range(tally.served, 8 * HIGHEST_RATE, 10 * HIGHEST_RATE);
	assert_in_range(tally.longest_wait, 1, 2 * OVERLOAD_LAG_MOST);

	offer(&node, HIGHEST_RATE / 2, 20, 1);
	assert_int_equal(offer(&node, HIGHEST_RATE / 2, SECONDS(1), 1).shed, 0);
	assert_false(overload_is_on(&node.overload, node.now / 1000));
}

static void calls_are_shed_while_another_socket_is_late(void **state)
{
	(void)state;
	struct node node = { 0 };
	offer(&node, 2 * HIGHEST_RATE, 500, 1);
	uint64_t now = node.now / 1000;
	overload_sheds(&node.overload, now, overload_lag(0, true));
	overload_end_turn(&node.overload, now, effort);
	assert_true(overload_sheds(&node.overload, now, 0));
	overload_end_turn(&node.overload, now, effort);
	assert_false(overload_sheds(&node.overload, now, 0));
}

static void the_highest_rate_itself_is_served(void **state)
{
	(void)state;
	assert_int_equal(offer(&(struct node){ 0 }, HIGHEST_RATE, SECONDS(10), 1).shed, 0);
}

static void the_backlog_of_a_stall_is_worked_off(void **state)
{
	(void)state;
	struct node node = { .now = 2000000 };
	struct tally tally = offer(&node, HIGHEST_RATE / 2, SECONDS(5), 1);
	assert_int_equal(tally.longest_wait, SECONDS(2));
	assert_int_equal(tally.shed, 0);
}

static void a_node_that_is_starved_of_cpu_for_a_while_sheds_nothing(void **state)
{
	(void)state;
	struct tally tally = offer(&(struct node){ 0 }, 100, SECONDS(10), 200);
	assert_true(tally.longest_wait > SECONDS(1));
	assert_int_equal(tally.shed, 0);
}

/* Each burst has waited for longer than the last, but the node works it off and sleeps. */
static size_t shed_of_late_bursts(struct overload *overload, uint64_t from, uint64_t to)
{
	size_t shed = 0;
	for (uint64_t now = from; now < to; now += 50, sleeps++) {
		for (int turn = 0; turn < 4; turn++, worked += 1000) {
			for (int i = 0; i < BATCH; i++)
				shed += overload_sheds(overload, now + turn, 20 + now / 500);
			overload_end_turn(overload, now + turn, effort);
		}
	}
	return shed;
}

static void being_woken_late_neither_starts_an_overload_nor_keeps_one_up(void **state)
{
	(void)state;
	assert_int_equal(shed_of_late_bursts(&(struct overload){ 0 }, 0, SECONDS(10)), 0);

	struct node node = { 0 };
	offer(&node, 2 * HIGHEST_RATE, 500, 1);
	assert_true(shed_of_late_bursts(&node.overload, 500, 1550));
	assert_int_equal(shed_of_late_bursts(&node.overload, 1550, SECONDS(10)), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(twice_the_highest_rate_is_shed_early_and_leaves_no_trace),
		cmocka_unit_test(calls_are_shed_while_another_socket_is_late),
		cmocka_unit_test(the_highest_rate_itself_is_served),
		cmocka_unit_test(the_backlog_of_a_stall_is_worked_off),
		cmocka_unit_test(being_woken_late_neither_starts_an_overload_nor_keeps_one_up),
		cmocka_unit_test(a_node_that_is_starved_of_cpu_for_a_while_sheds_nothing),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
