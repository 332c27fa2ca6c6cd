#include "sockets_rig.h"

#include <fcntl.h>
#include <netinet/in.h>

static double connections(void)
{
	sip_sockets_update_gauges(sockets);
	return metric("eatf_connections", NULL);
}

static void a_stream_is_framed_however_it_is_cut(void **state)
{
	(void)state;
	int fd = peer_connect(FRIEND, &listener[TCP].address);
	struct span bytes = SPAN(MESSAGE "\r\n" MESSAGE);
	for (size_t i = 0; i < bytes.size; i++) {
		peer_write(fd, span_head(span_skip(bytes, i), 1));
		rig_turn();
	}
	peer_write(fd, SPAN(MESSAGE MESSAGE "\r\n\r\n"));
	peer_reads(fd, "\r\n");
	assert_int_equal(seen.messages, 4);
	assert_int_equal(seen.size, strlen(MESSAGE));
	close(fd);
}

static void an_unframeable_message_is_answered_before_the_close(void **state)
{
	(void)state;
	const char *heads[] = { HEAD "70000\r\n\r\nmore", HEAD "many\r\n\r\n" MESSAGE };
	seen.answer = SPAN("refusal");
	for (size_t i = 0; i < COUNT_OF(heads); i++) {
		int fd = peer_connect(FRIEND, &listener[TCP].address);
		peer_write(fd, span_of(heads[i]));
		peer_reads(fd, "refusal");
		peer_is_hung_up_on(fd);
		assert_int_equal(seen.messages, i + 1);
	}
	assert_int_equal(errors("unframed"), 2);
	UNTIL(connections() == 0);
}

static void half_a_message_has_32_seconds_however_it_drips(void **state)
{
	(void)state;
	int idle = client_from(FRIEND), slow = peer_connect(FRIEND, &listener[TCP].address);
	peer_write(slow, SPAN(MESSAGE "OPTIONS"));
	UNTIL(seen.messages == 2);
	rig_advance(SECONDS(31));
	peer_write(slow, SPAN(" sip:"));
	rig_advance(999);
	assert_int_equal(connections(), 2);
	rig_advance(1);
	peer_is_hung_up_on(slow);
	assert_int_equal(errors("slow_sender"), 1);

	rig_advance(MINUTES(120));
	assert_int_equal(connections(), 1);
	close(idle);
}

static void connections_from_outside_are_few_and_short(void **state)
{
	(void)state;
	int fds[20];
	for (size_t i = 0; i < COUNT_OF(fds); i++)
		fds[i] = client_from(STRANGER);
	peer_is_hung_up_on(peer_connect(STRANGER, &listener[TCP].address));
	close(client_from(FRIEND));

	rig_advance(SECONDS(3));
	peer_write(fds[0], SPAN(MESSAGE));
	rig_advance(SECONDS(1));
	for (size_t i = 0; i < COUNT_OF(fds); i++)
		peer_is_hung_up_on(fds[i]);
}

static void requests_share_one_connection_from_the_listening_address(void **state)
{
	(void)state;
	struct sip_hop hop = { .transport = SIP_TCP };
	int server = peer_listen(FRIEND, &hop.address);
	node_sends(hop, SPAN("one"), 1, 100);
	node_sends(hop, SPAN("two"), 2, 0);
	int fd = peer_accept(server);
	peer_reads(fd, "onetwo");
	node_sends(hop, SPAN("three"), 3, 0);
	peer_reads(fd, "three");

	union socket_address from = { 0 };
	getpeername(fd, &from.any, &(socklen_t){ sizeof from });
	struct address source = socket_address_read(&from.any);
	assert_true(address_same_ip(&source, &listener[TCP].address));

	close(fd);
	UNTIL(connections() == 0);
	assert_int_equal(seen.failures, 0);
	close(server);
}

static void an_answer_whose_connection_is_gone_takes_a_new_one(void **state)
{
	(void)state;
	close(client_from(FRIEND));
	UNTIL(connections() == 0);
	struct sip_hop via = seen.source;
	int server = peer_listen(FRIEND, &via.address);
	node_sends(via, SPAN("answer"), 0, 0);
	int fd = peer_accept(server);
	peer_reads(fd, "answer");
	close(fd);
	close(server);
}

static void a_request_in_the_turn_in_which_its_connection_closed_takes_a_new_one(void **state)
{
	(void)state;
	struct sip_hop hop = { .transport = SIP_TCP };
	int server = peer_listen(FRIEND, &hop.address);
	node_sends(hop, SPAN("one"), 1, 0);
	int fd = peer_accept(server);
	peer_reads(fd, "one");
	close(fd);
	while (!reactor.timers.count)
		uv_run(reactor.loop, UV_RUN_ONCE);

	node_sends(hop, SPAN("two"), 2, 0);
	fd = peer_accept(server);
	peer_reads(fd, "two");
	assert_int_equal(seen.failures, 0);
	close(fd);
	close(server);
}

static void a_refused_connection_fails_its_packets(void **state)
{
	(void)state;
	struct sip_hop hop = { .transport = SIP_TCP };
	int deaf = peer_bind(FRIEND, SOCK_STREAM, &hop.address);
	node_sends(hop, SPAN("one"), 1, 100);
	node_sends(hop, SPAN("two"), 2, 0);
	UNTIL(seen.failures == 2);
	assert_int_equal(errors("connect_failed"), 1);
	close(deaf);
}

/* Rule A9. A listener whose queue is full ignores a SYN, as a firewall does. */
static void a_packet_waits_for_a_connection_only_as_long_as_it_says(void **state)
{
	(void)state;
	struct sip_hop hop = { .transport = SIP_TCP };
	int server = peer_bind(FRIEND, SOCK_STREAM, &hop.address);
	listen(server, 0);
	int filler = peer_connect(FRIEND, &hop.address);
	UNTIL(peer_has_input(server));

	node_sends(hop, SPAN("patient"), 1, 0);
	node_sends(hop, SPAN("hasty"), 2, 100);
	rig_advance(99);
	assert_int_equal(seen.failures, 0);
	rig_advance(1);
	assert_int_equal(seen.failures, 1);
	assert_int_equal(seen.failed_ticket, 2);
	rig_advance(SECONDS(4));
	assert_int_equal(seen.failed_ticket, 1);
	assert_int_equal(connections(), 0);
	close(filler);
	close(server);
}

static void a_packet_written_to_a_dead_connection_fails(void **state)
{
	(void)state;
	int fd = client_from(FRIEND);
	close(fd);
	node_sends(seen.source, SPAN("lost"), 5, 0);
	rig_flush();
	UNTIL(seen.failures);
	assert_int_equal(seen.failed_ticket, 5);
}

static void demand_ttl(int fd, int least)
{
	assert_int_equal(setsockopt(fd, IPPROTO_IP, IP_MINTTL, &least, sizeof least), 0);
}

/*
 * From now on its host drops what comes for this socket, before TCP sees it. A socket filter would do the
 * same, but recent kernels allow one on TCP only with CAP_NET_ADMIN.
 */
static void deafen(int fd)
{
	demand_ttl(fd, 255);
}

/* A connection of the node's that has carried a request and its answer, and whose other end is now deaf. */
static int forgotten_connection(int server, struct sip_hop hop)
{
	size_t before = seen.messages;
	node_sends(hop, SPAN("known"), 1, 0);
	int fd = peer_accept(server);
	peer_reads(fd, "known");
	peer_write(fd, SPAN(MESSAGE));
	UNTIL(seen.messages > before);
	deafen(fd);
	return fd;
}

static void assert_reads_first(int fd, const char *expected)
{
	char bytes[64] = "";
	UNTIL(recv(fd, bytes, strlen(expected), MSG_PEEK) == (ssize_t)strlen(expected));
	assert_string_equal(bytes, expected);
}

static void what_a_reset_connection_did_not_deliver_goes_on_a_new_one(void **state)
{
	(void)state;
	struct sip_hop hop = { .transport = SIP_TCP };
	int server = peer_listen(FRIEND, &hop.address), old = forgotten_connection(server, hop);
	node_sends(hop, SPAN("request "), 2, 0);
	node_sends(hop, SPAN("ack"), 0, 0);
	rig_turn();
	peer_reset(old);

	int fd = peer_accept(server);
	assert_reads_first(fd, "request ack");
	assert_int_equal(seen.failures, 0);
	close(fd);
	close(server);
}

static void a_response_that_meets_a_reset_goes_to_its_via(void **state)
{
	(void)state;
	int old = client_from(FRIEND);
	struct sip_hop via = seen.source;
	int server = peer_listen(FRIEND, &via.address);
	deafen(old);
	node_sends(via, SPAN("answer"), 0, 0);
	rig_turn();
	peer_reset(old);

	int fd = peer_accept(server);
	assert_reads_first(fd, "answer");
	close(fd);
	close(server);
}

static void a_packet_goes_again_only_once(void **state)
{
	(void)state;
	struct sip_hop hop = { .transport = SIP_TCP };
	int server = peer_listen(FRIEND, &hop.address), old = forgotten_connection(server, hop);
	node_sends(hop, SPAN("request"), 2, 0);
	rig_turn();
	peer_reset(old);

	rig_flush = NULL; /* so that the second connection, too, is reset before it has carried anything */
	int fd = peer_accept(server);
	rig_turn();
	peer_reset(fd);
	UNTIL(seen.failures);
	assert_int_equal(seen.failed_ticket, 2);
	assert_int_equal(errors("connection_lost"), 2);
	assert_int_equal(connections(), 0);
	close(server);
}

static void a_connection_that_swallows_packets_is_replaced_after_a_second(void **state)
{
	(void)state;
	struct sip_hop hop = { .transport = SIP_TCP };
	int server = peer_listen(FRIEND, &hop.address), old = forgotten_connection(server, hop);
	rig_advance(SECONDS(5));
	node_sends(hop, SPAN("one "), 2, 0);
	rig_advance(999);
	assert_int_equal(connections(), 1);
	node_sends(hop, SPAN("two "), 3, 0);
	rig_advance(1);
	node_sends(hop, SPAN("three"), 4, 0);

	int fd = peer_accept(server);
	assert_reads_first(fd, "one two three");
	assert_int_equal(connections(), 1);
	assert_int_equal(seen.failures, 0);
	close(old);
	close(fd);
	close(server);
}

static void a_stalled_connection_stays_while_no_other_can_be_had(void **state)
{
	(void)state;
	struct sip_hop hop = { .transport = SIP_TCP };
	int server = peer_listen(FRIEND, &hop.address), old = forgotten_connection(server, hop);
	deafen(server);
	node_sends(hop, SPAN("patient"), 2, 0);
	rig_advance(SECONDS(10));
	assert_int_equal(errors("connect_failed"), 2);
	demand_ttl(old, 0);
	assert_reads_first(old, "patient");
	assert_int_equal(seen.failures, 0);
	close(old);
	close(server);
}

static void a_request_that_has_timed_out_does_not_go_again(void **state)
{
	(void)state;
	struct sip_hop hop = { .transport = SIP_TCP };
	int server = peer_listen(FRIEND, &hop.address), old = forgotten_connection(server, hop);
	deafen(server);
	node_sends(hop, SPAN("stale"), 2, 0);
	rig_advance(SECONDS(32));
	peer_reset(old);
	UNTIL(errors("connection_lost"));
	assert_int_equal(seen.failed_ticket, 2);
	close(server);
}

static void a_client_that_does_not_read_costs_bounded_memory(void **state)
{
	(void)state;
	static char large[60000];
	int deaf = client_from(FRIEND);
	struct sip_hop hop = seen.source;
	for (int sent = 0; !seen.failures; sent++) {
		assert_in_range(sent, 0, 2000);
		node_sends(hop, (struct span){ large, sizeof large }, 1, 0);
		rig_turn();
	}
	assert_int_equal(errors("slow_reader"), 1);
	close(client_from(FRIEND));
	close(deaf);
}

static void limit_descriptors(rlim_t most)
{
	assert_int_equal(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ most, descriptors.rlim_max }), 0);
}

static void idle_clients_make_way_and_those_in_use_stay(void **state)
{
	(void)state;
	int used = client_from(FRIEND);
	struct sip_hop hop = seen.source;
	limit_descriptors(100);
	for (int i = 1; i <= 60; i++) {
		/* The test's own ends must not count against the limit. */
		int fd = peer_connect(FRIEND, &listener[TCP].address);
		limit_descriptors(descriptors.rlim_max);
		assert_true(fcntl(fd, F_DUPFD, 200) >= 0);
		close(fd);
		limit_descriptors(100);
		UNTIL(connections() + errors("evicted") == 1 + i);
	}
	assert_int_equal(connections(), 50);
	node_sends(hop, SPAN("still here"), 0, 0);
	peer_reads(used, "still here");
	for (int fd = 200; fd < 260; fd++)
		close(fd);
	close(used);
}

static void without_descriptors_accepting_pauses_and_resumes(void **state)
{
	(void)state;
	int fd = socket_connect(&listener[TCP].address, NULL, SOCK_STREAM, 0);
	limit_descriptors(3);
	UNTIL(errors("no_descriptor"));
	for (int i = 0; i < 10; i++)
		rig_turn();
	assert_int_equal(errors("no_descriptor"), 1);

	limit_descriptors(descriptors.rlim_cur);
	rig_advance(100);
	peer_write(fd, SPAN(MESSAGE));
	UNTIL(seen.messages);
	close(fd);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		SOCKETS_TEST(a_stream_is_framed_however_it_is_cut),
		SOCKETS_TEST(an_unframeable_message_is_answered_before_the_close),
		SOCKETS_TEST(half_a_message_has_32_seconds_however_it_drips),
		SOCKETS_TEST(connections_from_outside_are_few_and_short),
		SOCKETS_TEST(requests_share_one_connection_from_the_listening_address),
		SOCKETS_TEST(an_answer_whose_connection_is_gone_takes_a_new_one),
		SOCKETS_TEST(a_request_in_the_turn_in_which_its_connection_closed_takes_a_new_one),
		SOCKETS_TEST(a_refused_connection_fails_its_packets),
		SOCKETS_TEST(a_packet_waits_for_a_connection_only_as_long_as_it_says),
		SOCKETS_TEST(a_packet_written_to_a_dead_connection_fails),
		SOCKETS_TEST(what_a_reset_connection_did_not_deliver_goes_on_a_new_one),
		SOCKETS_TEST(a_response_that_meets_a_reset_goes_to_its_via),
		SOCKETS_TEST(a_packet_goes_again_only_once),
		SOCKETS_TEST(a_connection_that_swallows_packets_is_replaced_after_a_second),
		SOCKETS_TEST(a_stalled_connection_stays_while_no_other_can_be_had),
		SOCKETS_TEST(a_request_that_has_timed_out_does_not_go_again),
		SOCKETS_TEST(a_client_that_does_not_read_costs_bounded_memory),
		SOCKETS_TEST(idle_clients_make_way_and_those_in_use_stay),
		SOCKETS_TEST(without_descriptors_accepting_pauses_and_resumes),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
