#include "sockets_rig.h"

#include <sys/syscall.h>

static int send_error;

/* Takes the place of the C library's, since most errors of the kernel need privileges to bring about. */
int sendmmsg(int fd, struct mmsghdr *headers, unsigned count, int flags)
{
	if (!send_error)
		return (int)syscall(SYS_sendmmsg, fd, headers, count, flags);
	errno = send_error;
	send_error = 0;
	return -1;
}

static void send_datagram(int fd, struct span bytes)
{
	union socket_address to;
	socklen_t size = socket_address_of(&listener[UDP].address, &to);
	assert_int_equal(sendto(fd, bytes.at, bytes.size, 0, &to.any, size), bytes.size);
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

static void a_datagram_that_this_host_drops_is_only_lost(void **state)
{
	(void)state;
	struct sip_hop hop = { .transport = SIP_UDP };
	int fd = peer_bind(FRIEND, SOCK_DGRAM, &hop.address);
	const int causes[] = { EPERM, ENOBUFS, EAGAIN, ENETDOWN, ENETUNREACH, EHOSTUNREACH };
	for (size_t i = 0; i < COUNT_OF(causes); i++) {
		send_error = causes[i];
		node_sends(hop, SPAN("x"), 7, 0);
		rig_turn();
		assert_int_equal(errors("send_failed"), i + 1);
		assert_int_equal(seen.failures, causes[i] == EHOSTUNREACH);
	}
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

static void a_taken_port_is_named(void **state)
{
	(void)state;
	struct io_error error;
	assert_null(sip_sockets_open(&user, &(SSL_CTX *){ NULL }, &error));
	assert_non_null(strstr(error.text, "listen: cannot listen on UDP " NODE));
	assert_non_null(strstr(error.text, strerror(EADDRINUSE)));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		SOCKETS_TEST(answers_go_back_the_way_that_requests_came),
		SOCKETS_TEST(ipv6_works_alike),
		SOCKETS_TEST(datagrams_keep_their_order_and_their_mark_across_batches),
		SOCKETS_TEST(a_datagram_that_cannot_go_fails_alone),
		SOCKETS_TEST(a_datagram_that_this_host_drops_is_only_lost),
		SOCKETS_TEST(the_wait_of_a_datagram_is_measured),
		SOCKETS_TEST(a_flood_from_outside_is_rationed),
		SOCKETS_TEST(a_taken_port_is_named),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
