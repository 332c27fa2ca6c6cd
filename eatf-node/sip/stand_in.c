#include "sip/stand_in.h"

#include <sofia-sip/bnf.h>

enum {
	MASK = '~',   /* good in a token and in each part of a URI, and nowhere a separator */
	REFUSED = '@' /* good in no word */
};

/* The copy ends where the room does, so that a sanitizer sees any reading past it. */
static char *copy_of(struct stand_in *stand_in, struct span text)
{
	stand_in->text = text = text.size < sizeof(stand_in->room) ? text : NO_SPAN;
	stand_in->at = stand_in->room + sizeof(stand_in->room) - text.size - 1;
	stand_in->at[text.size] = '\0';
	return text.size ? memcpy(stand_in->at, text.at, text.size) : stand_in->at;
}

static char in_words(char c)
{
	return (char)((unsigned char)c > ' ' ? c : ascii_is_space(c) ? ' ' : REFUSED);
}

char *stand_in_for_words(struct stand_in *stand_in, struct span text)
{
	char *copy = copy_of(stand_in, text);
	for (char *at = copy, *end = copy + stand_in->text.size; at < end; at++)
		*at = in_words(*at);
	return copy;
}

/* url_d() decodes escapes in place, and refuses a bare "%" or "#" in a user and an IPv6 address in `maddr`.
 */
char *stand_in_for_uri(struct stand_in *stand_in, struct span uri)
{
	char *copy = copy_of(stand_in, uri), *end = copy + stand_in->text.size;
	char *at = copy;
	while (IS_ALPHANUM(*at) || *at == '+' || *at == '-' || *at == '.')
		at++;
	at += *at == ':';
	for (bool has_user = false; at < end; at++) {
		if (*at == '@' && !has_user)
			has_user = true;
		else if (*at != ';' && *at != '?')
			*at = MASK;
	}
	return copy;
}

size_t sip_unbroken_size(struct span text)
{
	if (text.at[0] == '<')
		return span_head(text, span_index(text, '>') + 1).size;
	/* Or each escaped quote after an unclosed one would search the rest again. */
	if (text.at[0] == '\\')
		return text.size > 1 && (text.at[1] == '"' || text.at[1] == '\\') ? 2 : 1;
	/* A quote that never closes is an ordinary character. */
	for (size_t i = 1; text.at[0] == '"' && i < text.size; i += text.at[i] == '\\' ? 2 : 1)
		if (text.at[i] == '"')
			return i + 1;
	return 1;
}

/* Masks up to the first `a` or `b` outside quotes and angle brackets, and gives that place. */
static char *mask_until(char *at, const char *end, char a, char b)
{
	char *start = at;
	while (at < end && *at != a && *at != b)
		at += IS_TOKEN(*at) ? 1 : sip_unbroken_size((struct span){ at, (size_t)(end - at) });
	memset(start, MASK, (size_t)(at - start));
	return at;
}

/* In "sip:a@h;+sip.instance=<urn:x>" the bracket comes after a semicolon, and belongs to the parameter. */
static char *mask_address(char *at, const char *end)
{
	at = mask_until(at, end, '<', ';');
	if (*at != '<')
		return at;
	char *uri = at + 1, *close = memchr(uri, '>', (size_t)(end - uri));
	if (!close)
		return (char *)memset(uri, MASK, (size_t)(end - uri)) + (end - uri);
	memset(uri, MASK, (size_t)(close - uri));
	at = mask_until(close + 1, end, ';', ';');
	memset(close + 1, ' ', (size_t)(at - close - 1));
	return at;
}

/* The library would take a bracket for a comment, and a comma for a further value, which it reads by
 * recursion. */
static char *mask_words(char *at, const char *end)
{
	char *last = at;
	for (; at < end && *at != ';'; at++) {
		*at = (char)(*at == '(' || *at == ',' ? REFUSED : in_words(*at));
		last = *at == ' ' ? last : at;
	}
	if (*last == ':') /* a host's colon with no port */
		*last = ' ';
	return at;
}

/* Makes one token of what stands before the next semicolon or `stop`, and gives that place. NULL `*word` if
 * nothing does. */
static char *mask_word(char *at, const char *end, char stop, char **word)
{
	for (; at < end && ascii_is_space(*at); at++)
		*at = ' ';
	*word = at < end && *at != ';' ? at : NULL;
	char *blanks = NULL;
	while (at < end && *at != ';' && (*at != stop || at == *word)) {
		if (ascii_is_space(*at)) {
			blanks = blanks ? blanks : at;
			*at++ = ' ';
		} else if (IS_TOKEN(*at) && !blanks) {
			at++;
		} else {
			char *start = blanks ? blanks : at;
			at += sip_unbroken_size((struct span){ at, (size_t)(end - at) });
			memset(start, MASK, (size_t)(at - start));
			blanks = NULL;
		}
	}
	return at;
}

/* One odd parameter would make the library refuse them all. A ";" or "=" with nothing after it is blanked. */
static void mask_params(struct stand_in *stand_in, char *at, const char *end)
{
	while (at < end) {
		char *separator = at, *word;
		at = mask_word(at + 1, end, *separator == ';' ? '=' : ';', &word);
		if (!word) {
			stand_in->has_empty_param |= *separator == ';' && at < end;
			*separator = ' ';
		}
	}
}

char *stand_in_for_address(struct stand_in *stand_in, struct span value)
{
	char *copy = copy_of(stand_in, value);
	*mask_address(copy, copy + stand_in->text.size) = '\0';
	return copy;
}

char *stand_in_for_value(struct stand_in *stand_in, struct span value, enum value_head head)
{
	char *copy = copy_of(stand_in, value), *end = copy + stand_in->text.size;
	stand_in->has_empty_param = false;
	stand_in->home = su_home_auto(stand_in->home_room, sizeof(stand_in->home_room));
	mask_params(stand_in,
	            head == HEAD_ADDRESS ? mask_address(copy, end)
	            : head == HEAD_WORDS ? mask_words(copy, end)
	                                 : mask_until(copy, end, ';', ';'),
	            end);
	return copy;
}

void stand_in_close(struct stand_in *stand_in)
{
	su_home_deinit(stand_in->home);
}

struct span stand_in_original(const struct stand_in *stand_in, const char *found)
{
	if (!found || !*found)
		return NO_SPAN;
	return span_head(span_skip(stand_in->text, (size_t)(found - stand_in->at)), strlen(found));
}
