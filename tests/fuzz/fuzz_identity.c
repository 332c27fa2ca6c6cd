/* Identities are short, printable and in one spelling. The input is read as a URI and as a header value. */
#include "fuzz.h"
#include "sip/identity.h"

static void check_number(struct arena *arena, struct span number)
{
	if (!number.size)
		return;
	struct span digits = span_skip(number, span_starts(number, SPAN("+")));
	CHECK(digits.size && digits.size <= 32 && span_digits(digits).size == digits.size);
	struct text uri = { .arena = arena };
	PUT(&uri, "tel:", number);
	CHECK(span_equal(identity_number(arena, text_span(&uri)), number));
}

static void check_key(struct span key, struct span in_upper_case)
{
	CHECK(key.size <= 128 && is_printable(key, "") && !span_contains(key, SPAN("+")));
	CHECK(span_equal(key, in_upper_case));
}

static void check_keys(struct arena *arena, struct span contact)
{
	struct text upper = { .arena = arena };
	for (size_t i = 0; i < contact.size; i++)
		text_add_char(&upper,
		              (char)(ascii_is_letter(contact.at[i]) ? contact.at[i] & ~0x20 : contact.at[i]));
	struct handset_keys keys = identity_handset_keys(arena, contact);
	struct handset_keys others = identity_handset_keys(arena, text_span(&upper));
	check_key(keys.instance, others.instance);
	check_key(keys.gr, others.gr);
}

static void check_asserted(struct arena *arena, struct span value)
{
	struct sip_header header = { .kind = SIP_P_ASSERTED_IDENTITY, .value = value };
	struct sip_message message = { .headers = &header,
		                       .header_count = 1,
		                       .present = HEADER(header.kind) };
	struct span numbers = identity_asserted_numbers(arena, &message);
	for (size_t count = 1; numbers.size; count++) {
		struct span number = span_cut_word(&numbers);
		check_number(arena, number);
		CHECK(count <= 4 && !identity_numbers_meet(number, numbers));
	}
}

void fuzz(struct arena *arena, struct span input)
{
	check_number(arena, identity_number(arena, input));
	check_number(arena, identity_number_of_urn(arena, input));
	check_keys(arena, input);
	check_asserted(arena, input);
}
