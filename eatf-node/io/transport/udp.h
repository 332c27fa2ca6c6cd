/* SIP over one UDP socket. */
#pragma once

#include "transport/transport.h"

struct udp;

/* What it receives has `channel` in its hop. NULL on failure, with errno set. */
struct udp *udp_open(struct transport_user *user, const struct address *address, uint64_t channel);
void udp_close(struct udp *udp);

/* The packet waits for udp_flush(). */
void udp_send(struct udp *udp, const struct sip_packet *packet);
void udp_flush(struct udp *udp);

/* How many datagrams the kernel has dropped because they were not read in time. */
uint32_t udp_overflows(const struct udp *udp);
