/*
 * The lines of a settings file, as people save them. inih is not used: it cuts a line at 200 bytes, joins an
 * indented line to the one before, splits "listen udp:..." at the colon, and knows no quotes.
 */
#pragma once

#include "common/arena.h"

struct ini_reader {
	struct arena *arena;
	struct span rest, section;
	size_t lines_read;
};

struct ini_entry {
	size_t line;
	struct span section, name;
	struct span value;   /* without its comment, but with its quotes */
	const char *problem; /* if set, only `line` counts */
};

/* Takes UTF-8, or UTF-16 with its byte order mark, and any kind of line end. */
struct ini_reader ini_open(struct arena *arena, struct span file);

/* False at the end. A line that ends in a comma or a backslash goes on in the next. */
bool ini_next(struct ini_reader *reader, struct ini_entry *entry);

/* Trims a value, and takes off one pair of quotes that stands around all of it. */
struct span ini_unquote(struct span value);
