#include "messages.h"
#include "sip/identity.h"

#define IMEI_KEY "imei:35209900176148"

/* Rule T1. */
static void a_number_has_one_spelling(void **state)
{
	(void)state;
	static const char *const spellings[] = {
		"tel:+12375553333",           "TEL:+1-237-555-3333;npdi;rn=+1999",
		"tel: +1(237)555.3333",       "sip:+12375553333@h;user=phone",
		"sips:%2b1237%3555%2D3333@h", "sip:+12375553333;cic=1@h",
		"sip:+12375553333:secret@h",
	};
	for (size_t i = 0; i < COUNT_OF(spellings); i++)
		assert_text(identity_number(arena, span_of(spellings[i])), "+12375553333");
	assert_text(identity_number(arena, SPAN("tel:112;phone-context=+1")), "112");

	static const char *const others[] = {
		"",
		"tel:",
		"tel:+",
		"tel:1+2",
		"tel:+123a",
		"tel:+123%004",
		"tel:+123%3",
		"sip:192.0.2.1",
		"sip:ue@h;x=+123",
		"urn:service:sos",
		"tel:+123456789012345678901234567890123",
	};
	for (size_t i = 0; i < COUNT_OF(others); i++)
		assert_text(identity_number(arena, span_of(others[i])), "");
}

static void a_number_is_known_as_it_is_dialled(void **state)
{
	(void)state;
	static const struct {
		const char *written, *international;
		bool is_same;
	} rows[] = {
		{ "01701234510", "+491701234510", true },
		{ "00491701234510", "+491701234510", true },
		{ "011491701234510", "+491701234510", true },
		{ "810491701234510", "+491701234510", true },
		{ "1701234510", "+491701234510", true },
		{ "89161234567", "+79161234567", true },
		{ "06301234567", "+36301234567", true },
		{ "0612345678", "+390612345678", true },
		{ "0401234567", "+358401234567", true },
		{ "+1701234510", "+491701234510", false },
		{ "701234510", "+491701234510", false },
		{ "00441701234510", "+491701234510", false },
		{ "112", "+49112", false },
		{ "", "+491701234510", false },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct span written = span_of(rows[i].written),
			    international = span_of(rows[i].international);
		assert_int_equal(identity_numbers_meet(written, international), rows[i].is_same);
		assert_int_equal(identity_numbers_meet(international, written), rows[i].is_same);
		if (rows[i].is_same)
			assert_true(
				span_equal(identity_number_end(written), identity_number_end(international)));
	}
}

static void service_urns_compare_without_case(void **state)
{
	(void)state;
	assert_text(identity_number_of_urn(arena, SPAN("URN:Service:SOS.stn-12375554000")), "+12375554000");
	assert_text(identity_number_of_urn(arena, SPAN("urn:service:sos.stn-")), "");
	assert_text(identity_number_of_urn(arena, SPAN("urn:service:sos.stn-1.fire")), "");
	assert_true(identity_is_ecall(SPAN("urn:service:sos.eCall.Manual")));
	assert_true(identity_is_ecall(SPAN("urn:service:sos.ecall.automatic")));
	assert_true(identity_is_ecall(SPAN("urn:service:test.sos.ecall")));
	assert_false(identity_is_ecall(SPAN("urn:service:sos.ecall")));
}

static void asserted_numbers_are_listed_once(void **state)
{
	(void)state;
	static const char *const rows[][2] = {
		{ "<sip:+12375550100@h;user=phone>, <tel:+1-237-555-0100>", "+12375550100" },
		{ "\"Doe, J\" <sip:jane@h>\r\nP-Asserted-Identity: tel:+1;cpc=ordinary", "+1" },
		{ "sip:+1;npdi@h, tel:2, tel:3, tel:4, tel:5", "+1 2 3 4" },
		{ "<sip:anonymous@anonymous.invalid>", "" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct sip_message message =
			parsed(JOIN(HEAD "P-Asserted-Identity: ", rows[i][0], "\r\n\r\n"));
		assert_text(identity_asserted_numbers(arena, &message), rows[i][1]);
	}
	assert_true(identity_numbers_meet(SPAN("+1 +23"), SPAN("4 23")));
	assert_false(identity_numbers_meet(SPAN("+1 +23"), SPAN("+2 123")));
	assert_false(identity_numbers_meet(NO_SPAN, NO_SPAN));
	assert_text(identity_tail(SPAN(IMEI_KEY)), "6148");
	assert_text(identity_tail(SPAN("112")), "112");
}

/* Rule T2. */
static void handset_keys_come_from_the_contact(void **state)
{
	(void)state;
	static const char *const rows[][3] = {
		{ "<sip:u@h>;+sip.instance=\"<urn:gsma:imei:35209900-176148-0>\"", IMEI_KEY, "" },
		{ "<sip:u@h>;+SIP.Instance=<URN:GSMA:IMEI:35209900-176148-7;svn=42>;audio", IMEI_KEY, "" },
		{ "sip:u@h;gr=urn:gsma:imei:352099001761481;+sip.instance=urn:uuid:AB", "urn:uuid:ab",
		  IMEI_KEY },
		{ "<sip:u@h;gr=urn%3Agsma%3Aimei%3A35209900-176148-0%3Bvers%3D0>", "", IMEI_KEY },
		{ "<sip:u@h;gr=urn:uuid:AB>;+sip.instance=\"<urn:gsma:imei:00000000-000000-5>\"", "",
		  "urn:uuid:ab" },
		{ "<sip:u@h>;+sip.instance=\"<urn:gsma:imei:35209900-17614>\"",
		  "urn:gsma:imei:35209900-17614", "" },
		{ "<sip:u@h;gr=%00%ff%25>;+sip.instance=\"+12375554000\"", "%2b12375554000", "%00%ff%25" },
		{ "<sip:u@h;gr>;+sip.instance=\"<>\"", "", "" },
		{ "\";+sip.instance=a\" <sip:u;gr=b@h>", "", "" },
		{ "", "", "" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct handset_keys keys = identity_handset_keys(arena, span_of(rows[i][0]));
		assert_text(keys.instance, rows[i][1]);
		assert_text(keys.gr, rows[i][2]);
	}
	assert_int_equal(identity_handset_keys(arena, JOIN("<sip:h;gr=", repeated("+", 999), ">")).gr.size,
	                 128);
}

static struct span respelt(struct span plain)
{
	struct text text = { .arena = arena };
	for (size_t i = 0; i < plain.size; i++) {
		char c = (char)(ascii_is_letter(plain.at[i]) && draw_below(2) ? plain.at[i] ^ 0x20
		                                                              : plain.at[i]);
		text_printf(&text, draw_below(4) ? "%c" : draw_below(2) ? "%%%02x" : "%%%02X", c);
	}
	return text_span(&text);
}

static void every_spelling_of_an_imei_is_one_key(void **state)
{
	(void)state;
	static const char *const quotes[][2] = { { "\"<", ">\"" }, { "<", ">" }, { "\"", "\"" }, { "", "" } };
	static const char *const tails[] = { "", ";svn=07", ";svn=07;vers=0" };
	for (size_t round = 0; round < 2000; round++) {
		size_t type = 10000000 + draw_below(90000000), serial = 100000 + draw_below(900000);
		struct span urn = JOIN("urn:gsma:imei:", type, "-", serial, "-", draw_below(10), DRAW(tails));
		const char *const *quote = DRAW(quotes);
		struct handset_keys keys = identity_handset_keys(
			arena, JOIN("<sip:u@h;gr=", respelt(urn), ">;+sip.instance=", quote[0], respelt(urn),
		                    quote[1], ";audio"));
		assert_span(keys.instance, JOIN("imei:", type, serial));
		assert_span(keys.gr, keys.instance);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_number_has_one_spelling),          TEST(a_number_is_known_as_it_is_dialled),
		TEST(service_urns_compare_without_case),  TEST(asserted_numbers_are_listed_once),
		TEST(handset_keys_come_from_the_contact), TEST(every_spelling_of_an_imei_is_one_key),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
