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
