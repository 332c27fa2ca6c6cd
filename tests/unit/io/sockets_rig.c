#include "sockets_rig.h"

struct sip_listener listener[2];
static const struct sip_listeners listeners = { listener, COUNT_OF(listener) };
static struct network network[2];
static const struct networks trusted = { network, COUNT_OF(network) };
struct transport_user user;
struct sip_sockets *sockets;
struct rlimit descriptors;
struct seen seen;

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
void listen_on(const char *ip)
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

int set_up(void **state)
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

int tear_down(void **state)
{
	(void)state;
	setrlimit(RLIMIT_NOFILE, &descriptors);
	sip_sockets_close(sockets);
	sockets = NULL;
	rig_close();
	return 0;
}

double errors(const char *reason)
{
	return metric("eatf_transport_errors_total", reason);
}

void node_sends(struct sip_hop hop, struct span bytes, uint64_t ticket, uint64_t connect_timeout)
{
	sip_sockets_send(sockets, &(struct sip_packet){ .hop = hop,
	                                                .bytes = bytes,
	                                                .ticket = ticket,
	                                                .connect_timeout = connect_timeout });
}

int client_from(const char *ip)
{
	size_t before = seen.messages;
	int fd = peer_connect(ip, &listener[TCP].address);
	peer_write(fd, SPAN(MESSAGE));
	UNTIL(seen.messages > before);
	return fd;
}
