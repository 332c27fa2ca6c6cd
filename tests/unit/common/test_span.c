#include "../check.h"

static void comparisons_know_ascii_only(void **state)
{
	(void)state;
	assert_true(span_equal(NO_SPAN, SPAN("")));
	assert_false(span_equal(SPAN("a\0b"), SPAN("a\0c")));
	assert_true(span_equal_nocase(SPAN("Call-ID"), SPAN("cALL-id")));
	assert_false(span_equal_nocase(SPAN("[@"), SPAN("{`")));
	assert_false(span_equal_nocase(SPAN("\xc4"), SPAN("\xe4")));
	assert_true(span_starts_nocase(SPAN("SIP/2.0"), SPAN("sip/")));
	assert_false(span_starts_nocase(SPAN("si"), SPAN("sip")));
	assert_true(span_contains(NO_SPAN, NO_SPAN));
	assert_int_equal(span_find(SPAN("a\0bcb"), SPAN("b")), 2);
	assert_int_equal(span_find(SPAN("ab"), SPAN("abc")), 2);
}

static void cuts_stop_at_the_end(void **state)
{
	(void)state;
	struct span rest = SPAN("a,,b");
	assert_text(span_cut(&rest, ','), "a");
	assert_text(span_cut(&rest, ','), "");
	assert_text(span_cut(&rest, ','), "b");
	assert_text(span_cut(&rest, ','), "");

	rest = SPAN(" one\ttwo \r\nthree\nfour");
	assert_text(span_cut_word(&rest), "one");
	assert_text(span_cut_line(&rest), "\ttwo ");
	assert_text(span_cut_line(&rest), "three");
	assert_text(span_head(rest, 9), "four");
	assert_text(span_skip(rest, 9), "");
	assert_text(span_trim(SPAN(" \t a b\r\n")), "a b");
	assert_text(span_trim(NO_SPAN), "");
	assert_text(span_digits(SPAN("90;refresher")), "90");
}

static void numbers_are_digits_within_their_bound(void **state)
{
	(void)state;
	uint64_t number = 0;
	assert_true(span_to_number(SPAN("18446744073709551615"), UINT64_MAX, &number));
	assert_int_equal(number, UINT64_MAX);
	assert_true(span_to_number(SPAN("000000000000000000000000070"), 70, &number));

	static const char *const refused[] = {
		"", "71", "-1", "+1", " 1", "1 ", "0x1", "18446744073709551616"
	};
	for (size_t i = 0; i < COUNT_OF(refused); i++)
		assert_false(span_to_number(span_of(refused[i]), 70, &number));
	assert_int_equal(number, 70);
}

static void only_a_whole_escape_is_decoded(void **state)
{
	(void)state;
	struct text plain = { .arena = arena };
	for (struct span rest = SPAN("a%2b%2B%25%zz%4"); rest.size;)
		text_add_char(&plain, span_cut_unescaped(&rest));
	assert_text(text_span(&plain), "a++%%zz%4");
}

static void hashes_are_those_that_records_hold(void **state)
{
	(void)state;
	assert_int_equal(span_hash(NO_SPAN, 0), 0x48218226ff3cd4bf);
	assert_int_equal(span_hash(SPAN("z9hG4bK-of-some-length"), 7), 0x265cc398dbe60bbb);
	assert_int_not_equal(span_hash(SPAN("c"), span_hash(SPAN("ab"), 0)),
	                     span_hash(SPAN("bc"), span_hash(SPAN("a"), 0)));
	assert_int_not_equal(span_hash(SPAN("a"), 0), span_hash(SPAN("a\0"), 0));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(comparisons_know_ascii_only),           TEST(cuts_stop_at_the_end),
		TEST(numbers_are_digits_within_their_bound), TEST(only_a_whole_escape_is_decoded),
		TEST(hashes_are_those_that_records_hold),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
