#include "sip/identity.h"

#include "common/text.h"
#include "sip/uri.h"

enum {
	NUMBER_SIZE_MOST = 32,
	ASSERTED_NUMBERS_MOST = 4,
	IMEI_DIGITS = 14,
	KEY_SIZE_MOST = 128,
	TAIL_SIZE = 4
};

/* RFC 3966, 3. */
static bool is_visual_separator(char c)
{
	return c == '-' || c == '.' || c == '(' || c == ')' || ascii_is_space(c);
}

static struct span plain_number(struct arena *arena, struct span text, bool is_global)
{
	char number[NUMBER_SIZE_MOST] = "+";
	size_t size = is_global;
	for (char c; text.size && (c = span_cut_unescaped(&text)) != ';';) {
		if (is_visual_separator(c))
			continue;
		if (size == sizeof number || !(ascii_is_digit(c) || (c == '+' && !size)))
			return NO_SPAN;
		number[size++] = c;
	}
	return size && ascii_is_digit(number[size - 1]) ? arena_copy(arena, (struct span){ number, size })
	                                                : NO_SPAN;
}

struct span identity_number(struct arena *arena, struct span uri)
{
	struct sip_uri parts;
	if (sip_uri_split(uri, &parts))
		return plain_number(arena, span_cut(&parts.user, ':'), false);
	return span_equal_nocase(span_cut(&uri, ':'), SPAN("tel")) ? plain_number(arena, uri, false)
	                                                           : NO_SPAN;
}

struct span identity_number_of_urn(struct arena *arena, struct span uri)
{
	struct span prefix = SPAN("urn:service:sos.stn-");
	struct span digits = span_skip(uri, prefix.size);
	if (!span_starts_nocase(uri, prefix) || span_digits(digits).size != digits.size)
		return NO_SPAN;
	return plain_number(arena, digits, true);
}

struct span identity_asserted_numbers(struct arena *arena, const struct sip_message *message)
{
	struct text numbers = { .arena = arena };
	struct sip_values values = { .message = message, .kind = SIP_P_ASSERTED_IDENTITY };
	size_t count = 0;
	for (struct span value; count < ASSERTED_NUMBERS_MOST && (value = sip_next_value(&values)).size;) {
		/* This header has no parameters of its own, so those of a bare URI are the URI's. */
		struct span number =
			identity_number(arena, span_contains(value, SPAN("<")) ? sip_uri_of(value) : value);
		if (number.size && !identity_numbers_meet(text_span(&numbers), number))
			PUT(&numbers, count++ ? " " : "", number);
	}
	return text_span(&numbers);
}

static struct span cut_digits(struct span *numbers)
{
	struct span number = span_cut_word(numbers);
	return span_skip(number, span_starts(number, SPAN("+")));
}

bool identity_numbers_meet(struct span a, struct span b)
{
	while (a.size) {
		struct span digits = cut_digits(&a);
		for (struct span rest = b; digits.size && rest.size;)
			if (span_equal(digits, cut_digits(&rest)))
				return true;
	}
	return false;
}

/* The digits before the spare one, from what follows "urn:gsma:imei:" (RFC 7254, 3). */
static bool read_imei(struct span text, char digits[IMEI_DIGITS])
{
	size_t count = 0;
	for (size_t i = 0; i < text.size && count < IMEI_DIGITS; i++) {
		if (ascii_is_digit(text.at[i]))
			digits[count++] = text.at[i];
		else if (text.at[i] != '-')
			break;
	}
	return count == IMEI_DIGITS;
}

/* A plus is escaped too, so that no handset can pose as a transfer number in an index that holds both. */
static struct span printable_key(struct arena *arena, struct span text)
{
	struct text key = { .arena = arena };
	for (size_t i = 0; i < text.size; i++) {
		unsigned char c = (unsigned char)text.at[i];
		if (c < ' ' || c > '~' || c == '+' || c == '%')
			text_printf(&key, "%%%02x", c);
		else
			text_add_char(&key, (char)c);
	}
	return span_head(text_span(&key), KEY_SIZE_MOST);
}

static struct span handset_key(struct arena *arena, struct span value)
{
	char letters[KEY_SIZE_MOST];
	struct span text = { letters, 0 };
	while (value.size && text.size < sizeof letters) {
		char c = ascii_lower(span_cut_unescaped(&value));
		if (c != '"' && c != '<' && c != '>' && c != '\\' && !ascii_is_space(c))
			letters[text.size++] = c;
	}

	struct span prefix = SPAN("urn:gsma:imei:");
	char imei[] = "imei:00000000000000";
	if (!span_starts(text, prefix) || !read_imei(span_skip(text, prefix.size), imei + strlen("imei:")))
		return printable_key(arena, text);
	return strcmp(imei, "imei:00000000000000") != 0 ? arena_copy(arena, span_of(imei)) : NO_SPAN;
}

struct handset_keys identity_handset_keys(struct arena *arena, struct span contact)
{
	struct span instance = NO_SPAN, gr = NO_SPAN;
	sip_param(contact, "+sip.instance", &instance);
	/* Without brackets around the URI, its parameters have become the header's. */
	if (!sip_uri_param(sip_uri_of(contact), "gr", &gr))
		sip_param(contact, "gr", &gr);
	return (struct handset_keys){
		.instance = handset_key(arena, sip_cut_value(&instance)),
		.gr = handset_key(arena, sip_cut_value(&gr)),
	};
}

bool identity_is_ecall(struct span uri)
{
	return span_equal_nocase(uri, SPAN("urn:service:sos.ecall.manual")) ||
	       span_equal_nocase(uri, SPAN("urn:service:sos.ecall.automatic")) ||
	       span_equal_nocase(uri, SPAN("urn:service:test.sos.ecall"));
}

bool sip_is_test_call(struct span uri)
{
	return span_equal_nocase(uri, SPAN(SIP_TEST_CALL_URN));
}

struct span identity_tail(struct span identity)
{
	return span_skip(identity, identity.size > TAIL_SIZE ? identity.size - TAIL_SIZE : 0);
}
