/* Log lines. Whatever the arguments hold, a line is one line of printable ASCII when it reaches the sink. */
#pragma once

#include "common/span.h"

enum log_level {
	LOG_LEVEL_DEBUG,
	LOG_LEVEL_INFO,
	LOG_LEVEL_WARNING,
	LOG_LEVEL_ERROR
};

/* `session` is the id of the call that the line is about, or empty. */
typedef void log_sink(void *context, enum log_level level, struct span session, struct span line);

/* Until this is called, lines go nowhere. */
void log_to(log_sink *sink, void *context);
void log_set_level(enum log_level level);
bool log_wants(enum log_level level);
const char *log_level_name(enum log_level level);

void log_line(enum log_level level, struct span session, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

#define LOG_AT(level, ...) (log_wants(level) ? log_line(level, __VA_ARGS__) : (void)0)
#define log_debug(...) LOG_AT(LOG_LEVEL_DEBUG, __VA_ARGS__)
#define log_info(...) LOG_AT(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_warning(...) LOG_AT(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_error(...) LOG_AT(LOG_LEVEL_ERROR, __VA_ARGS__)

/* A rate limit, for lines that a sender could cause without end. A zeroed limit is ready. */
struct log_limit {
	uint64_t since;
	unsigned lines, dropped;
};

/* True for ten lines in ten seconds. The first line after those says how many were dropped. */
bool log_limit_allows(struct log_limit *limit, uint64_t now);
