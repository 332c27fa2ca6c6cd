#include "rig.h"

#include <poll.h>
#include <unistd.h>

#include "sockets/socket.h"

enum {
	TURNS_MOST = 30000
};

struct reactor reactor;
void (*rig_flush)(void);

static uv_loop_t own_loop;
static uint64_t clock_now;
static struct arena arena;
static struct text logged;

/* Stands in for libuv's, which is the only clock of the layer. */
uint64_t uv_now(const uv_loop_t *loop)
{
	(void)loop;
	return clock_now;
}

static void keep_line(void *context, enum log_level level, struct span session, struct span line)
{
	(void)context, (void)level, (void)session;
	PUT(&logged, line, "\n");
}

void rig_open(void)
{
	clock_now += MINUTES(1);
	assert_int_equal(uv_loop_init(&own_loop), 0);
	reactor = (struct reactor){ .loop = &own_loop, .metrics = metrics_new() };
	reactor_wake(&reactor);
	logged = (struct text){ .arena = &arena };
	log_to(keep_line, NULL);
}

void rig_close(void)
{
	rig_flush = NULL;
	uv_run(&own_loop, UV_RUN_NOWAIT);
	assert_int_equal(uv_loop_close(&own_loop), 0);
	assert_int_equal(reactor.timers.count, 0);
	metrics_free(reactor.metrics);
	arena_free(&arena);
}

void rig_turn(void)
{
	uv_run(&own_loop, UV_RUN_NOWAIT);
	reactor_wake(&reactor);
	while (timers_fire_one(&reactor.timers))
		continue;
	if (rig_flush)
		rig_flush();
}

void rig_advance(uint64_t duration)
{
	for (uint64_t end = clock_now + duration; clock_now < end;) {
		uint64_t next = timers_next(&reactor.timers);
		clock_now = next > end ? end : next > clock_now ? next : clock_now;
		rig_turn();
	}
}

void rig_wait(unsigned turns)
{
	if (turns == TURNS_MOST)
		fail_msg("waited in vain; the log:\n%.*s", SPAN_ARGS(text_span(&logged)));
	if (turns > 8)
		usleep(1000);
	rig_turn();
}

double metric(const char *name, const char *label)
{
	return metrics_sum(reactor.metrics, name, label);
}

bool was_logged(const char *part)
{
	return span_contains(text_span(&logged), span_of(part));
}

int peer_bind(const char *ip, int type, struct address *bound)
{
	union socket_address local;
	assert_true(address_parse_ip(span_of(ip), bound));
	socklen_t size = socket_address_of(bound, &local);
	int fd = socket(local.any.sa_family, type | SOCK_NONBLOCK, 0);
	if (fd < 0 || bind(fd, &local.any, size)) {
		assert_int_equal(bound->family, FAMILY_IPV6);
		skip(); /* this host has no IPv6 */
		return -1;
	}
	assert_int_equal(getsockname(fd, &local.any, &size), 0);
	*bound = socket_address_read(&local.any);
	return fd;
}

int peer_listen(const char *ip, struct address *bound)
{
	int fd = peer_bind(ip, SOCK_STREAM, bound);
	assert_int_equal(listen(fd, SOMAXCONN), 0);
	return fd;
}

int peer_connect(const char *from_ip, const struct address *to)
{
	struct address from;
	assert_true(address_parse_ip(span_of(from_ip), &from));
	int fd = socket_connect(to, &from, SOCK_STREAM, 0);
	assert_true(fd >= 0);
	UNTIL(poll(&(struct pollfd){ fd, POLLOUT, 0 }, 1, 0));
	return fd;
}

int peer_accept(int listener)
{
	UNTIL(peer_has_input(listener));
	return accept4(listener, NULL, NULL, SOCK_NONBLOCK);
}

static size_t send_some(int fd, struct span bytes)
{
	ssize_t size = send(fd, bytes.at, bytes.size, MSG_NOSIGNAL);
	return size > 0 ? size : 0;
}

void peer_write(int fd, struct span bytes)
{
	UNTIL(!(bytes = span_skip(bytes, send_some(fd, bytes))).size);
}

void peer_reads(int fd, const char *part)
{
	struct text read = { .arena = &arena };
	size_t size = strlen(part);
	while (read.size < size ||
	       !span_equal(span_skip(text_span(&read), read.size - size), span_of(part))) {
		char byte = 0;
		UNTIL(recv(fd, &byte, 1, 0) == 1);
		text_add_char(&read, byte);
	}
}

static bool is_at_end(int fd)
{
	char bytes[4096];
	ssize_t size = recv(fd, bytes, sizeof bytes, 0);
	return !size || (size < 0 && errno != EAGAIN);
}

void peer_is_hung_up_on(int fd)
{
	UNTIL(is_at_end(fd));
	close(fd);
}

bool peer_has_input(int fd)
{
	return poll(&(struct pollfd){ fd, POLLIN, 0 }, 1, 0);
}

void peer_reset(int fd)
{
	setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){ 1, 0 }, sizeof(struct linger));
	close(fd);
}
