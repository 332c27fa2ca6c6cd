#include "transport/udp.h"

#include <errno.h>
#include <unistd.h>

#include "sockets/outbox.h"
#include "sockets/overload.h"

enum {
	BATCH_MOST = 32,
	DATAGRAM_MOST = 64 * 1024,
	BUFFER_ADVISED = 4 * 1024 * 1024
};

struct udp {
	struct watch watch;
	struct transport_user *user;
	uint64_t channel;
	struct outbox outbox;

	struct mmsghdr headers[BATCH_MOST];
	struct slot {
		union socket_address from;
		struct socket_stamp stamp;
		struct iovec vector;
	} slots[BATCH_MOST];
	char bytes[BATCH_MOST][DATAGRAM_MOST];
};

static void clear_slot(struct udp *udp, size_t index)
{
	struct slot *slot = &udp->slots[index];
	slot->vector = (struct iovec){ udp->bytes[index], DATAGRAM_MOST };
	udp->headers[index].msg_hdr = (struct msghdr){
		.msg_name = &slot->from,
		.msg_namelen = sizeof slot->from,
		.msg_iov = &slot->vector,
		.msg_iovlen = 1,
		.msg_control = &slot->stamp,
		.msg_controllen = sizeof slot->stamp,
	};
}

static void deliver(struct udp *udp, size_t index, bool is_crowded)
{
	struct transport_user *user = udp->user;
	struct sip_hop source = { SIP_UDP, socket_address_read(&udp->slots[index].from.any), udp->channel };
	struct span bytes = { udp->bytes[index], udp->headers[index].msg_len };

	if (networks_contain(*user->trusted, &source.address)) {
		uint64_t lag = overload_lag(socket_lag(&udp->headers[index].msg_hdr), is_crowded);
		user->received(user->context, bytes, &source, lag);
	} else if (transport_admits_untrusted_message(user, &source)) {
		user->received(user->context, bytes, &source, 0);
	}
}

static bool is_quarter_full(const struct udp *udp)
{
	struct socket_load load = socket_load(udp->watch.fd);
	return load.queued > load.room / 4;
}

/* One batch for each event: the loop comes back if there is more, after the others have had their turn. */
static void on_readable(struct watch *watch, int events)
{
	(void)events;
	struct udp *udp = CONTAINER_OF(watch, struct udp, watch);
	int count = recvmmsg(watch->fd, udp->headers, BATCH_MOST, 0, NULL);
	bool is_crowded = count == BATCH_MOST && is_quarter_full(udp);
	for (int i = 0; i < count; i++) {
		deliver(udp, i, is_crowded);
		clear_slot(udp, i);
	}
}

/* Whether the error is this host's own, and so says nothing about the target. */
static bool is_local_loss(int error, enum family family)
{
	switch (error) {
	case EAGAIN:
	case ENOBUFS:
	case ENOMEM:
	case EPERM: /* its firewall dropped the datagram, as a rate limit does */
	case ENETDOWN:
		return true;
	case ENETUNREACH: /* its link is down; but many hosts never have a route for IPv6 */
		return family == FAMILY_IPV4;
	default:
		return false;
	}
}

/* A datagram that was only lost is not reported, so that its transaction repeats it. */
static void on_send_failed(struct outbox *outbox, const struct address *to, uint64_t ticket, int error)
{
	struct transport_user *user = CONTAINER_OF(outbox, struct udp, outbox)->user;
	transport_report(user, TRANSPORT_SEND_FAILED, &(struct sip_hop){ SIP_UDP, *to, 0 }, strerror(error));
	if (!is_local_loss(error, to->family))
		transport_fail(user, ticket);
}

struct udp *udp_open(struct transport_user *user, const struct address *address, uint64_t channel)
{
	int fd = socket_listen(address, SOCK_DGRAM, user->dscp);
	if (fd < 0)
		return NULL;
	struct udp *udp = watch_new(user->reactor, sizeof *udp, fd, on_readable);
	if (!udp) {
		close(fd);
		return NULL;
	}
	udp->user = user;
	udp->channel = channel;
	udp->outbox.fd = fd;
	udp->outbox.failed = on_send_failed;
	for (size_t i = 0; i < BATCH_MOST; i++)
		clear_slot(udp, i);
	watch_for(&udp->watch, UV_READABLE);

	/* The kernel reports twice what it has granted: see SO_RCVBUF in socket(7). */
	if (socket_load(fd).room / 2 < BUFFER_ADVISED)
		log_info(NO_SPAN, "UDP %s may lose bursts: raise net.core.rmem_max to %d",
		         address_format(address).text, BUFFER_ADVISED);
	return udp;
}

void udp_close(struct udp *udp)
{
	watch_free(&udp->watch);
	outbox_close(&udp->outbox);
}

void udp_send(struct udp *udp, const struct sip_packet *packet)
{
	outbox_add(&udp->outbox, &packet->hop.address, packet->bytes, packet->ticket);
}

void udp_flush(struct udp *udp)
{
	outbox_flush(&udp->outbox);
}

uint32_t udp_overflows(const struct udp *udp)
{
	return socket_load(udp->watch.fd).dropped;
}
