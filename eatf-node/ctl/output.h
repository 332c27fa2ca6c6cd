/* Text for people. Whatever a node sent, only printable ASCII reaches the terminal. */
#pragma once

#include <stdio.h>

#include "admin/json.h"

#define LIKE_PRINTF(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

/* Never NULL. */
const char *formatted(struct arena *arena, const char *format, ...) LIKE_PRINTF(2);

/* One line each: to standard output, and to standard error with the program's name. */
void say(const char *format, ...) LIKE_PRINTF(1);
void complain(const char *format, ...) LIKE_PRINTF(1);

/* Takes the value. */
void print_json(json_t *value);

/* The strings of a list, with commas between them. */
const char *list_in(struct arena *arena, const json_t *object, const char *name);

/* "2030-01-31 23:59:59", or "". */
const char *moment_in(struct arena *arena, const json_t *object, const char *name);

enum {
	TABLE_COLUMNS_MOST = 10
};

/* Start with `{ .text.arena = arena }`. */
struct table {
	struct text text; /* a tab after each cell, and LF after each row */
	size_t widths[TABLE_COLUMNS_MOST];
};

/* Takes strings. An empty cell is shown as "-". */
#define TABLE_ROW(table, ...) table_add_row(table, (const char *[]){ __VA_ARGS__, NULL })

void table_add_row(struct table *table, const char *const *cells);
void table_print(const struct table *table);
