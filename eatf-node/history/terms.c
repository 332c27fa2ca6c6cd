#include "history/terms.h"

#include <stdio.h>

enum {
	/* The shortest national numbers have as many digits. */
	NUMBER_TAIL = 6,
	/* The Call-ID of a leg that has ended is known only so far. */
	VALUE_MOST = 160,
	MCC_DIGITS = 3
};

const char *term_kind_name(enum term_kind kind)
{
	static const char *const names[TERM_KIND_COUNT] = {
		[TERM_HANDOVER] = "handover", [TERM_SESSION] = "session",
		[TERM_CALL_ID] = "call_id",   [TERM_CHARGING_ID] = "charging_id",
		[TERM_NUMBER] = "number",     [TERM_IMEI] = "imei",
		[TERM_CELL] = "cell",
	};

	return names[kind];
}

/* Without a plus, and without the zeros of a trunk or international prefix. */
static struct span significant_digits(struct span number)
{
	while (number.size > 1 && (number.at[0] == '+' || number.at[0] == '0'))
		number = span_skip(number, 1);
	return number;
}

static struct span tail_of(struct span span, size_t size)
{
	return span_skip(span, span.size > size ? span.size - size : 0);
}

static bool is_same_number(struct span a, struct span b)
{
	bool are_global = span_starts(a, SPAN("+")) && span_starts(b, SPAN("+"));

	a = significant_digits(a);
	b = significant_digits(b);
	if (are_global || a.size < NUMBER_TAIL || b.size < NUMBER_TAIL)
		return span_equal(a, b);
	return span_equal(tail_of(a, b.size), tail_of(b, a.size));
}

bool numbers_have(struct span numbers, struct span number)
{
	for (struct span each; (each = span_cut_word(&numbers)).size;) {
		if (is_same_number(each, number))
			return true;
	}
	return false;
}

static bool is_same(enum term_kind kind, struct span a, struct span b)
{
	if (kind == TERM_NUMBER)
		return is_same_number(a, b);
	a = span_head(a, VALUE_MOST);
	b = span_head(b, VALUE_MOST);
	return kind == TERM_CELL ? span_equal_nocase(a, b) : span_equal(a, b);
}

bool terms_have(const struct terms *terms, const struct term *wanted)
{
	for (const struct term *term = terms->items; term < terms->items + terms->count; term++) {
		if (term->kind == wanted->kind && is_same(term->kind, term->value, wanted->value))
			return true;
	}
	return false;
}

void terms_add(struct terms *terms, enum term_kind kind, struct span value)
{
	for (const struct term *term = terms->items; term < terms->items + terms->count; term++) {
		if (term->kind == kind && span_equal(term->value, value))
			return;
	}
	if (value.size && terms->count < TERMS_MOST)
		terms->items[terms->count++] = (struct term){ kind, value };
}

void terms_add_numbers(struct terms *terms, struct span numbers)
{
	for (struct span number; (number = span_cut_word(&numbers)).size;)
		terms_add(terms, TERM_NUMBER, number);
}

void term_add_key(struct text *text, const struct term *term)
{
	struct span value = term->kind == TERM_NUMBER ? tail_of(significant_digits(term->value), NUMBER_TAIL)
	                                              : span_head(term->value, VALUE_MOST);

	PUT(text, term_kind_name(term->kind), ":");
	for (size_t i = 0; i < value.size; i++) {
		char c = value.at[i];

		if (term->kind == TERM_CELL)
			c = ascii_lower(c);
		if (c <= ' ' || c > '~' || c == '"' || c == '\\' || c == '%')
			text_printf(text, "%%%02x", (unsigned char)c);
		else
			text_add_char(text, c);
	}
}

/*
 * TS 24.229, 7.2A.4. A 3GPP identity is the MCC, an MNC of two or three digits, and a rest whose length
 * follows from the access, so the whole length tells the MNC's.
 */
static const struct cell_parameter {
	const char *name;
	size_t rests[4];
} cell_parameters[] = {
	/* UTRAN or E-UTRAN; E-UTRAN on a 5G core; NR; NR with a network identifier. */
	{ "utran-cell-id-3gpp", { 11, 13, 15, 26 } },
	{ "utran-sai-3gpp", { 8 } },
	{ "cgi-3gpp", { 8 } },
	{ "ci-3gpp2", { 0 } },
	{ "i-wlan-node-id", { 0 } },
};

static struct span unquoted(struct span value)
{
	value = span_trim(value);
	value = span_skip(value, span_starts(value, SPAN("\"")));
	return span_cut(&value, '"');
}

/* Takes parameters off `rest` up to one that names a cell. NULL at the end. */
static const struct cell_parameter *cut_cell(struct span *rest, struct span *identity)
{
	while (rest->size) {
		size_t semicolon = span_index(*rest, ';'),
		       comma = span_index(span_head(*rest, semicolon), ',');
		struct span value = span_head(*rest, comma), name = span_trim(span_cut(&value, '='));

		*rest = span_skip(*rest, comma + 1);
		*identity = unquoted(value);
		for (size_t i = 0; identity->size && i < COUNT_OF(cell_parameters); i++) {
			if (span_equal_nocase(name, span_of(cell_parameters[i].name)))
				return &cell_parameters[i];
		}
	}
	return NULL;
}

void terms_add_cells(struct terms *terms, struct span access_network_info)
{
	struct span identity;

	/* The handset's, and the network's. */
	for (int count = 0; count < 2 && cut_cell(&access_network_info, &identity); count++)
		terms_add(terms, TERM_CELL, identity);
}

struct span cell_of(struct span access_network_info)
{
	struct span identity;

	return cut_cell(&access_network_info, &identity) ? identity : NO_SPAN;
}

struct plmn plmn_of(struct span access_network_info)
{
	struct plmn plmn = { "" };
	struct span identity;

	for (const struct cell_parameter *parameter;
	     (parameter = cut_cell(&access_network_info, &identity));) {
		for (size_t i = 0; i < COUNT_OF(parameter->rests) && parameter->rests[i]; i++) {
			size_t digits = identity.size - parameter->rests[i];

			if ((digits != 5 && digits != 6) || span_digits(identity).size < digits)
				continue;
			snprintf(plmn.text, sizeof(plmn.text), "%.3s-%.*s", identity.at, digits == 5 ? 2 : 3,
			         identity.at + MCC_DIGITS);
			return plmn;
		}
	}
	return plmn;
}
