#include "../check.h"
#include "sip/value.h"

static void the_uri_of_a_value_is_found(void **state)
{
	(void)state;
	static const char *const rows[][2] = {
		{ "sip:a@h;tag=1", "sip:a@h" },
		{ "\"<sip:no>\\\"\" < sip:a@h;lr >;x=<y>", "sip:a@h;lr" },
		{ "Name<tel:112>", "tel:112" },
		{ "\"Unclosed <sip:a@h>", "sip:a@h" },
		{ "sip:a@h;+sip.instance=<urn:x:y>", "sip:a@h" },
		{ "<sip:a@h", "" },
		{ "", "" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++)
		assert_text(sip_uri_of(span_of(rows[i][0])), rows[i][1]);
}

static void parameters_of_header_and_uri_are_apart(void **state)
{
	(void)state;
	struct span value = SPAN("<sip:a;user=1@h;LR;eatf=owner?to=2>;q=0.5 ; Flag;text=\"a;b=c\""), found;
	assert_true(sip_param(value, "text", &found));
	assert_text(found, "\"a;b=c\"");
	assert_true(sip_param(value, "flag", &found));
	assert_text(found, "");
	assert_false(sip_param(value, "lr", NULL) || sip_param(value, "b", NULL));

	struct span uri = sip_uri_of(value);
	assert_true(sip_uri_param(uri, "lr", NULL) && sip_uri_param(uri, "eatf", &found));
	assert_text(found, "owner");
	assert_false(sip_uri_param(uri, "user", NULL) || sip_uri_param(uri, "to", NULL));
}

static void a_uri_leads_somewhere(void **state)
{
	(void)state;
	static const struct {
		const char *uri, *host, *address;
		enum sip_transport transport;
	} rows[] = {
		{ "sip:192.0.2.1", "192.0.2.1", "192.0.2.1:5060", SIP_ANY_TRANSPORT },
		{ "SIP:u:p@192.0.2.1:5070;Transport=TCP", "192.0.2.1", "192.0.2.1:5070", SIP_TCP },
		{ "sips:[2001:db8::1];transport=tcp", "2001:db8::1", "[2001:db8::1]:5061", SIP_TLS },
		{ "sip:[2001:db8::1:5070]", "2001:db8::1:5070", "[2001:db8::1:5070]:5060",
		  SIP_ANY_TRANSPORT },
		{ "sip:h.example:5070;maddr=192.0.2.9", "192.0.2.9", "192.0.2.9:5070", SIP_ANY_TRANSPORT },
		{ "sip:h.example;maddr=[2001:db8::1]", "2001:db8::1", "[2001:db8::1]:5060",
		  SIP_ANY_TRANSPORT },
		{ "sip:%41#:p:q@192.0.2.1:;x=%", "192.0.2.1", "192.0.2.1:5060", SIP_ANY_TRANSPORT },
		{ "sip:ecscf_1.example;transport=udp", "ecscf_1.example", NULL, SIP_UDP },
	};
	struct sip_destination destination;
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		assert_true(sip_destination_of(span_of(rows[i].uri), &destination));
		assert_text(destination.host, rows[i].host);
		assert_int_equal(destination.transport, rows[i].transport);
		struct address_text address = address_format(&destination.address);
		if (rows[i].address)
			assert_string_equal(address.text, rows[i].address);
		else
			assert_int_equal(destination.address.family, FAMILY_NONE);
	}
	static const char *const nowhere[] = {
		"", "tel:112", "sip:", "sip:a@", "sip:h:x", "sip:h:65536", "sip:[::1", "sip:[::g]", "sip:a b"
	};
	for (size_t i = 0; i < COUNT_OF(nowhere); i++)
		assert_false(sip_destination_of(span_of(nowhere[i]), &destination));
}

static void a_listener_is_chosen_by_family_first(void **state)
{
	(void)state;
	static const struct sip_listener items[] = {
		{ .transport = SIP_UDP, .address.family = FAMILY_IPV4 },
		{ .transport = SIP_TCP, .address.family = FAMILY_IPV4 },
		{ .transport = SIP_UDP, .address.family = FAMILY_IPV6 },
	};
	struct sip_listeners listeners = { items, COUNT_OF(items) };
	assert_ptr_equal(sip_listener_for(listeners, SIP_TCP, FAMILY_IPV6), &items[2]);
	assert_ptr_equal(sip_listener_for(listeners, SIP_TCP, FAMILY_NONE), &items[1]);
	assert_ptr_equal(sip_listener_for(listeners, SIP_TLS, FAMILY_IPV4), &items[0]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(the_uri_of_a_value_is_found),
		TEST(parameters_of_header_and_uri_are_apart),
		TEST(a_uri_leads_somewhere),
		TEST(a_listener_is_chosen_by_family_first),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
