/* Numbers, cells and times as people and networks write them. */
#include "../check.h"
#include "history/period.h"
#include "history/terms.h"

static struct span key_of(enum term_kind kind, const char *value)
{
	struct text key = { .arena = arena };

	term_add_key(&key, &(struct term){ kind, span_of(value) });
	return text_span(&key);
}

static void a_number_is_found_however_it_is_dialled(void **state)
{
	static const struct {
		const char *kept, *typed;
		bool is_same;
	} cases[] = {
		{ "+491701234510", "+491701234510", true },
		{ "+491701234510", "01701234510", true },
		{ "+491701234510", "00491701234510", true },
		{ "+491701234510", "011491701234510", true },
		{ "+491701234510", "491701234510", true },
		{ "01701234510", "+491701234510", true },
		{ "+12375551111", "2375551111", true },
		{ "+390612345678", "0612345678", true },
		{ "+298211234", "211234", true },
		{ "112", "112", true },
		{ "+491701234510", "01701234511", false },
		{ "+491701234510", "01711234510", false },
		{ "+4112375551111", "+12375551111", false },
		{ "+491701234510", "+431701234510", false },
		{ "+491701234112", "112", false },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		assert_int_equal(numbers_have(JOIN("+15550001 ", cases[i].kept), span_of(cases[i].typed)),
		                 cases[i].is_same);
		if (cases[i].is_same)
			assert_span(key_of(TERM_NUMBER, cases[i].kept), key_of(TERM_NUMBER, cases[i].typed));
	}
}

static void a_key_is_safe_in_json(void **state)
{
	(void)state;
	assert_text(key_of(TERM_CALL_ID, "a\"\\ %\xff@B"), "call_id:a%22%5c%20%25%ff@B");
	assert_text(key_of(TERM_CELL, "26201ABCD"), "cell:26201abcd");
}

static void the_plmn_follows_from_the_length_of_a_cell(void **state)
{
	static const char *const cases[][2] = {
		{ "3GPP-E-UTRAN-FDD; utran-cell-id-3gpp=2620100010000101", "262-01" },
		{ "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=\"3104100001A000101\"", "310-410" },
		{ "3GPP-E-UTRAN;UTRAN-CELL-ID-3GPP=262010000010000101;network-provided", "262-01" },
		{ "3GPP-NR-TDD;utran-cell-id-3gpp=26201000001000000101", "262-01" },
		{ "3GPP-NR-TDD;utran-cell-id-3gpp=310410000001000000101", "310-410" },
		{ "3GPP-NR;utran-cell-id-3gpp=9999900000100000010100000000001", "999-99" },
		{ "3GPP-GERAN;cgi-3gpp=23415000A0101", "234-15" },
		{ "IEEE-802.11;i-wlan-node-id=ffeeddccbbaa, 3GPP-UTRAN;utran-sai-3gpp=31041000010101",
		  "310-410" },
		{ "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp==SUM(00010000101", "" },
		{ "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=26201", "" },
		{ "3GPP-E-UTRAN-FDD;;=,", "" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct plmn plmn = plmn_of(span_of(cases[i][0]));

		assert_string_equal(plmn.text, cases[i][1]);
	}
	assert_text(cell_of(span_of(cases[1][0])), "3104100001A000101");
}

/* 2026-11-03T00:00:00Z */
#define THAT_DAY UINT64_C(1793664000000)
#define MINUTE_MS UINT64_C(60000)

static void times_are_ages_dates_or_moments(void **state)
{
	static const struct {
		const char *typed;
		uint64_t since, until;
	} cases[] = {
		{ "1h", THAT_DAY - HOUR_MS, THAT_DAY - HOUR_MS },
		{ "90m", THAT_DAY - 90 * MINUTE_MS, THAT_DAY - 90 * MINUTE_MS },
		{ "99999d", 0, 0 },
		{ "now", THAT_DAY, THAT_DAY },
		{ "2026-11-03", THAT_DAY, THAT_DAY + DAY_MS },
		{ "2026-11-03+01:00", THAT_DAY - HOUR_MS, THAT_DAY + 23 * HOUR_MS },
		{ "2026-11-03T14:03+01:00", THAT_DAY + 783 * MINUTE_MS, THAT_DAY + 783 * MINUTE_MS },
		{ "2026-11-03 14:03 -0330", THAT_DAY + 1053 * MINUTE_MS, THAT_DAY + 1053 * MINUTE_MS },
		{ "2026-11-03 00:01 UTC", THAT_DAY + MINUTE_MS, THAT_DAY + MINUTE_MS },
		{ "2026-11-03T00:00:01.2345Z", THAT_DAY + 1234, THAT_DAY + 1234 },
	};
	static const char *const wrong[] = { "",
		                             "1",
		                             "1y",
		                             "-1h",
		                             "2026-11",
		                             "2026-02-30",
		                             "2026-13-01",
		                             "2026-11-00",
		                             "2026-11-03T24:00",
		                             "2026-11-03T14",
		                             "2026-11-03T14:03 CET",
		                             "2026-11-03x" };
	struct period period;

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		assert_true(period_read_since(&period, span_of(cases[i].typed), THAT_DAY));
		assert_true(period_read_until(&period, span_of(cases[i].typed), THAT_DAY));
		assert_int_equal(period.since, cases[i].since);
		assert_int_equal(period.until, cases[i].until);
	}
	for (size_t i = 0; i < COUNT_OF(wrong); i++)
		assert_false(period_read_since(&period, span_of(wrong[i]), THAT_DAY));
}

static void a_month_runs_to_the_start_of_the_next(void **state)
{
	uint64_t november = THAT_DAY - 2 * DAY_MS, december = november + 30 * DAY_MS,
		 january = december + 31 * DAY_MS;
	struct period period;

	(void)state;
	assert_true(period_read_month(&period, SPAN("2026-11+01:00"), 0));
	assert_true(period.since == november - HOUR_MS && period.until == december - HOUR_MS &&
	            period.zone == 60);
	assert_true(period_read_month(&period, SPAN("last"), january));
	assert_true(period.since == december && period.until == january);
	assert_false(period_read_month(&period, SPAN("2026-00"), 0));
	assert_false(period_read_month(&period, SPAN("11"), 0));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_number_is_found_however_it_is_dialled),    TEST(a_key_is_safe_in_json),
		TEST(the_plmn_follows_from_the_length_of_a_cell), TEST(times_are_ages_dates_or_moments),
		TEST(a_month_runs_to_the_start_of_the_next),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
