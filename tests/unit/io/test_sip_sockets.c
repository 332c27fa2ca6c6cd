#include "rig.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "io/sip_sockets.h"
#include "io/socket.h"

#define HEAD "OPTIONS sip:eatf SIP/2.0\r\nContent-Length: "
#define MESSAGE HEAD "4\r\n\r\nbody"
#define NODE "127.0.0.2"
#define FRIEND "127.0.0.3"
#define STRANGER "127.0.1.1"

enum {
	UDP,
	TCP,
	DSCP = 40
};

static struct sip_listener listener[2];
static const struct sip_listeners listeners = { listener, COUNT_OF(listener) };
static struct network network[2];
static const struct networks trusted = { network, COUNT_OF(network) };
static struct transport_user user;
static struct sip_sockets *sockets;
static struct rlimit descriptors;

static struct seen {
	size_t messages, size, failures;
	struct sip_hop source;
	uint64_t lag, failed_ticket;
	struct span answer; /* to each message */
} seen;

static void on_received(void *context, struct span bytes, const struct sip_hop *source, uint64_t lag)
{
	(void)context;
	seen.messages++;
	seen.size = bytes.size;
	seen.source = *source;
	seen.lag = lag;
	if (seen.answer.size)
		sip_sockets_send(sockets, &(struct sip_packet){ .hop = *source, .bytes = seen.answer });
}

static void on_failed(void *context, uint64_t ticket)
{
	(void)context;
	seen.failures++;
	seen.failed_ticket = ticket;
}

static void flush(void)
{
	sip_sockets_flush(sockets);
}

/* Another process may take a free port first. */
static void listen_on(const char *ip)
{
	struct io_error error;
	sip_sockets_close(sockets);
	sockets = NULL;
	for (int tries = 0; !sockets; tries++) {
		assert_in_range(tries, 0, 9);
		listener[TCP].transport = SIP_TCP;
		close(peer_bind(ip, SOCK_DGRAM, &listener[UDP].address));
		close(peer_bind(ip, SOCK_STREAM, &listener[TCP].address));
		sockets = sip_sockets_open(&user, &(SSL_CTX *){ NULL }, &error);
	}
}

static int set_up(void **state)
{
	(void)state;
	rig_open();
	seen = (struct seen){ 0 };
	getrlimit(RLIMIT_NOFILE, &descriptors);
	network_parse(SPAN("127.0.0.0/24"), &network[0]);
	network_parse(SPAN("::1"), &network[1]);
	user = (struct transport_user){ .reactor = &reactor,
		                        .listeners = &listeners,
		                        .trusted = &trusted,
		                        .dscp = DSCP,
		                        .received = on_received,
		                        .failed = on_failed };
	listen_on(NODE);
	rig_flush = flush;
	return 0;
}

static int tear_down(void **state)
{
	(void)state;
	setrlimit(RLIMIT_NOFILE, &descriptors);
	sip_sockets_close(sockets);
	sockets = NULL;
	rig_close();
	return 0;
}

static double errors(const char *reason)
{
	return metric("eatf_transport_errors_total", reason);
}

static double connections(void)
{
	sip_sockets_update_gauges(sockets);
	return metric("eatf_connections", NULL);
}

static void send_datagram(int fd, struct span bytes)
{
	union socket_address to;
	socklen_t size = socket_address_of(&listener[UDP].address, &to);
	assert_int_equal(sendto(fd, bytes.at, bytes.size, 0, &to.any, size), bytes.size);
}

static void node_sends(struct sip_hop hop, struct span bytes, uint64_t ticket, uint64_t patience)
{
	sip_sockets_send(
		sockets,
		&(struct sip_packet){ .hop = hop, .bytes = bytes, .ticket = ticket, .patience = patience });
}

/* A connection that has carried a message. */
static int client_from(const char *ip)
{
	size_t before = seen.messages;
	int fd = peer_connect(ip, &listener[TCP].address);
	peer_write(fd, SPAN(MESSAGE));
	UNTIL(seen.messages > before);
	return fd;
}

static void exchange_over_both(const char *ip)
{
	struct address own;
	union socket_address from = { 0 };
	char answer[8];
	int fd = peer_bind(ip, SOCK_DGRAM, &own);
	seen.answer = SPAN("answer");
	send_datagram(fd, SPAN(MESSAGE));
	UNTIL(recvfrom(fd, answer, sizeof answer, 0, &from.any, &(socklen_t){ sizeof from }) == 6);
	struct address sender = socket_address_read(&from.any);
	assert_true(address_equal(&seen.source.address, &own));
	assert_true(address_equal(&sender, &listener[UDP].address));
	close(fd);

	fd = client_from(ip);
	peer_reads(fd, "answer");
	assert_int_equal(seen.source.transport, SIP_TCP);
	close(fd);
}

static void answers_go_back_the_way_that_requests_came(void **state)
{
	(void)state;
	exchange_over_both(FRIEND);
}

static void ipv6_works_alike(void **state)
{
	(void)state;
	listen_on("::1");
	exchange_over_both("::1");
}

static void datagrams_keep_their_order_and_their_mark_across_batches(void **state)
{
	(void)state;
	struct sip_hop hop = { .transport = SIP_UDP };
	int fd = peer_bind(FRIEND, SOCK_DGRAM, &hop.address);
	setsockopt(fd, IPPROTO_IP, IP_RECVTOS, &(int){ 1 }, sizeof(int));
	for (uint8_t i = 0; i < 150; i++)
		node_sends(hop, (struct span){ (char *)&i, 1 }, 0, 0);

	for (uint8_t i = 0; i < 150; i++) {
		uint8_t byte = 0;
		struct socket_stamp control = { 0 };
		struct msghdr header = { .msg_iov = &(struct iovec){ &byte, 1 },
			                 .msg_iovlen = 1,
			                 .msg_control = &control,
			                 .msg_controllen = sizeof control };
		UNTIL(recvmsg(fd, &header, 0) == 1);
		assert_int_equal(byte, i);
		assert_int_equal(*CMSG_DATA((struct cmsghdr *)(void *)&control), DSCP << 2);
	}
	close(fd);
}

static void a_datagram_that_cannot_go_fails_alone(void **state)
{
	(void)state;
	static char huge[70000];
	struct sip_hop hop = { .transport = SIP_UDP }, ipv6 = { .transport = SIP_UDP };
	int fd = peer_bind(FRIEND, SOCK_DGRAM, &hop.address);
	node_sends(hop, (struct span){ huge, sizeof huge }, 7, 0);
	node_sends(hop, SPAN("x"), 8, 0);
	peer_reads(fd, "x");
	assert_int_equal(seen.failures, 1);
	assert_int_equal(seen.failed_ticket, 7);

	address_parse(SPAN("[::1]:9"), &ipv6.address);
	node_sends(ipv6, SPAN("x"), 9, 0);
	assert_int_equal(seen.failed_ticket, 9);
	assert_true(was_logged("`listen` has no UDP address of that family"));
	close(fd);
}

static void the_wait_of_a_datagram_is_measured(void **state)
{
	(void)state;
	int fd = peer_bind(FRIEND, SOCK_DGRAM, &(struct address){ 0 });
	/* The kernel takes a moment to start stamping. */
	for (size_t round = 1; seen.lag < 19; round++) {
		assert_in_range(round, 1, 500);
		send_datagram(fd, SPAN(MESSAGE));
		usleep(20000);
		UNTIL(seen.messages == round);
	}
	close(fd);
}

static void a_flood_from_outside_is_rationed(void **state)
{
	(void)state;
	int stranger = peer_bind(STRANGER, SOCK_DGRAM, &(struct address){ 0 });
	int friend = peer_bind(FRIEND, SOCK_DGRAM, &(struct address){ 0 });
	for (size_t sent = 1; sent <= 600; sent++) {
		send_datagram(stranger, SPAN(MESSAGE));
		UNTIL(seen.messages + errors("untrusted_flood") == sent);
	}
	assert_int_equal(seen.messages, 500);
	send_datagram(friend, SPAN(MESSAGE));
	UNTIL(seen.messages == 501);

	rig_advance(SECONDS(1));
	send_datagram(stranger, SPAN(MESSAGE));
	UNTIL(seen.messages == 502);
	close(stranger);
	close(friend);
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
	flush();
	UNTIL(seen.failures);
	assert_int_equal(seen.failed_ticket, 5);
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

static void a_taken_port_is_named(void **state)
{
	(void)state;
	struct io_error error;
	assert_null(sip_sockets_open(&user, &(SSL_CTX *){ NULL }, &error));
	assert_non_null(strstr(error.text, "listen: cannot listen on UDP " NODE));
	assert_non_null(strstr(error.text, strerror(EADDRINUSE)));
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(answers_go_back_the_way_that_requests_came),
		TEST(ipv6_works_alike),
		TEST(datagrams_keep_their_order_and_their_mark_across_batches),
		TEST(a_datagram_that_cannot_go_fails_alone),
		TEST(the_wait_of_a_datagram_is_measured),
		TEST(a_flood_from_outside_is_rationed),
		TEST(a_stream_is_framed_however_it_is_cut),
		TEST(an_unframeable_message_is_answered_before_the_close),
		TEST(half_a_message_has_32_seconds_however_it_drips),
		TEST(connections_from_outside_are_few_and_short),
		TEST(requests_share_one_connection_from_the_listening_address),
		TEST(an_answer_whose_connection_is_gone_takes_a_new_one),
		TEST(a_request_in_the_turn_in_which_its_connection_closed_takes_a_new_one),
		TEST(a_refused_connection_fails_its_packets),
		TEST(a_packet_waits_for_a_connection_only_as_long_as_it_says),
		TEST(a_packet_written_to_a_dead_connection_fails),
		TEST(a_client_that_does_not_read_costs_bounded_memory),
		TEST(idle_clients_make_way_and_those_in_use_stay),
		TEST(without_descriptors_accepting_pauses_and_resumes),
		TEST(a_taken_port_is_named),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
