#include "rig.h"

#include <ares.h>

#include "dns/dns_answer.h"
#include "dns/servers.h"

/* Two SRV records for "s.test": priority 20 for 300 s, and priority 10 for 60 s. */
static const char srv_packet[] = "\0\1\x81\x80\0\1\0\2\0\0\0\0"
				 "\1s\4test\0\0\x21\0\1"
				 "\xc0\x0c\0\x21\0\1\0\0\1\x2c\0\x0e\0\x14\0\5\x13\xc4\1y\4test\0"
				 "\xc0\x0c\0\x21\0\1\0\0\0\x3c\0\x0e\0\x0a\0\7\x13\xc5\1x\4test\0";

static struct dns_answer read_srv(int status, size_t size)
{
	struct dns_answer answer;
	uint8_t *packet = test_malloc(size);
	memcpy(packet, srv_packet, size);
	dns_read_packet(&answer, DNS_SRV, status, packet, (int)size);
	test_free(packet);
	return answer;
}

static void records_are_ranked_and_live_as_long_as_the_shortest(void **state)
{
	(void)state;
	struct dns_answer answer = read_srv(ARES_SUCCESS, sizeof srv_packet - 1);
	assert_int_equal(answer.count, 2);
	assert_string_equal(answer.records[0].name, "x.test");
	assert_true(answer.records[0].port == 5061 && answer.records[0].weight == 7);
	assert_int_equal(answer.seconds_to_live, 60);
	assert_false(answer.has_failed);
}

static void a_packet_that_is_cut_short_is_a_failure(void **state)
{
	(void)state;
	for (size_t size = 0; size < sizeof srv_packet - 1; size++)
		assert_int_equal(read_srv(ARES_SUCCESS, size).count, 0);
	assert_true(read_srv(ARES_SUCCESS, 30).has_failed);
}

static void no_such_name_is_an_answer_and_silence_is_not(void **state)
{
	(void)state;
	assert_false(read_srv(ARES_ENOTFOUND, 0).has_failed);
	assert_false(read_srv(ARES_ENODATA, 0).has_failed);
	assert_true(read_srv(ARES_ETIMEOUT, 0).has_failed);
}

/* Each server has one address, whose port is its index. */
static void count_places(struct servers servers, unsigned places[SERVERS_MOST][SERVERS_MOST])
{
	for (size_t i = 0; i < servers.count; i++) {
		servers.items[i].address_count = 1;
		servers.items[i].addresses[0].port = i;
	}
	for (uint64_t seed = 0; seed < 10000; seed++) {
		struct sip_hop hops[SERVER_HOPS_MOST];
		assert_int_equal(servers_order(&servers, seed, hops), servers.count);
		for (size_t place = 0; place < servers.count; place++)
			places[hops[place].address.port][place]++;
	}
}

static void priority_orders_and_weight_shares(void **state)
{
	(void)state;
	unsigned places[SERVERS_MOST][SERVERS_MOST] = { 0 };
	count_places((struct servers){ 5,
	                               { { .rank = 2 },
	                                 { .rank = 1, .weight = 30 },
	                                 { .rank = 1 },
	                                 { .rank = 1, .weight = 10 },
	                                 { .rank = 2 } } },
	             places);
	assert_in_range(places[1][0], 7300, 7700);
	assert_in_range(places[3][0], 2300, 2700);
	assert_in_range(places[2][2], 9980, 10000);
	assert_in_range(places[0][3], 4800, 5200);
	assert_int_equal(places[0][3] + places[0][4], 10000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(records_are_ranked_and_live_as_long_as_the_shortest),
		cmocka_unit_test(a_packet_that_is_cut_short_is_a_failure),
		cmocka_unit_test(no_such_name_is_an_answer_and_silence_is_not),
		cmocka_unit_test(priority_orders_and_weight_shares),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
