#include "common/span.h"

#include <endian.h>

size_t span_find(struct span span, struct span part)
{
	if (!part.size || part.size > span.size)
		return part.size ? span.size : 0;
	const char *found = memmem(span.at, span.size, part.at, part.size);
	return found ? (size_t)(found - span.at) : span.size;
}

bool span_contains(struct span span, struct span part)
{
	return !part.size || span_find(span, part) < span.size;
}

struct span span_cut_word(struct span *rest)
{
	size_t start = 0;
	while (start < rest->size && ascii_is_space(rest->at[start]))
		start++;
	size_t end = start;
	while (end < rest->size && !ascii_is_space(rest->at[end]))
		end++;
	struct span word = span_skip(span_head(*rest, end), start);
	*rest = span_skip(*rest, end);
	return word;
}

struct span span_digits(struct span span)
{
	size_t size = 0;
	while (size < span.size && ascii_is_digit(span.at[size]))
		size++;
	return span_head(span, size);
}

static int hex_value(char c)
{
	c = ascii_lower(c);
	return ascii_is_digit(c) ? c - '0' : c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

char span_cut_unescaped(struct span *rest)
{
	const char *at = rest->at;
	bool is_escape = at[0] == '%' && rest->size >= 3 && hex_value(at[1]) >= 0 && hex_value(at[2]) >= 0;
	*rest = span_skip(*rest, is_escape ? 3 : 1);
	return (char)(is_escape ? hex_value(at[1]) * 16 + hex_value(at[2]) : at[0]);
}

bool span_to_number(struct span span, uint64_t most, uint64_t *number)
{
	uint64_t value = 0;
	for (size_t i = 0; i < span.size; i++) {
		if (!ascii_is_digit(span.at[i]) || __builtin_mul_overflow(value, 10, &value) ||
		    __builtin_add_overflow(value, span.at[i] - '0', &value))
			return false;
	}
	if (!span.size || value > most)
		return false;
	*number = value;
	return true;
}

/* The last step of SplitMix64: each bit of the input moves about half of the output. */
static uint64_t mix(uint64_t value)
{
	value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
	value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
	return value ^ (value >> 31);
}

static uint64_t little_endian_word(struct span bytes)
{
	uint64_t word = 0;
	memcpy(&word, bytes.at, bytes.size);
	return le64toh(word);
}

uint64_t span_hash(struct span span, uint64_t chain)
{
	/* The size goes in first, so that "ab", "c" and "a", "bc" make different chains. */
	uint64_t hash = mix(mix(chain + 0x9e3779b97f4a7c15) + span.size);
	for (; span.size >= sizeof hash; span = span_skip(span, sizeof hash))
		hash = mix(hash ^ little_endian_word(span_head(span, sizeof hash)));
	return span.size ? mix(hash ^ little_endian_word(span)) : hash;
}
