#include "fuzz.h"

#include <stdio.h>
#include <stdlib.h>

void check_failed(const char *condition, const char *file, int line)
{
	fprintf(stderr, "%s:%d: this does not hold: %s\n", file, line, condition);
	abort();
}

struct span cut_field(struct arena *arena, struct span *input)
{
	return arena_copy(arena, span_cut(input, '\f'));
}

uint8_t cut_byte(struct span *input)
{
	uint8_t byte = input->size ? (uint8_t)input->at[0] : 0;
	*input = span_skip(*input, 1);
	return byte;
}

bool is_printable(struct span text, const char *others)
{
	for (size_t i = 0; i < text.size; i++)
		if ((text.at[i] < ' ' || text.at[i] > '~') && !(text.at[i] && strchr(others, text.at[i])))
			return false;
	return true;
}
