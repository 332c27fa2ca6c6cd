#include "app/printable.h"

void text_add_printable(struct text *text, struct span span)
{
	for (size_t i = 0; i < span.size; i++) {
		if (span.at[i] >= ' ' && span.at[i] <= '~')
			text_add_char(text, span.at[i]);
		else
			text_printf(text, "\\x%02x", (unsigned char)span.at[i]);
	}
}
