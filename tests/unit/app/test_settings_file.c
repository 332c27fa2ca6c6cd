/* Settings files as people save them. */
#include <stdlib.h>

#include "loading.h"

static const char clean[] = "e-stn-sr = +12375553333\nnode-id = a\ntrusted = 192.0.2.0/24, 198.51.100.7\n";

static void assert_same_as_clean(struct span file)
{
	char *expected = strdup(loaded_file(clean));

	assert_has(expected, "trusted = 192.0.2.0/24, 198.51.100.7/32\n");
	assert_string_equal(loaded((struct settings_sources){ .file = file }), expected);
	free(expected);
}

static void every_spelling_gives_the_same_settings(void **state)
{
	static const char *const files[] = {
		"e-stn-sr = +12375553333\r\nnode-id = a\r\ntrusted = 192.0.2.0/24, 198.51.100.7\r\n",
		"e-stn-sr = +12375553333\rnode-id = a\rtrusted = 192.0.2.0/24, 198.51.100.7",
		"\uFEFFe-stn-sr=+12375553333\nnode-id=a\ntrusted=192.0.2.0/24,198.51.100.7,\n",
		"e-stn-sr = \"+12375553333\"\nnode-id = 'a'\ntrusted = \"192.0.2.0/24, 198.51.100.7\"\n",
		"e-stn-sr = \u201C+12375553333\u201D\nnode-id =\u00A0a\ntrusted = \"192.0.2.0/24\", "
		"\"198.51.100.7\"\n",
		"# it's ours\ne-stn-sr = +12375553333 ; SRVCC\nnode-id = a\t# \"x\ntrusted = 192.0.2.0/24, "
		"198.51.100.7\n",
		"[eatf]\n  e-stn-sr = +12375553333\n\tnode-id = a\n\n[sip] ; x\n  trusted = 192.0.2.0/24, "
		"198.51.100.7\n",
		"E_STN_SR = +12375553333\nNODE_ID = a\nTrusted = 192.0.2.0/24\nTrusted = 198.51.100.7\n",
		"EATF_E_STN_SR=+12375553333\nEATF_NODE_ID=a\nEATF_TRUSTED=192.0.2.0/24,198.51.100.7\n",
		"e-stn-sr: tel:+1 (237) 555-3333\nnode-id: a\ntrusted: 192.0.2.0/24, 198.51.100.7\n",
		"e-stn-sr = +1.237.555.3333\ntrusted = 192.0.2.0/24, # CSCFs\n\n  198.51.100.7,\nnode-id = "
		"a\n",
		"e-stn-sr = +12375553333\ntrusted =\n  192.0.2.0/24, \\\n  198.51.100.7\nnode-id = "
		"a\nnode-id = a\n",
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(files); i++)
		assert_same_as_clean(span_of(files[i]));
}

static void utf16_is_read(void **state)
{
	char file[2 * sizeof(clean)] = "\xFF\xFE";

	(void)state;
	for (size_t i = 0; clean[i]; i++)
		file[2 + 2 * i] = clean[i];
	assert_same_as_clean((struct span){ file, sizeof(file) });
	assert_has(loaded((struct settings_sources){ .file = { file + 2, sizeof(file) - 2 } }),
	           "save the file as UTF-8");
}

static void a_long_list_is_read_whole(void **state)
{
	struct settings settings = { 0 };
	struct text file = { .arena = &settings.arena };

	(void)state;
	PUT(&file, "e-stn-sr = +12375553333\ntrusted = ");
	for (unsigned i = 0; i < 5000; i++)
		PUT(&file, "10.0.", i / 256, ".", i % 256, ", ");
	assert_true(settings_load(&settings, &(struct settings_sources){ .file = text_span(&file) }));
	assert_int_equal(settings.engine.trusted.count, 5000);
	assert_string_equal(address_format_ip(&settings.engine.trusted.items[4999].base).text, "10.0.19.135");
	settings_free(&settings);
}

static void a_semicolon_in_a_uri_starts_no_comment(void **state)
{
	(void)state;
	assert_has(loaded_file("e-stn-sr = +1237\nnext-hop = sip:192.0.2.2;lr;transport=tcp ; the E-CSCF"),
	           "next-hop = sip:192.0.2.2;lr;transport=tcp\n");
}

static void a_section_can_complete_a_name(void **state)
{
	(void)state;
	assert_has(loaded_file("e-stn-sr = +1237\n[log]\nlevel = debug"), "log-level = debug\n");
}

static void what_is_unclear_is_refused_with_its_line(void **state)
{
	static const char *const cases[][2] = {
		{ "node-id = a\nnode-id = b",
		  "line 2: node-id: it already has another value (settings, line 1)" },
		{ "\nnode-id a", "line 2: expected \"name = value\"" },
		{ "node-id = \"a", "line 1: a quote is not closed" },
		{ "trusted = 192.0.2.1\n  192.0.2.2",
		  "line 2: expected \"name = value\"; for a list to go on" },
		{ "trusted = 192.0.2.1 192.0.2.2", "a list has commas between its items" },
		{ "trusted = 192.0.2.1;192.0.2.2", "cannot use \"192.0.2.1;192.0.2.2\"" },
		{ "next-hop = sip:192.0.2.2 ;transport=tcp", "line 1: after a URI, write a parameter" },
		{ "peer = sip:192.0.2.2,\n sip:192.0.2.3 ;lr", "line 2: after a URI, write a parameter" },
		{ "nodeid = a", "\"nodeid\" is not a setting; did you mean node-id?" },
		{ "trustd = ::1", "did you mean trusted?" },
		{ "redis-url = x", "did you mean redis?" },
		{ "colour = red", "--help lists them" },
		{ "node-id = \x1b[2J", "cannot use \"\\x1b[2J\"" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_has(loaded_file(cases[i][0]), cases[i][1]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_spelling_gives_the_same_settings),
		cmocka_unit_test(utf16_is_read),
		cmocka_unit_test(a_long_list_is_read_whole),
		cmocka_unit_test(a_semicolon_in_a_uri_starts_no_comment),
		cmocka_unit_test(a_section_can_complete_a_name),
		cmocka_unit_test(what_is_unclear_is_refused_with_its_line),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
