#include "admin/search.h"

#include "common/text.h"

enum {
	IMEI_DIGITS = 14,
	IMEISV_DIGITS = 16
};

static struct span digits_after(struct arena *arena, struct span typed, struct span prefix)
{
	struct text digits = { .arena = arena };

	typed = span_trim(typed);
	typed = span_skip(typed, span_starts_nocase(typed, prefix) ? prefix.size : 0);
	typed = span_cut(&typed, ';');
	for (size_t i = 0; i < typed.size; i++) {
		if (ascii_is_digit(typed.at[i]))
			text_add_char(&digits, typed.at[i]);
		else if (!span_contains(SPAN("+ -./()"), (struct span){ typed.at + i, 1 }))
			return NO_SPAN;
	}
	return text_span(&digits);
}

struct span search_imei(struct arena *arena, struct span typed)
{
	struct span digits = digits_after(arena, typed, SPAN("urn:gsma:imei:"));

	return digits.size >= IMEI_DIGITS && digits.size <= IMEISV_DIGITS ? span_head(digits, IMEI_DIGITS)
	                                                                  : NO_SPAN;
}

struct span search_number(struct arena *arena, struct span typed)
{
	return digits_after(arena, typed, SPAN("tel:"));
}

struct span search_quoted_number(struct arena *arena, struct span typed)
{
	struct text number = { .arena = arena };

	/* In "+49 (0)170", the trunk prefix is no part of the number. */
	size_t trunk = span_find(typed, SPAN("(0)"));

	PUT(&number, span_head(typed, trunk), span_skip(typed, trunk + strlen("(0)")));
	typed = text_span(&number);

	struct span digits = search_number(arena, typed);

	if (!digits.size || span_index(typed, '+') > span_index(typed, digits.at[0]))
		return digits;
	number = (struct text){ .arena = arena };
	PUT(&number, "+", digits);
	return text_span(&number);
}
