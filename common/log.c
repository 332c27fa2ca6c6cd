#include "common/log.h"

#include <stdarg.h>
#include <stdio.h>

#include "common/timers.h"

enum {
	LINE_MOST = 1024,
	SESSION_MOST = 64,
	ESCAPE_SIZE = 4,
	LIMIT_LINES = 10,
	LIMIT_SECONDS = 10
};

static struct {
	log_sink *sink;
	void *context;
	enum log_level level;
} output = { .level = LOG_LEVEL_INFO };

void log_to(log_sink *sink, void *context)
{
	output.sink = sink;
	output.context = context;
}

void log_set_level(enum log_level level)
{
	output.level = level;
}

bool log_wants(enum log_level level)
{
	return output.sink && level >= output.level;
}

const char *log_level_name(enum log_level level)
{
	static const char *const names[] = { "debug", "info", "warning", "error" };
	return names[level];
}

/* A backslash is escaped too, so that text from outside cannot pass for an escape. */
static struct span escape(struct span raw, char *into)
{
	static const char digits[] = "0123456789abcdef";
	size_t size = 0;
	for (size_t i = 0; i < raw.size; i++) {
		unsigned char byte = (unsigned char)raw.at[i];
		if (byte >= ' ' && byte <= '~' && byte != '\\') {
			into[size++] = (char)byte;
			continue;
		}
		into[size++] = '\\';
		into[size++] = 'x';
		into[size++] = digits[byte >> 4];
		into[size++] = digits[byte & 15];
	}
	return (struct span){ into, size };
}

void log_line(enum log_level level, struct span session, const char *format, ...)
{
	if (!log_wants(level))
		return;

	char raw[LINE_MOST + 1];
	va_list arguments;
	va_start(arguments, format);
	int size = vsnprintf(raw, sizeof(raw), format, arguments);
	va_end(arguments);
	if (size < 0)
		return;
	if (size > LINE_MOST) {
		size = LINE_MOST;
		memset(raw + size - 3, '.', 3);
	}

	char line[LINE_MOST * ESCAPE_SIZE], id[SESSION_MOST * ESCAPE_SIZE];
	output.sink(output.context, level, escape(span_head(session, SESSION_MOST), id),
	            escape((struct span){ raw, (size_t)size }, line));
}

bool log_limit_allows(struct log_limit *limit, uint64_t now)
{
	if (!limit->lines || now - limit->since >= SECONDS(LIMIT_SECONDS)) {
		if (limit->dropped)
			log_warning(NO_SPAN, "%u lines like the next were dropped", limit->dropped);
		*limit = (struct log_limit){ .since = now };
	}
	if (limit->lines == LIMIT_LINES) {
		limit->dropped++;
		return false;
	}
	limit->lines++;
	return true;
}
