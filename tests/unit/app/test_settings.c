#include <stdlib.h>

#include "loading.h"

static const char *with(const char *lines)
{
	return loaded((struct settings_sources){ .arguments = WORDS("--e-stn-sr", "+12375553333"),
	                                         .file = span_of(lines) });
}

static void flags_beat_variables_and_variables_beat_the_file(void **state)
{
	struct settings_sources sources = { .file = SPAN(
						    "e-stn-sr = +1\nsite = file\npeer = sip:192.0.2.1") };

	(void)state;
	assert_has(loaded(sources), "site = file\n");
	sources.variables = WORDS("HOME=/", "EATF_SITE=variable", "EATF_PEER=sip:192.0.2.2");
	assert_has(loaded(sources), "site = variable\n");
	assert_has(loaded(sources), "peer = sip:192.0.2.2\n");
	sources.arguments = WORDS("--site=flag", "--peer", "sip:192.0.2.3", "--peer", "sip:192.0.2.4");
	assert_has(loaded(sources), "site = flag\n");
	assert_has(loaded(sources), "peer = sip:192.0.2.3, sip:192.0.2.4\n");
}

static void a_problem_names_its_source(void **state)
{
	(void)state;
	assert_has(loaded_file(""), "e-stn-sr is required");
	assert_has(loaded((struct settings_sources){ .variables = WORDS("EATF_LEASE=2") }),
	           "variable EATF_LEASE: lease: cannot use \"2\": expected a duration with its unit");
	assert_has(loaded((struct settings_sources){ .arguments = WORDS("--lease") }),
	           "flag --lease: a value must follow");
	assert_has(loaded((struct settings_sources){ .arguments = WORDS("eatf.conf") }),
	           "a file as --config FILE");
	assert_has(loaded((struct settings_sources){ .arguments = WORDS("--config", "/") }),
	           "cannot read /: Is a dir");
}

static void values_are_read_as_meant(void **state)
{
	static const char *const cases[][2] = {
		{ "lease = 1.5s", "lease = 1500ms\n" },
		{ "lease = 120 S", "lease = 2m\n" },
		{ "audit-interval = 0", "audit-interval = 0s\n" },
		{ "redirect = False", "redirect = off\n" },
		{ "site-redis = redis://:pw@a, rediss://b\nredis-tls-ca = a.pem",
		  "site-redis = redis://:***@a:6379" },
		{ "dscp = EF", "dscp = 46\n" },
		{ "dscp = cs5", "dscp = 40\n" },
		{ "dscp = AF31", "dscp = 26\n" },
		{ "log-level = WARN", "log-level = warning\n" },
		{ "admin = localhost", "admin = localhost:9060\n" },
		{ "admin = no", "admin = off\n" },
		{ "hep = homer.example:9063", "hep = homer.example:9063\n" },
		{ "hep = 2001:db8::9", "hep = [2001:db8::9]:9060\n" },
		{ "listen = udp:127.0.0.1, tls://[::1]", "listen = udp:127.0.0.1:5060, tls:[::1]:5061\n" },
		{ "listen = 127.0.0.1, ::1",
		  "listen = udp:127.0.0.1:5060, tcp:127.0.0.1:5060, udp:[::1]:5060, tcp:[::1]:5060\n" },
		{ "dns-server = 192.0.2.53, [::1]:5353", "dns-server = 192.0.2.53:53, [::1]:5353\n" },
		{ "listen = TCP:[::1]:5070", "listen = tcp:[::1]:5070\n" },
		{ "stn-pool = +1 237 555 4000 .. +1 237 555 4999",
		  "stn-pool = +12375554000..+12375554999\n" },
		{ "redis = redis://eatf:hunter2@192.0.2.1", "redis = redis://eatf:***@192.0.2.1:6379" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_has(with(cases[i][0]), cases[i][1]);
}

static void bad_values_say_how_to_mend_them(void **state)
{
	static const char *const cases[][2] = {
		{ "lease = 1ms", "it must be from 100ms to 10m" },
		{ "lease = 1.000ms", "expected a duration" },
		{ "lease = 99999999999999999999h", "expected a duration" },
		{ "lease =", "lease: expected a duration" },
		{ "max-sessions = 200,000", "in digits only" },
		{ "dscp = 64", "from 0 to 63" },
		{ "payload-conflict = drop", "one of trim|reject|pass" },
		{ "listen = sctp:127.0.0.1:5060", "expected udp:, tcp: or tls:" },
		{ "listen = 127.0.0.1, udp:127.0.0.1", "an earlier item takes that port" },
		{ "next-hop = sip:192.0.2.2;transport=sctp;lr", "only the transports udp, tcp and tls" },
		{ "peer = <sip:a.example;Transport=WS>", "only the transports udp, tcp and tls" },
		{ "e-rua-route = sips:a.example;transport=tls-sctp", "only the transports udp, tcp and tls" },
		{ "history = a\ncall-records = a", "give each its own" },
		{ "site-redis = redis://a, b:6379", "site-redis: item 2: " },
		{ "site-redis = redis://a redis://b", "put a comma between two URLs" },
		{ "site-redis = redis://a;redis://b", "put a comma between two URLs" },
		{ "site-redis = redis://a, redis://A:6379/1", "item 2: an earlier item names that server" },
		{ "site-redis = redis+sentinel://a,b/eatf", "Sentinels go in the redis setting" },
		{ "site-redis = redis://a,redis://b,redis://c,redis://d,redis://e,redis://f",
		  "five servers at most" },
		{ "site-redis = redis://a\nredis-tls-ca = a.pem", "unless a Redis URL starts with" },
		{ "site-redis = redis://:pw@a\nredis-password-file = a",
		  "the site-redis URL has a password too" },
		{ "dscp = AF14", "expected a name" },
		{ "dscp = CS8", "expected a name" },
		{ "hep = homer.example:0", "expected off, or a host's name" },
		{ "listen = tcp:127.0.0.1:5060, tls:127.0.0.1:5060", "an earlier item takes that port" },
		{ "listen = udp:0.0.0.0:5060", "a wildcard address needs advertise" },
		{ "listen = udp:192.0.2.1:5060", "beyond loopback needs trusted" },
		{ "advertise = 192.0.2.256", "expected a host's name or address" },
		{ "trusted-for-transfer = 127.0.0.1, 192.0.2.9", "192.0.2.9 is not in trusted" },
		{ "trusted = 0.0.0.0", "matches nobody" },
		{ "peer = 192.0.2.1:5060", "expected a SIP URI" },
		{ "peer = sip:a.example;sip:b.example", "put a comma between" },
		{ "admin = 0.0.0.0:9060", "needs admin-token-file" },
		{ "admin-token-file = /dev/null", "one line of text" },
		{ "admin-token-file = /dev/zero", "over a megabyte" },
		{ "tls-key = a.key", "does nothing without tls-certificate" },
		{ "stn-pool = +12375554000", "two dots between them" },
		{ "stn-pool = +12375554000..999", "each with its plus" },
		{ "stn-pool = +12375554999..+12375554000", "the lower number must come first" },
		{ "stn-pool = +1237555400..+12375554999", "the same number of digits" },
		{ "stn-pool = +12370000000..+12371000000", "at most 1000000" },
		{ "stn-pool = +12375553333..+12375553999", "it contains the e-stn-sr +12375553333" },
		{ "stn-pool = +12375553000..+12375553333", "it contains the e-stn-sr +12375553333" },
		{ "e-rua-route = sip:192.0.2.2", "does nothing without stn-pool" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_has(with(cases[i][0]), cases[i][1]);
	assert_null(strstr(with("stn-pool = +12375553000..+12375553332"), "refused"));
	assert_has(loaded_file("e-stn-sr = +44 (0) 20 7946 0000"), "leave out the (0)");
	assert_has(loaded_file("e-stn-sr = 1.23756E+10"), "expected a plus, a country code");
}

static void variables_of_other_programs_are_left_alone(void **state)
{
	static char *const mistakes[] = { "EATF_REDIS_PORT=6379", "EATF_PORT=5060", "EATF_TRUSTD=::1",
		                          "EATF_REDIS_URL=redis://a.example", "EATF_COLOUR=red" };
	struct settings_sources sources = {
		.variables =
			WORDS("EATF_E_STN_SR=+1237", "EATF_BASE=debian:12", "EATF_SERVICE_HOST=192.0.2.5",
		              "EATF_SERVICE_PORT_SIP_UDP=5060", "EATF_PORT=udp://192.0.2.5:5060",
		              "EATF_PORT_5060_UDP_ADDR=192.0.2.5", "EATF_ADMIN_SERVICE_PORT=9060",
		              "EATF_REDIS_PORT=tcp://192.0.2.6:6379", "EATF_REDIS_PORT_6379_TCP_PORT=6379")
	};

	(void)state;
	assert_has(loaded(sources), "e-stn-sr = +1237\n");
	for (size_t i = 0; i < COUNT_OF(mistakes); i++)
		assert_has(loaded((struct settings_sources){ .variables = WORDS(mistakes[i]) }),
		           "is not a setting");
}

static void sure_mistakes_get_a_warning(void **state)
{
	static const char *const cases[][2] = {
		{ "trusted = 0.0.0.0/0", "line 1: trusted: 0.0.0.0/0 lets anybody" },
		{ "trusted-for-transfer = ::/0", "trusted-for-transfer: ::/0 lets anybody" },
		{ "[ecscf]\ntrusted = 192.0.2.1\n[icscf]\ntrusted = 192.0.2.2",
		  "line 4: trusted: it is also set in another section (settings, line 2)" },
		{ "peer = sip:a.example, sip:192.0.2.12", "peer: 192.0.2.12 is not in trusted" },
		{ "next-hop = sip:127.0.0.1;lr", "calls would loop" },
		{ "listen = 192.0.2.1\ntrusted = ::1\nadvertise = 127.0.0.1", "no other host can reach" },
		{ "transfer-timeout = 10ms", "meant to be s?" },
		{ "audit-interval = 5ms", "meant to be m?" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_has(with(cases[i][0]), cases[i][1]);
	assert_null(strstr(with("[sip]\ntrusted = 10.0.0.0/8\ntrusted = fc00::/7\npeer = sip:10.0.0.2"),
	                   "warning: "));
}

static void redirect_has_three_modes(void **state)
{
	static char *const modes[] = { "off", "on", "forward" };

	(void)state;
	for (size_t i = 0; i < COUNT_OF(modes); i++) {
		struct settings settings = { 0 };
		struct settings_sources sources = { .arguments =
			                                    WORDS("--e-stn-sr=+1", "--redirect", modes[i]) };

		assert_true(settings_load(&settings, &sources));
		assert_int_equal(settings.engine.redirects, i == 1);
		assert_int_equal(settings.engine.forwards, i == 2);
		settings_free(&settings);
	}
}

static void a_refused_url_does_not_show_its_password(void **state)
{
	const char *problems = with("redis = redis://eatf:hunter2@192.0.2.1:99999");

	(void)state;
	assert_has(problems, "refused: settings, line 1: redis: ");
	assert_null(strstr(problems, "hunter2"));
	assert_null(strstr(with("site-redis = redis://a, redis://eatf:hunter2,hunter2@b"), "hunter2"));
}

static void listeners_are_named_as_others_reach_them(void **state)
{
	struct settings settings = { 0 };
	struct span file = SPAN("e-stn-sr = +1237\ntrusted = ::1\nadvertise = 192.0.2.11:5070\n"
	                        "listen = udp:0.0.0.0:5060, tls:0.0.0.0:5061, udp:[2001:db8::1]:5060");
	static const char *const expected[] = { "192.0.2.11:5070", "192.0.2.11:5061", "[2001:db8::1]:5060" };

	(void)state;
	assert_true(settings_load(&settings, &(struct settings_sources){ .file = file }));
	for (size_t i = 0; i < COUNT_OF(expected); i++)
		assert_true(
			span_equal(settings.engine.call.listeners.items[i].sent_by, span_of(expected[i])));
	assert_true(span_equal(settings.engine.call.host_name, SPAN("192.0.2.11")));
	settings_free(&settings);
}

static void what_is_printed_reads_back_the_same(void **state)
{
	char *printed = strdup(with("call-records = \"/tmp/a #1\"\npeer = sip:[::1]:5070;transport=tcp"));

	(void)state;
	assert_has(printed, "call-records = \"/tmp/a #1\"\n");
	assert_string_equal(loaded_file(printed), printed);
	free(printed);
}

static void every_example_is_a_good_value(void **state)
{
	(void)state;
	for (const struct setting *setting = setting_table; setting < setting_table + setting_count;
	     setting++) {
		char line[256];

		assert_true(setting->fallback || setting->example);
		snprintf(line, sizeof(line), "%s = %s", setting->name,
		         setting->fallback ? setting->fallback : setting->example);
		assert_null(strstr(with(line), "cannot use \""));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(flags_beat_variables_and_variables_beat_the_file),
		cmocka_unit_test(a_problem_names_its_source),
		cmocka_unit_test(values_are_read_as_meant),
		cmocka_unit_test(bad_values_say_how_to_mend_them),
		cmocka_unit_test(variables_of_other_programs_are_left_alone),
		cmocka_unit_test(sure_mistakes_get_a_warning),
		cmocka_unit_test(redirect_has_three_modes),
		cmocka_unit_test(a_refused_url_does_not_show_its_password),
		cmocka_unit_test(listeners_are_named_as_others_reach_them),
		cmocka_unit_test(what_is_printed_reads_back_the_same),
		cmocka_unit_test(every_example_is_a_good_value),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
