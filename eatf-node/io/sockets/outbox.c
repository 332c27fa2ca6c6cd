#include "sockets/outbox.h"

#include <errno.h>
#include <unistd.h>

void outbox_add(struct outbox *outbox, const struct address *to, struct span bytes, uint64_t ticket)
{
	if (outbox->count == OUTBOX_MOST)
		outbox_flush(outbox);
	struct span copy = arena_copy(&outbox->arena, bytes);
	if (copy.size != bytes.size) {
		outbox->failed(outbox, to, ticket, ENOMEM);
		return;
	}
	struct outbox_item *item = &outbox->items[outbox->count];
	item->bytes = (struct iovec){ (void *)copy.at, copy.size };
	item->ticket = ticket;
	outbox->headers[outbox->count++].msg_hdr = (struct msghdr){
		.msg_name = &item->to,
		.msg_namelen = socket_address_of(to, &item->to),
		.msg_iov = &item->bytes,
		.msg_iovlen = 1,
	};
}

void outbox_flush(struct outbox *outbox)
{
	if (!outbox->count)
		return;
	for (size_t next = 0; next < outbox->count;) {
		int sent = sendmmsg(outbox->fd, &outbox->headers[next], outbox->count - next, 0);
		if (sent > 0) {
			next += sent;
			continue;
		}
		/* An error is that of the first datagram alone. */
		const struct outbox_item *item = &outbox->items[next++];
		struct address to = socket_address_read(&item->to.any);
		outbox->failed(outbox, &to, item->ticket, errno);
	}
	outbox->count = 0;
	arena_reset(&outbox->arena);
}

void outbox_close(struct outbox *outbox)
{
	arena_free(&outbox->arena);
	close(outbox->fd);
}
