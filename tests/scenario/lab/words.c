#include "words.h"

#include <stdarg.h>
#include <stdio.h>

struct arena run_memory;

const char *format(const char *pattern, ...)
{
	static char buffer[128 * 1024];
	va_list arguments;
	va_start(arguments, pattern);
	vsnprintf(buffer, sizeof(buffer), pattern, arguments);
	va_end(arguments);
	return string_of(span_of(buffer));
}

const char *string_of(struct span span)
{
	char *string = arena_alloc(&run_memory, span.size + 1);
	if (span.size)
		memcpy(string, span.at, span.size);
	string[span.size] = '\0';
	return string;
}

const char *replaced(const char *string, const char *old, const char *new)
{
	const char *found = strstr(string, old);
	if (!found)
		return string;
	return format("%.*s%s%s", (int)(found - string), string, new,
	              replaced(found + strlen(old), old, new));
}

const char *between(const char *string, const char *start, const char *ends)
{
	const char *found = strstr(string, start);
	if (!found)
		return "";
	found += strlen(start);
	return string_of((struct span){ found, strcspn(found, ends) });
}

const char *joined(const char *first, const char *second)
{
	return *first && *second ? format("%s, %s", first, second) : *first ? first : second;
}

const char *next_value(const char **list)
{
	struct span rest = span_of(*list);
	struct span value = span_trim(span_cut(&rest, ','));
	*list = rest.size ? rest.at : "";
	return value.size ? string_of(value) : NULL;
}
