#include "rig.h"

#include "redis/redis_url.h"

static struct arena arena;

static void assert_span(struct span span, const char *expected)
{
	if (!span_equal(span, span_of(expected)))
		fail_msg("\"%.*s\" is not \"%s\"", SPAN_ARGS(span), expected);
}

static void urls_are_shown_in_full_and_without_secrets(void **state)
{
	(void)state;
	static const char *const cases[][2] = {
		{ "redis://db", "redis://db:6379" },
		{ "REDIS://db:7000/", "redis://db:7000" },
		{ "rediss://[2001:db8::1]/3", "rediss://[2001:db8::1]:6379/3" },
		{ "redis://:secret@192.0.2.1:1", "redis://:***@192.0.2.1:1" },
		{ "redis://node@db", "redis://node@db:6379" },
		{ "redis+sentinel://a,b:1/eatf", "redis+sentinel://a:26379,b:1/eatf" },
		{ "rediss+sentinel://u:p@a/eatf/2?sentinel-password=q&sentinel-user=w",
		  "rediss+sentinel://u:***@a:26379/eatf/2?sentinel-user=w&sentinel-password=***" },
	};
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct redis_location location;
		assert_null(redis_url_parse(&arena, span_of(cases[i][0]), &location));
		assert_span(redis_url_format(&arena, &location), cases[i][1]);
	}
}

static void passwords_may_hold_anything(void **state)
{
	(void)state;
	struct redis_location location;
	assert_null(redis_url_parse(
		&arena, SPAN("redis+sentinel://no%64e:a@b:c%2F%25@a/x?sentinel-password=%26="), &location));
	assert_span(location.login.user, "node");
	assert_span(location.login.password, "a@b:c/%");
	assert_span(location.sentinel_login.password, "&=");
}

static void each_mistake_is_explained(void **state)
{
	(void)state;
	static const char *const cases[][2] = {
		{ "", "must start with" },
		{ "db:6379", "must start with" },
		{ "redis+cluster://db", "must start with" },
		{ "redis://", "a host must be" },
		{ "redis://d b", "a host must be" },
		{ "redis://[::1", "an IPv6 address" },
		{ "redis://db:0", "a port must be" },
		{ "redis://db:65536", "a port must be" },
		{ "redis://user:pass/word@db", "write %2F" },
		{ "redis://:100%@db", "write %25" },
		{ "redis://a,b", "only Sentinels" },
		{ "redis://db/first", "the database" },
		{ "redis://db?timeout=1", "the only parameters" },
		{ "redis+sentinel://a,b", "name for the primary" },
		{ "redis+sentinel://a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q/eatf", "at most 16" },
	};
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		const char *error =
			redis_url_parse(&arena, span_of(cases[i][0]), &(struct redis_location){ 0 });
		if (!error || !strstr(error, cases[i][1]))
			fail_msg("%s: %s", cases[i][0], error ? error : "accepted");
	}
}

static int free_arena(void **state)
{
	(void)state;
	arena_free(&arena);
	return 0;
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(urls_are_shown_in_full_and_without_secrets),
		cmocka_unit_test(passwords_may_hold_anything),
		cmocka_unit_test(each_mistake_is_explained),
	};
	return cmocka_run_group_tests(tests, NULL, free_arena);
}
