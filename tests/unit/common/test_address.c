#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "common/address.h"

static void addresses_are_read_and_written(void **state)
{
	(void)state;
	static const char *const rows[][2] = {
		{ "192.0.2.100:5060", "192.0.2.100:5060" },
		{ "0.0.0.0:0", "0.0.0.0:0" },
		{ "[2001:DB8:0::1]:65535", "[2001:db8::1]:65535" },
		{ "[::ffff:192.0.2.1]:1", "192.0.2.1:1" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct address address;
		assert_true(address_parse(span_of(rows[i][0]), &address));
		struct address_text written = address_format(&address);
		assert_string_equal(written.text, rows[i][1]);
	}
}

static void what_is_no_address_is_refused(void **state)
{
	(void)state;
	static const char *const rows[] = { "",
		                            ":",
		                            ":1",
		                            "192.0.2.1",
		                            "192.0.2.1:",
		                            "192.0.2.1:65536",
		                            "192.0.2:1",
		                            "2001:db8::1:5060",
		                            "[192.0.2.1]:1",
		                            "[::1:1",
		                            "[]:1",
		                            "host:5060",
		                            "192.0.2.1:-1" };
	struct address address;
	for (size_t i = 0; i < COUNT_OF(rows); i++)
		if (address_parse(span_of(rows[i]), &address))
			fail_msg("took \"%s\"", rows[i]);
	assert_false(address_parse_ip(SPAN("192.0.2.1\0x"), &address));
}

static void a_network_holds_the_addresses_of_its_prefix(void **state)
{
	(void)state;
	static const struct {
		const char *network, *inside, *outside;
	} rows[] = {
		{ "192.0.2.1", "192.0.2.1", "192.0.2.2" },
		{ "192.0.2.130/25", "192.0.2.255", "192.0.2.127" },
		{ "0.0.0.0/0", "203.0.113.9", "::1" },
		{ "2001:db8::/33", "2001:db8:7fff::1", "2001:db8:8000::" },
		{ "::ffff:192.0.2.0/120", "192.0.2.9", "192.0.3.9" },
		{ "::1/128", "::1", "::" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct network network;
		struct address inside, outside;
		assert_true(network_parse(span_of(rows[i].network), &network));
		assert_true(address_parse_ip(span_of(rows[i].inside), &inside));
		assert_true(address_parse_ip(span_of(rows[i].outside), &outside));
		assert_true(networks_contain((struct networks){ &network, 1 }, &inside));
		assert_false(networks_contain((struct networks){ &network, 1 }, &outside));
	}
}

static void what_is_no_network_is_refused(void **state)
{
	(void)state;
	static const char *const rows[] = { "",           "/8",
		                            "192.0.2.0/", "192.0.2.0/33",
		                            "::/129",     "::ffff:1.2.3.4/95" };
	struct network network;
	for (size_t i = 0; i < COUNT_OF(rows); i++)
		if (network_parse(span_of(rows[i]), &network))
			fail_msg("took \"%s\"", rows[i]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(addresses_are_read_and_written),
		cmocka_unit_test(what_is_no_address_is_refused),
		cmocka_unit_test(a_network_holds_the_addresses_of_its_prefix),
		cmocka_unit_test(what_is_no_network_is_refused),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
