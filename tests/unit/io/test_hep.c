#include "rig.h"

#include "transport/hep.h"

static void a_packet_has_the_chunks_of_the_specification(void **state)
{
	(void)state;
	struct arena arena = { 0 };
	struct hep_capture capture = { .transport = SIP_TLS,
		                       .time = { 0x01020304, 5 },
		                       .agent = 7,
		                       .password = SPAN("pw"),
		                       .correlation = SPAN("id"),
		                       .message = SPAN("SIP") };
	address_parse(SPAN("192.0.2.1:5060"), &capture.source);
	address_parse(SPAN("192.0.2.2:5061"), &capture.destination);
	struct span expected = SPAN("HEP3\0\x76"
	                            "\0\0\0\1\0\7\2"
	                            "\0\0\0\2\0\7\6"
	                            "\0\0\0\3\0\x0a\xc0\0\2\1"
	                            "\0\0\0\4\0\x0a\xc0\0\2\2"
	                            "\0\0\0\7\0\x08\x13\xc4"
	                            "\0\0\0\x08\0\x08\x13\xc5"
	                            "\0\0\0\x09\0\x0a\1\2\3\4"
	                            "\0\0\0\x0a\0\x0a\0\0\0\5"
	                            "\0\0\0\x0b\0\7\1"
	                            "\0\0\0\x0c\0\x0a\0\0\0\7"
	                            "\0\0\0\x0e\0\x08pw"
	                            "\0\0\0\x11\0\x08id"
	                            "\0\0\0\x0f\0\x09SIP");
	assert_true(span_equal(hep_encode(&arena, &capture), expected));
	arena_free(&arena);
}

static void the_largest_message_still_fits_a_datagram(void **state)
{
	(void)state;
	static char message[64 * 1024];
	struct arena arena = { 0 };
	struct hep_capture capture = { .message = { message, sizeof message } };
	address_parse(SPAN("[2001:db8::1]:5060"), &capture.source);
	capture.destination = capture.source;
	struct span packet = hep_encode(&arena, &capture);
	assert_int_equal(packet.size, 65507);
	assert_memory_equal(packet.at, "HEP3\xff\xe3\0\0\0\1\0\7\x0a", 13);
	assert_true(span_contains(packet, SPAN("\0\0\0\5\0\x16\x20\x01\x0d\xb8")));
	arena_free(&arena);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_packet_has_the_chunks_of_the_specification),
		cmocka_unit_test(the_largest_message_still_fits_a_datagram),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
