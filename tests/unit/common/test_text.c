#include "../check.h"
#include "allocations.h"

static void strings_spans_and_numbers_are_put(void **state)
{
	(void)state;
	struct text text = { .arena = arena };
	PUT(&text, "a", SPAN("\0"), 0, " ", UINT64_MAX, NO_SPAN, " ");
	text_add_hex(&text, 0xab);
	text_printf(&text, " %d%s", -1, "");
	assert_span(text_span(&text), SPAN("a\0"
	                                   "0 18446744073709551615 00000000000000ab -1"));
}

static void texts_grow_side_by_side(void **state)
{
	(void)state;
	static const char *const letters[] = { "a", "b", "c" };
	struct text texts[] = { { .arena = arena }, { .arena = arena }, { .arena = arena } };
	size_t sizes[COUNT_OF(texts)] = { 0 };
	for (size_t step = 0; step < 2000; step++) {
		size_t i = draw_below(COUNT_OF(texts)), size = draw_below(300);
		text_add(&texts[i], repeated(letters[i], size));
		sizes[i] += size;
	}
	for (size_t i = 0; i < COUNT_OF(texts); i++)
		assert_span(text_span(&texts[i]), repeated(letters[i], sizes[i]));
}

static void a_text_can_be_added_to_itself(void **state)
{
	(void)state;
	struct text text = { .arena = arena };
	PUT(&text, "ab");
	for (size_t i = 0; i < 16; i++)
		text_add(&text, text_span(&text));
	assert_span(text_span(&text), repeated("ab", 1 << 16));
}

static void nothing_follows_what_could_not_be_added(void **state)
{
	(void)state;
	struct span large = repeated("x", 100000);
	struct text text = { .arena = arena };
	PUT(&text, "start");
	allocations_fail(1);
	PUT(&text, large, "end");
	text_printf(&text, "%d", 1);
	assert_true(arena->failed);
	assert_true(span_equal(text_span(&text), SPAN("start")));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(strings_spans_and_numbers_are_put),
		TEST(texts_grow_side_by_side),
		TEST(a_text_can_be_added_to_itself),
		TEST(nothing_follows_what_could_not_be_added),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
