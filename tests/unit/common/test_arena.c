#include "../check.h"
#include "allocations.h"

#include <stdalign.h>

static void allocations_are_aligned_and_apart(void **state)
{
	(void)state;
	struct {
		char *at;
		size_t size;
	} blocks[300];
	for (size_t i = 0; i < COUNT_OF(blocks); i++) {
		blocks[i].size = draw_below(i % 50 ? 2000 : 200000);
		blocks[i].at = arena_alloc(arena, blocks[i].size);
		assert_int_equal((uintptr_t)blocks[i].at % alignof(max_align_t), 0);
		memset(blocks[i].at, (char)i, blocks[i].size);
	}
	for (size_t i = 0; i < COUNT_OF(blocks); i++)
		for (size_t k = 0; k < blocks[i].size; k += 1 + k / 8)
			assert_int_equal(blocks[i].at[k], (char)i);
}

static void only_the_last_allocation_is_extended(void **state)
{
	(void)state;
	char *first = arena_alloc(arena, 10);
	assert_true(arena_extend(arena, first, 10, 100));
	char *second = arena_alloc(arena, 10);
	assert_true(second >= first + 100);
	assert_false(arena_extend(arena, first, 100, 200));
	assert_false(arena_extend(arena, second, 10, 1 << 20));
	assert_false(arena->failed);
}

static void a_reset_keeps_one_block(void **state)
{
	(void)state;
	size_t before = allocations_live();
	for (size_t i = 0; i < 10; i++)
		arena_alloc(arena, i % 2 ? 50000 : 500000);
	arena_reset(arena);
	assert_int_equal(allocations_live(), before + 1);
	arena_alloc(arena, 50000);
	assert_int_equal(allocations_live(), before + 1);
	arena_free(arena);
	assert_int_equal(allocations_live(), before);
}

static void a_failure_is_remembered_until_the_reset(void **state)
{
	(void)state;
	assert_null(arena_alloc(arena, SIZE_MAX));
	assert_non_null(arena_alloc(arena, 1));
	assert_true(arena->failed);
	arena_free(arena);
	assert_false(arena->failed);

	allocations_fail(1);
	assert_int_equal(arena_copy(arena, SPAN("abc")).size, 0);
	assert_true(arena->failed);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(allocations_are_aligned_and_apart),
		TEST(only_the_last_allocation_is_extended),
		TEST(a_reset_keeps_one_block),
		TEST(a_failure_is_remembered_until_the_reset),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
