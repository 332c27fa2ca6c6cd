#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include <stdio.h>

#include "common/log.h"

static char last[8192];

static void keep(void *context, enum log_level level, struct span session, struct span line)
{
	(void)context;
	snprintf(last, sizeof(last), "%s|%.*s|%.*s", log_level_name(level), SPAN_ARGS(session),
	         SPAN_ARGS(line));
}

static void text_from_outside_stays_on_one_printable_line(void **state)
{
	(void)state;
	log_to(keep, NULL);
	log_warning(SPAN("i\nd"), "from %s", "a\r\n\033[2J\\x\xff");
	assert_string_equal(last, "warning|i\\x0ad|from a\\x0d\\x0a\\x1b[2J\\x5cx\\xff");
}

static void a_long_line_is_cut_and_says_so(void **state)
{
	(void)state;
	log_to(keep, NULL);
	log_info(NO_SPAN, "%5000d", 1);
	assert_int_equal(strlen(last), strlen("info||") + 1024);
	assert_string_equal(last + strlen(last) - 4, " ...");
}

static void lines_below_the_level_are_left_out(void **state)
{
	(void)state;
	log_to(keep, NULL);
	log_info(NO_SPAN, "shown");
	log_debug(NO_SPAN, "hidden");
	assert_string_equal(last, "info||shown");
}

static void a_limit_lets_ten_lines_pass_in_ten_seconds(void **state)
{
	(void)state;
	log_to(keep, NULL);
	struct log_limit limit = { 0 };
	for (uint64_t i = 0; i < 25; i++)
		assert_int_equal(log_limit_allows(&limit, 5000 + i), i < 10);
	assert_false(log_limit_allows(&limit, 14999));
	assert_true(log_limit_allows(&limit, 15000));
	assert_string_equal(last, "warning||16 lines like the next were dropped");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(text_from_outside_stays_on_one_printable_line),
		cmocka_unit_test(a_long_line_is_cut_and_says_so),
		cmocka_unit_test(lines_below_the_level_are_left_out),
		cmocka_unit_test(a_limit_lets_ten_lines_pass_in_ten_seconds),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
