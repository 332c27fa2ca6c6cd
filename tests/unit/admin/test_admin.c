#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "admin/access.h"
#include "admin/search.h"
#include "admin/transfers.h"

static void access_follows_the_token_the_host_and_the_page(void **state)
{
	static const struct {
		const char *token, *host, *origin, *fetch_site, *authorization;
		enum access expected;
	} cases[] = {
		{ "", "127.0.0.1:9060", NULL, NULL, NULL, ACCESS_GRANTED },
		{ "", "[::1]", NULL, NULL, NULL, ACCESS_GRANTED },
		{ "", "LOCALHOST:1", "http://localhost:1", NULL, NULL, ACCESS_GRANTED },
		{ "", "localhost.example:1", "http://localhost.example:1", "same-origin", NULL,
		  ACCESS_FOREIGN_HOST },
		{ "", "localhost:1", "http://localhost:2", NULL, NULL, ACCESS_FOREIGN_PAGE },
		{ "", "localhost:1", "null", NULL, NULL, ACCESS_FOREIGN_PAGE },
		{ "", "localhost:1", NULL, "same-site", NULL, ACCESS_FOREIGN_PAGE },
		{ "secret", "a.example", NULL, NULL, "bearer  secret", ACCESS_GRANTED },
		{ "secret", "a.example", NULL, "cross-site", "Bearer secret", ACCESS_FOREIGN_PAGE },
		{ "secret", "localhost", NULL, NULL, NULL, ACCESS_NEEDS_TOKEN },
		{ "secret", "localhost", NULL, NULL, "Bearer", ACCESS_NEEDS_TOKEN },
		{ "secret", "localhost", NULL, NULL, "Bearer secre", ACCESS_NEEDS_TOKEN },
		{ "secret", "localhost", NULL, NULL, "Bearer secreT", ACCESS_NEEDS_TOKEN },
		{ "secret", "localhost", NULL, NULL, "Bearer secrets", ACCESS_NEEDS_TOKEN },
		{ "secret", "localhost", NULL, NULL, "Basic secret", ACCESS_NEEDS_TOKEN },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct access_request request = { span_of(cases[i].host), span_of(cases[i].origin),
			                          span_of(cases[i].fetch_site),
			                          span_of(cases[i].authorization) };

		if (access_of(&request, span_of(cases[i].token)) != cases[i].expected)
			fail_msg("case %zu", i);
	}
}

static void identities_are_found_however_they_are_typed(void **state)
{
	static const char *const imeis[] = { "35209900176148", "35-209900-176148-1", "3520990017614823",
		                             "URN:gsma:imei:35209900-176148-0;svn=23" };
	struct arena arena = { 0 };

	(void)state;
	for (size_t i = 0; i < COUNT_OF(imeis); i++)
		assert_true(span_equal(search_imei(&arena, span_of(imeis[i])), SPAN("35209900176148")));
	assert_int_equal(search_imei(&arena, SPAN("3520990017614")).size, 0);
	assert_true(span_equal(search_number(&arena, SPAN("tel:+1 (237) 555-1111")), SPAN("12375551111")));
	assert_int_equal(search_number(&arena, SPAN("1237x")).size, 0);
	arena_free(&arena);
}

static void any_bytes_make_one_line_of_json(void **state)
{
	struct arena arena = { 0 };
	struct text text = { .arena = &arena };

	(void)state;
	text_take_json(&text, OBJECT_OF(MEMBER("a", json_of_span(SPAN("\u00e9\"\n"))),
	                                MEMBER("b", json_of_span(SPAN("\xff"))),
	                                MEMBER("c", json_of_span(SPAN("\0"))),
	                                MEMBER("d", json_of_utc(1893456000007))));
	text_add_char(&text, '\0');
	assert_string_equal(text.at, "{\"a\":\"\\u00E9\\\"\\n\",\"b\":\"\\\\xff\",\"c\":\"\\\\x00\","
	                             "\"d\":\"2030-01-01T00:00:00.007Z\"}");
	arena_free(&arena);
}

static void only_the_latest_transfers_are_kept(void **state)
{
	static struct recent_transfers transfers;

	(void)state;
	for (uint32_t took = 1; took <= 250; took++) {
		recent_transfers_note(&transfers, SPAN("id"),
		                      &(struct session_event){ .kind = EVENT_TRANSFERRED, .took = took });
		recent_transfers_note(&transfers, SPAN("id"),
		                      &(struct session_event){ .kind = EVENT_ANSWERED });
	}

	json_t *list = recent_transfers_json(&transfers);

	assert_int_equal(json_array_size(list), 100);
	assert_int_equal(json_integer_value(json_object_get(json_array_get(list, 0), "took_ms")), 250);
	assert_int_equal(json_integer_value(json_object_get(json_array_get(list, 99), "took_ms")), 151);
	json_decref(list);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(access_follows_the_token_the_host_and_the_page),
		cmocka_unit_test(identities_are_found_however_they_are_typed),
		cmocka_unit_test(any_bytes_make_one_line_of_json),
		cmocka_unit_test(only_the_latest_transfers_are_kept),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
