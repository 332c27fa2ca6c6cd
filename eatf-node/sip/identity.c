#include "sip/identity.h"

#include "common/text.h"
#include "sip/uri.h"

enum {
	NUMBER_SIZE_MOST = 32,
	ASSERTED_NUMBERS_MOST = 4,
	NATIONAL_DIGITS_LEAST = 6,
	EXIT_CODE_SIZE_MOST = 5,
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

/* The number with its parameters. */
static struct span subscriber_of(struct span uri)
{
	struct sip_uri parts;
	if (sip_uri_split(uri, &parts))
		return span_cut(&parts.user, ':');
	return span_equal_nocase(span_cut(&uri, ':'), SPAN("tel")) ? uri : NO_SPAN;
}

struct span identity_number(struct arena *arena, struct span uri)
{
	return plain_number(arena, subscriber_of(uri), false);
}

struct span identity_number_in_context(struct arena *arena, struct span uri)
{
	struct span params = subscriber_of(uri), local = plain_number(arena, params, false);
	struct span name = SPAN("phone-context=");
	while (params.size && !span_starts_nocase(params, name))
		span_cut(&params, ';');
	struct span context = plain_number(arena, span_skip(params, name.size), false);
	struct text number = { .arena = arena };
	if (local.size && local.at[0] != '+' && span_starts(context, SPAN("+")))
		PUT(&number, context, local);
	return text_span(&number);
}

static struct span digits_of(struct span number)
{
	return span_skip(number, span_starts(number, SPAN("+")));
}

struct span identity_number_end(struct span number)
{
	struct span digits = digits_of(number);
	return span_skip(digits,
	                 digits.size > NATIONAL_DIGITS_LEAST ? digits.size - NATIONAL_DIGITS_LEAST : 0);
}

/* The country codes of ITU-T E.164 have one digit in zones 1 and 7, two if listed here, and else three. */
struct span identity_national_part(struct span number)
{
	static const char *const second_digits[10] = {
		[2] = "07",      [3] = "0123469", [4] = "013456789", [5] = "12345678",
		[6] = "0123456", [8] = "1246",    [9] = "0123458"
	};
	struct span digits = digits_of(number);
	if (digits.size < 3 || digits.at[0] < '1' || digits.at[0] > '9')
		return NO_SPAN;
	const char *seconds = second_digits[digits.at[0] - '0'];
	return span_skip(digits, !seconds ? 1 : strchr(seconds, digits.at[1]) ? 2 : 3);
}

/* Whether `written` ends in `digits`. Gives what stands before them. */
static bool has_ending(struct span written, struct span digits, struct span *prefix)
{
	*prefix = span_head(written, written.size - digits.size);
	return written.size >= digits.size && span_equal(span_skip(written, prefix->size), digits);
}

/*
 * Exit codes start with 0, as 00 and 011 do, but for 810. The trunk prefix is 0 in most countries, 8 in some
 * and 06 in Hungary; that of North America equals its country code.
 */
static bool spells(struct span written, struct span international)
{
	struct span national = identity_national_part(international), prefix;
	if (national.size < NATIONAL_DIGITS_LEAST || span_starts(written, SPAN("+")))
		return false;
	if (has_ending(written, digits_of(international), &prefix))
		return span_equal(prefix, SPAN("810")) ||
		       (span_starts(prefix, SPAN("0")) && prefix.size <= EXIT_CODE_SIZE_MOST);
	return has_ending(written, national, &prefix) &&
	       (!prefix.size || span_equal(prefix, SPAN("0")) || span_equal(prefix, SPAN("8")) ||
	        span_equal(prefix, SPAN("06")));
}

bool identity_numbers_meet(struct span a, struct span b)
{
	for (struct span one; (one = span_cut_word(&a)).size;) {
		struct span rest = b;
		for (struct span other; (other = span_cut_word(&rest)).size;)
			if ((digits_of(one).size && span_equal(digits_of(one), digits_of(other))) ||
			    spells(one, other) || spells(other, one))
				return true;
	}
	return false;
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
	size_t count = 0;
	/* The international ones first, so that of two spellings the full one is kept. */
	for (int is_international = 1; is_international >= 0; is_international--) {
		struct sip_values values = { .message = message, .kind = SIP_P_ASSERTED_IDENTITY };
		for (struct span value;
		     count < ASSERTED_NUMBERS_MOST && (value = sip_next_value(&values)).size;) {
			/* This header has no parameters of its own, so those of a bare URI are the URI's. */
			struct span number = identity_number(
				arena, span_contains(value, SPAN("<")) ? sip_uri_of(value) : value);
			if (number.size && span_starts(number, SPAN("+")) == is_international &&
			    !identity_numbers_meet(text_span(&numbers), number))
				PUT(&numbers, count++ ? " " : "", number);
		}
	}
	return text_span(&numbers);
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
