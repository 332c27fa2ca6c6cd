/* Sockets that never block, with the options that this layer needs. A failure gives -1 and sets errno. */
#pragma once

#include <errno.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <time.h>

#include "common/address.h"

union socket_address {
	struct sockaddr any;
	struct sockaddr_in ipv4;
	struct sockaddr_in6 ipv6;
};

socklen_t socket_address_of(const struct address *address, union socket_address *converted);
struct address socket_address_read(const struct sockaddr *address);

/* `type` is SOCK_DGRAM or SOCK_STREAM. */
int socket_open(enum family family, int type, unsigned dscp);
int socket_listen(const struct address *address, int type, unsigned dscp);
int socket_accept(int listener, struct address *peer);
/* Starts to connect. Only the IP address of `from` counts, and it may be NULL. */
int socket_connect(const struct address *to, const struct address *from, int type, unsigned dscp);

static inline bool socket_lacks_descriptors(int error)
{
	return error == EMFILE || error == ENFILE;
}

/* Room for the time at which the kernel received what is read. */
struct socket_stamp {
	_Alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(struct timeval))];
};

/* For how many milliseconds what was just read had waited. */
uint64_t socket_lag(struct msghdr *header);

/* Of the kernel's receive buffer: bytes, and datagrams dropped so far. */
struct socket_load {
	uint32_t queued, room, dropped;
};

struct socket_load socket_load(int fd);
