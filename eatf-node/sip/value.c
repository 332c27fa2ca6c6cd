#include "sip/value.h"

/* The offset of the quote that closes the one at `open`. If none does, that one is an ordinary character. */
static size_t closing_quote(struct span text, size_t open)
{
	for (size_t i = open + 1; i < text.size; i++) {
		if (text.at[i] == '"')
			return i;
		if (text.at[i] == '\\')
			i++;
	}
	return open;
}

/* The offset of the first `a` or `b` outside quotes and angle brackets, or the size. */
static size_t find_outside(struct span text, char a, char b)
{
	for (size_t i = 0; i < text.size; i++) {
		char c = text.at[i];
		if (c == a || c == b)
			return i;
		if (c == '"')
			i = closing_quote(text, i);
		else if (c == '<')
			i += span_index(span_skip(text, i), '>');
		/* Or each escaped quote after an unclosed one would search the rest again. */
		else if (c == '\\' && i + 1 < text.size && (text.at[i + 1] == '"' || text.at[i + 1] == '\\'))
			i++;
	}
	return text.size;
}

static struct span cut_outside(struct span *rest, char separator)
{
	size_t size = span_index(*rest, separator) < rest->size ? find_outside(*rest, separator, separator)
	                                                        : rest->size;
	struct span first = span_head(*rest, size);
	*rest = span_skip(*rest, size + 1);
	return span_trim(first);
}

struct span sip_cut_value(struct span *list)
{
	struct span value = NO_SPAN;
	while (list->size && !value.size)
		value = cut_outside(list, ',');
	return value;
}

struct span sip_cut_param(struct span *rest)
{
	return cut_outside(rest, ';');
}

bool sip_param_is(struct span param, const char *name, struct span *found)
{
	if (!span_equal_nocase(span_trim(span_cut(&param, '=')), span_of(name)))
		return false;
	if (found)
		*found = span_trim(param);
	return true;
}

bool sip_param(struct span value, const char *name, struct span *found)
{
	sip_cut_param(&value);
	while (value.size)
		if (sip_param_is(sip_cut_param(&value), name, found))
			return true;
	return false;
}

struct span sip_uri_of(struct span value)
{
	/* A bracket after a semicolon belongs to a parameter, such as an unquoted +sip.instance. */
	size_t stop = find_outside(value, '<', ';');
	if (stop == value.size || value.at[stop] == ';')
		return span_trim(span_head(value, stop));
	struct span inside = span_skip(value, stop + 1);
	size_t size = span_index(inside, '>');
	return size < inside.size ? span_trim(span_head(inside, size)) : NO_SPAN;
}
