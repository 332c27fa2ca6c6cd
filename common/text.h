/* Text that grows in an arena. If the arena fails, the text is cut short and the arena says so. */
#pragma once

#include "common/arena.h"

/* Start with `struct text text = { .arena = arena };`. Several may grow in one arena at once. */
struct text {
	struct arena *arena;
	char *at;
	size_t size, room;
};

/* Makes room for so many more bytes. False if the arena has failed. */
bool text_reserve(struct text *text, size_t size);

/* Inline, since most pieces are short literals, which then need no call of memcpy(). */
static ALWAYS_INLINE void text_add(struct text *text, struct span span)
{
	if (span.size && (span.size <= text->room - text->size || text_reserve(text, span.size))) {
		/* NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): a text with room has memory. */
		memcpy(text->at + text->size, span.at, span.size);
		text->size += span.size;
	}
}

static inline void text_add_char(struct text *text, char c)
{
	text_add(text, (struct span){ &c, 1 });
}

void text_add_number(struct text *text, uint64_t number);
/* Sixteen lower-case digits. */
void text_add_hex(struct text *text, uint64_t number);
void text_printf(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));

static ALWAYS_INLINE void text_add_string(struct text *text, const char *string)
{
	text_add(text, span_of(string));
}

static inline struct span text_span(const struct text *text)
{
	return (struct span){ text->at, text->size };
}

/* Adds up to twelve strings, spans and unsigned numbers: PUT(&text, "CSeq: ", cseq, " ", method, "\r\n"). */
#define PUT(text, ...)                                                                                  \
	((void)(PUT_PICK(__VA_ARGS__, PUT_12, PUT_11, PUT_10, PUT_9, PUT_8, PUT_7, PUT_6, PUT_5, PUT_4, \
	                 PUT_3, PUT_2, PUT_1, 0)(text, __VA_ARGS__)))

/* clang-format off */
#define PUT_PICK(a, b, c, d, e, f, g, h, i, j, k, l, name, ...) name
#define PUT_1(text, item) _Generic((item), \
	struct span: text_add, char *: text_add_string, const char *: text_add_string, default: text_add_number \
)(text, item)
#define PUT_2(text, item, ...) PUT_1(text, item), PUT_1(text, __VA_ARGS__)
#define PUT_3(text, item, ...) PUT_1(text, item), PUT_2(text, __VA_ARGS__)
#define PUT_4(text, item, ...) PUT_1(text, item), PUT_3(text, __VA_ARGS__)
#define PUT_5(text, item, ...) PUT_1(text, item), PUT_4(text, __VA_ARGS__)
#define PUT_6(text, item, ...) PUT_1(text, item), PUT_5(text, __VA_ARGS__)
#define PUT_7(text, item, ...) PUT_1(text, item), PUT_6(text, __VA_ARGS__)
#define PUT_8(text, item, ...) PUT_1(text, item), PUT_7(text, __VA_ARGS__)
#define PUT_9(text, item, ...) PUT_1(text, item), PUT_8(text, __VA_ARGS__)
#define PUT_10(text, item, ...) PUT_1(text, item), PUT_9(text, __VA_ARGS__)
#define PUT_11(text, item, ...) PUT_1(text, item), PUT_10(text, __VA_ARGS__)
#define PUT_12(text, item, ...) PUT_1(text, item), PUT_11(text, __VA_ARGS__)
/* clang-format on */
