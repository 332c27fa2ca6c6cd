#pragma once

#include "common/text.h"

/* Safe for a terminal: each byte that is not printable ASCII becomes \xNN. */
void text_add_printable(struct text *text, struct span span);
