/* For tests of text: an arena that lasts one test, a comparison that shows both sides, and seeded chance. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "common/text.h"

static struct arena *const arena = &(struct arena){ 0 };
static uint64_t draws;

static inline int end_test(void **state)
{
	(void)state;
	arena_free(arena);
	draws = 0;
	return 0;
}

#define TEST(name) cmocka_unit_test_teardown(name, end_test)

static inline const char *string_of(struct span span)
{
	struct text text = { .arena = arena };
	text_add(&text, span);
	text_add_char(&text, '\0');
	return text.at;
}

static inline void check_span(struct span found, struct span wanted, const char *file, int line)
{
	_assert_string_equal(string_of(found), string_of(wanted), file, line);
	_assert_true(span_equal(found, wanted), "the same past a NUL", file, line);
}

#define assert_span(found, wanted) check_span(found, wanted, __FILE__, __LINE__)
#define assert_text(found, wanted) assert_span(found, span_of(wanted))

/* Its arguments, which are those of PUT(), as one span. */
#define JOIN(...)                                        \
	__extension__({                                  \
		struct text joined = { .arena = arena }; \
		PUT(&joined, __VA_ARGS__);               \
		text_span(&joined);                      \
	})

static inline struct span repeated(const char *string, size_t count)
{
	struct text text = { .arena = arena };
	while (count--)
		PUT(&text, string);
	return text_span(&text);
}

/* Each test gets the same series. */
static inline size_t draw_below(size_t bound)
{
	return span_hash(NO_SPAN, ++draws) % bound;
}

#define DRAW(array) ((array)[draw_below(COUNT_OF(array))])
