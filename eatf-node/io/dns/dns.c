#include "dns/dns.h"

#include <ares.h>
#include <stdlib.h>
#include <utlist.h>

#include "common/text.h"

/* From c-ares 1.23 on. Older releases ignore it. */
#ifndef ARES_OPT_QUERY_CACHE
#define ARES_OPT_QUERY_CACHE (1 << 21)
#endif

enum {
	/* A call waits for these, so they are far shorter than those of the system. */
	FIRST_TIMEOUT = 500,
	TRIES = 2,
	CLASS_INTERNET = 1
};

struct dns_socket {
	struct watch watch;
	struct dns *dns;
	struct dns_socket *next;
};

struct dns {
	struct reactor *reactor;
	ares_channel channel; /* NULL once it is closing */
	struct dns_socket *sockets;
	struct timer timeout;
};

static void on_timeout(struct timer *timer);

static void set_timeout(struct dns *dns)
{
	struct timeval room;
	const struct timeval *left = ares_timeout(dns->channel, NULL, &room);
	if (left)
		timer_start(&dns->reactor->timers, &dns->timeout,
		            SECONDS(left->tv_sec) + left->tv_usec / 1000 + 1, on_timeout);
	else
		timer_stop(&dns->reactor->timers, &dns->timeout);
}

static void on_timeout(struct timer *timer)
{
	struct dns *dns = CONTAINER_OF(timer, struct dns, timeout);
	ares_process_fd(dns->channel, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
	set_timeout(dns);
}

static void on_ready(struct watch *watch, int events)
{
	struct dns *dns = CONTAINER_OF(watch, struct dns_socket, watch)->dns;
	ares_process_fd(dns->channel, events & UV_READABLE ? watch->fd : ARES_SOCKET_BAD,
	                events & UV_WRITABLE ? watch->fd : ARES_SOCKET_BAD);
	set_timeout(dns);
}

/* A socket that cannot be watched leaves its questions to time out. */
static void on_socket_state(void *context, ares_socket_t fd, int reads, int writes)
{
	struct dns *dns = context;
	struct dns_socket *socket;
	LL_SEARCH_SCALAR(dns->sockets, socket, watch.fd, fd);
	if (!reads && !writes) {
		if (socket) {
			LL_DELETE(dns->sockets, socket);
			watch_free(&socket->watch);
		}
		return;
	}
	if (!socket) {
		socket = watch_new(dns->reactor, sizeof *socket, fd, on_ready);
		if (!socket)
			return;
		socket->dns = dns;
		LL_PREPEND(dns->sockets, socket);
	}
	watch_for(&socket->watch, (reads ? UV_READABLE : 0) | (writes ? UV_WRITABLE : 0));
}

static void on_packet(void *context, int status, int timeouts, unsigned char *packet, int size)
{
	(void)timeouts;
	struct dns_question *question = context;
	struct dns_answer answer;
	dns_read_packet(&answer, question->type, status, packet, size);
	question->answered(question, &answer);
}

static void on_addresses(void *context, int status, int timeouts, struct ares_addrinfo *found)
{
	(void)timeouts;
	struct dns_question *question = context;
	struct dns_answer answer;
	dns_read_addresses(&answer, status, found);
	if (found)
		ares_freeaddrinfo(found);
	question->answered(question, &answer);
}

void dns_ask(struct dns *dns, struct dns_question *question, const char *name)
{
	struct ares_addrinfo_hints hints = { .ai_flags = ARES_AI_NOSORT,
		                             .ai_family = question->type == DNS_A      ? AF_INET
		                                          : question->type == DNS_AAAA ? AF_INET6
		                                                                       : AF_UNSPEC };
	if (!dns->channel) {
		question->answered(question, &(struct dns_answer){ .has_failed = true });
		return;
	}
	if (question->type != DNS_SRV && question->type != DNS_NAPTR)
		ares_getaddrinfo(dns->channel, name, NULL, &hints, on_addresses, question);
	else
		ares_query(dns->channel, name, CLASS_INTERNET, question->type, on_packet, question);
	/* Not set_timeout(): this may be within a callback, while c-ares is in the middle of its lists. */
	if (!timer_is_running(&dns->timeout) || dns->timeout.due > dns->reactor->timers.now + FIRST_TIMEOUT)
		timer_start(&dns->reactor->timers, &dns->timeout, FIRST_TIMEOUT, on_timeout);
}

static int set_servers(struct dns *dns, const struct dns_config *config)
{
	struct arena arena = { 0 };
	struct text list = { .arena = &arena };
	for (size_t i = 0; i < config->server_count; i++) {
		struct address_text server = address_format(&config->servers[i]);
		PUT(&list, i ? "," : "", span_of(server.text));
	}
	text_add_char(&list, '\0');
	int status = arena.failed ? ARES_ENOMEM : ares_set_servers_ports_csv(dns->channel, list.at);
	arena_free(&arena);
	return status;
}

struct dns *dns_open(struct reactor *reactor, const struct dns_config *config, struct io_error *error)
{
	struct dns *dns = calloc(1, sizeof *dns);
	/*
	 * From 1.31 on, c-ares keeps answers for up to an hour, even that a name is unknown, unless
	 * qcache_max_ttl is 0. The zeroes reach that member also where the library is newer than the headers
	 * of the build.
	 */
	struct {
		struct ares_options options;
		char later_members[128];
	} room;
	memset(&room, 0, sizeof room);
	room.options.timeout = FIRST_TIMEOUT;
	room.options.tries = TRIES;
	room.options.sock_state_cb = on_socket_state;
	room.options.sock_state_cb_data = dns;
	int status = ARES_ENOMEM;
	if (dns) {
		dns->reactor = reactor;
		status = ares_init_options(&dns->channel, &room.options,
		                           ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_SOCK_STATE_CB |
		                                   ARES_OPT_QUERY_CACHE);
	}
	if (status == ARES_SUCCESS && config->server_count)
		status = set_servers(dns, config);
	if (status == ARES_SUCCESS)
		return dns;
	(void)IO_FAIL(error, "dns-server: names cannot be resolved: %s", ares_strerror(status));
	dns_close(dns);
	return NULL;
}

void dns_close(struct dns *dns)
{
	if (!dns)
		return;
	ares_channel channel = dns->channel;
	dns->channel = NULL;
	if (channel)
		ares_destroy(channel);
	timer_stop(&dns->reactor->timers, &dns->timeout);
	free(dns);
}
