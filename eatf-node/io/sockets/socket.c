#include "sockets/socket.h"

#include <errno.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>
#include <sys/time.h>
#include <unistd.h>

enum {
	DATAGRAM_BUFFER_SIZE = 8 * 1024 * 1024,
	UNACKNOWLEDGED_MOST_MS = 32000,
	KEEPALIVE_IDLE_S = 30,
	KEEPALIVE_INTERVAL_S = 10
};

socklen_t socket_address_of(const struct address *address, union socket_address *converted)
{
	if (address->family == FAMILY_IPV6) {
		converted->ipv6 =
			(struct sockaddr_in6){ .sin6_family = AF_INET6, .sin6_port = htons(address->port) };
		memcpy(&converted->ipv6.sin6_addr, address->ip, sizeof converted->ipv6.sin6_addr);
		return sizeof converted->ipv6;
	}
	converted->ipv4 = (struct sockaddr_in){ .sin_family = AF_INET, .sin_port = htons(address->port) };
	memcpy(&converted->ipv4.sin_addr, address->ip, sizeof converted->ipv4.sin_addr);
	return sizeof converted->ipv4;
}

struct address socket_address_read(const struct sockaddr *address)
{
	struct address result = { 0 };
	if (address->sa_family == AF_INET6) {
		const struct sockaddr_in6 *ipv6 = (const void *)address;
		result.family = FAMILY_IPV6;
		result.port = ntohs(ipv6->sin6_port);
		memcpy(result.ip, &ipv6->sin6_addr, sizeof ipv6->sin6_addr);
	} else if (address->sa_family == AF_INET) {
		const struct sockaddr_in *ipv4 = (const void *)address;
		result.family = FAMILY_IPV4;
		result.port = ntohs(ipv4->sin_port);
		memcpy(result.ip, &ipv4->sin_addr, sizeof ipv4->sin_addr);
	}
	return result;
}

static bool set_option(int fd, int level, int name, int value)
{
	return !setsockopt(fd, level, name, &value, sizeof value);
}

/* Accepted connections inherit these from their listener. */
int socket_open(enum family family, int type, unsigned dscp)
{
	int fd = socket(family == FAMILY_IPV6 ? AF_INET6 : AF_INET, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return -1;

	if (family == FAMILY_IPV6) {
		set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
		set_option(fd, IPPROTO_IPV6, IPV6_TCLASS, (int)dscp << 2);
	} else {
		set_option(fd, IPPROTO_IP, IP_TOS, (int)dscp << 2);
	}
	if (type == SOCK_STREAM) {
		set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
		set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, UNACKNOWLEDGED_MOST_MS);
		set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
		set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_S);
		set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_S);
	}
	set_option(fd, SOL_SOCKET, SO_TIMESTAMP, 1);
	return fd;
}

static int give_up(int fd)
{
	int error = errno;
	close(fd);
	errno = error;
	return -1;
}

static int bind_to(int fd, const struct address *address)
{
	union socket_address local;
	socklen_t size = socket_address_of(address, &local);
	return bind(fd, &local.any, size);
}

int socket_listen(const struct address *address, int type, unsigned dscp)
{
	int fd = socket_open(address->family, type, dscp);
	if (fd < 0)
		return -1;

	if (type == SOCK_STREAM) {
		set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
	} else {
		/* The kernel cuts both to its limits, net.core.rmem_max and wmem_max. */
		set_option(fd, SOL_SOCKET, SO_RCVBUF, DATAGRAM_BUFFER_SIZE);
		set_option(fd, SOL_SOCKET, SO_SNDBUF, DATAGRAM_BUFFER_SIZE);
	}
	if (bind_to(fd, address) || (type == SOCK_STREAM && listen(fd, SOMAXCONN)))
		return give_up(fd);
	return fd;
}

int socket_accept(int listener, struct address *peer)
{
	union socket_address remote = { 0 };
	socklen_t size = sizeof remote;
	int fd = accept4(listener, &remote.any, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
	*peer = socket_address_read(&remote.any);
	return fd;
}

int socket_connect(const struct address *to, const struct address *from, int type, unsigned dscp)
{
	int fd = socket_open(to->family, type, dscp);
	if (fd < 0)
		return -1;

	if (from && from->family == to->family) {
		struct address local = *from;
		local.port = 0;
		set_option(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
		if (bind_to(fd, &local))
			return give_up(fd);
	}
	union socket_address remote;
	socklen_t size = socket_address_of(to, &remote);
	if (connect(fd, &remote.any, size) && errno != EINPROGRESS)
		return give_up(fd);
	return fd;
}

uint64_t socket_lag(struct msghdr *header)
{
	const struct cmsghdr *control = CMSG_FIRSTHDR(header);
	if (!control || control->cmsg_level != SOL_SOCKET || control->cmsg_type != SCM_TIMESTAMP)
		return 0;

	struct timeval then, now;
	memcpy(&then, CMSG_DATA(control), sizeof then);
	gettimeofday(&now, NULL);
	int64_t microseconds = (now.tv_sec - then.tv_sec) * INT64_C(1000000) + (now.tv_usec - then.tv_usec);
	return microseconds > 0 ? microseconds / 1000 : 0;
}

struct socket_load socket_load(int fd)
{
	uint32_t values[SK_MEMINFO_VARS] = { 0 };
	getsockopt(fd, SOL_SOCKET, SO_MEMINFO, values, &(socklen_t){ sizeof values });
	return (struct socket_load){ values[SK_MEMINFO_RMEM_ALLOC], values[SK_MEMINFO_RCVBUF],
		                     values[SK_MEMINFO_DROPS] };
}
