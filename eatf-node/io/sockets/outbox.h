/* The datagrams that one socket sends in a turn of the loop, which leave in one system call. */
#pragma once

#include "common/arena.h"
#include "sockets/socket.h"

enum {
	OUTBOX_MOST = 64
};

/* Set the first two members, and zero the rest. */
struct outbox {
	int fd;
	/* `error` is an errno. */
	void (*failed)(struct outbox *outbox, const struct address *to, uint64_t ticket, int error);

	struct arena arena;
	size_t count;
	struct mmsghdr headers[OUTBOX_MOST];
	struct outbox_item {
		union socket_address to;
		struct iovec bytes;
		uint64_t ticket;
	} items[OUTBOX_MOST];
};

void outbox_add(struct outbox *outbox, const struct address *to, struct span bytes, uint64_t ticket);
void outbox_flush(struct outbox *outbox);
/* Also closes the socket. */
void outbox_close(struct outbox *outbox);
