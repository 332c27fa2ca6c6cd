/* Bytes that something else owns. A span may hold NUL and does not end in one. A zeroed span is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct span {
	const char *at;
	size_t size;
};

#define SPAN(literal) ((struct span){ "" literal, sizeof(literal) - 1 })
#define NO_SPAN ((struct span){ NULL, 0 })
/* The arguments of a "%.*s". */
#define SPAN_ARGS(span) (int)(span).size, (span).size ? (span).at : ""
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Unlike those of <ctype.h>, these take any char and know no locale. */
static inline bool ascii_is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static inline bool ascii_is_space(char c)
{
	return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

static inline bool ascii_is_letter(char c)
{
	return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

static inline char ascii_lower(char c)
{
	return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

/* Forced, so that the length of a literal is known at compile time. */
#define ALWAYS_INLINE inline __attribute__((always_inline))

static ALWAYS_INLINE struct span span_of(const char *string)
{
	return (struct span){ string, string ? strlen(string) : 0 };
}

static inline bool span_equal(struct span a, struct span b)
{
	return a.size == b.size && (!a.size || !memcmp(a.at, b.at, a.size));
}

static inline bool span_starts(struct span span, struct span prefix)
{
	return span.size >= prefix.size && span_equal((struct span){ span.at, prefix.size }, prefix);
}

static inline bool span_equal_nocase(struct span a, struct span b)
{
	if (a.size != b.size)
		return false;
	for (size_t i = 0; i < a.size; i++)
		if (a.at[i] != b.at[i] && ascii_lower(a.at[i]) != ascii_lower(b.at[i]))
			return false;
	return true;
}

static inline bool span_starts_nocase(struct span span, struct span prefix)
{
	return span.size >= prefix.size && span_equal_nocase((struct span){ span.at, prefix.size }, prefix);
}

bool span_contains(struct span span, struct span part);

/* Both stop at the span's end. */
static inline struct span span_head(struct span span, size_t size)
{
	return (struct span){ span.at, size < span.size ? size : span.size };
}

static inline struct span span_skip(struct span span, size_t size)
{
	size = size < span.size ? size : span.size;
	return size ? (struct span){ span.at + size, span.size - size } : span;
}

/* Both give the offset of the first match, or the span's size if there is none. */
size_t span_find(struct span span, struct span part);

static inline size_t span_index(struct span span, char byte)
{
	const char *found = span.size ? memchr(span.at, byte, span.size) : NULL;
	return found ? (size_t)(found - span.at) : span.size;
}

/* Without blanks, tabs and line ends on either side. */
static inline struct span span_trim(struct span span)
{
	while (span.size && ascii_is_space(span.at[span.size - 1]))
		span.size--;
	for (; span.size && ascii_is_space(span.at[0]); span.size--)
		span.at++;
	return span;
}

/* Takes what stands before the first `separator` off `rest`, and the separator too. With none, takes all. */
static inline struct span span_cut(struct span *rest, char separator)
{
	struct span first = { rest->at, span_index(*rest, separator) };
	*rest = span_skip(*rest, first.size + 1);
	return first;
}

/* Takes one line off `rest`, and gives it without its LF or CRLF. */
static inline struct span span_cut_line(struct span *rest)
{
	struct span line = span_cut(rest, '\n');
	if (line.size && line.at[line.size - 1] == '\r')
		line.size--;
	return line;
}

/* Takes the first word off `rest`, past any white space before it. Empty at the end. */
struct span span_cut_word(struct span *rest);

/*
 * Takes one byte off a span that is not empty, and decodes a %XX. Any other percent sign stands for itself.
 */
char span_cut_unescaped(struct span *rest);

/* The decimal digits that the span starts with. */
struct span span_digits(struct span span);

/* Reads a span of decimal digits only, of a value up to `most`. */
bool span_to_number(struct span span, uint64_t most, uint64_t *number);

/* The same on every node and in every release, since records hold such hashes. Start a chain with 0. */
uint64_t span_hash(struct span span, uint64_t chain);
