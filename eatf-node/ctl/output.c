#include "ctl/output.h"

#include <stdarg.h>
#include <stdlib.h>

#include "app/printable.h"

static struct span format_list(struct arena *arena, const char *format, va_list arguments)
{
	char *string;
	int size = vasprintf(&string, format, arguments);

	if (size < 0) {
		arena->failed = true;
		return NO_SPAN;
	}

	struct span copy = arena_copy(arena, (struct span){ string, (size_t)size + 1 });

	free(string);
	return span_head(copy, (size_t)size);
}

const char *formatted(struct arena *arena, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	struct span string = format_list(arena, format, arguments);
	va_end(arguments);
	return string.size ? string.at : "";
}

static void print_line(FILE *file, const char *prefix, const char *format, va_list arguments)
{
	struct arena arena = { 0 };
	struct text line = { .arena = &arena };

	text_add_printable(&line, format_list(&arena, format, arguments));
	fprintf(file, "%s%.*s\n", prefix, SPAN_ARGS(text_span(&line)));
	fflush(file);
	arena_free(&arena);
}

void say(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_line(stdout, "", format, arguments);
	va_end(arguments);
}

void complain(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_line(stderr, "eatfctl: ", format, arguments);
	va_end(arguments);
}

void print_json(json_t *value)
{
	json_dumpf(value, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII);
	putchar('\n');
	json_decref(value);
}

const char *list_in(struct arena *arena, const json_t *object, const char *name)
{
	const json_t *list = json_object_get(object, name), *item;
	struct text text = { .arena = arena };

	EACH_ITEM(list, item)
		PUT(&text, text.size ? ", " : "", json_string_value(item));
	return formatted(arena, "%.*s", SPAN_ARGS(text_span(&text)));
}

const char *moment_in(struct arena *arena, const json_t *object, const char *name)
{
	const char *time = string_in(object, name);

	return strlen(time) > 11 ? formatted(arena, "%.10s %.8s", time, time + 11) : "";
}

void table_add_row(struct table *table, const char *const *cells)
{
	for (size_t column = 0; column < TABLE_COLUMNS_MOST && cells[column]; column++) {
		size_t start = table->text.size;

		text_add_printable(&table->text, span_of(*cells[column] ? cells[column] : "-"));
		if (table->text.size - start > table->widths[column])
			table->widths[column] = table->text.size - start;
		PUT(&table->text, "\t");
	}
	PUT(&table->text, "\n");
}

void table_print(const struct table *table)
{
	for (struct span rest = text_span(&table->text); rest.size;) {
		struct span row = span_cut_line(&rest);

		for (size_t column = 0; row.size; column++) {
			struct span cell = span_cut(&row, '\t');

			printf("%-*.*s", row.size ? (int)table->widths[column] + 2 : 0, SPAN_ARGS(cell));
		}
		putchar('\n');
	}
}
