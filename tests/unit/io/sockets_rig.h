/* A node's SIP sockets on the rig, and what they have reported. */
#pragma once

#include "rig.h"

#include <sys/resource.h>
#include <unistd.h>

#include "sockets/socket.h"
#include "transport/sip_sockets.h"

#define HEAD "OPTIONS sip:eatf SIP/2.0\r\nContent-Length: "
#define MESSAGE HEAD "4\r\n\r\nbody"
#define NODE "127.0.0.2"
#define FRIEND "127.0.0.3"
#define STRANGER "127.0.1.1"

enum {
	UDP,
	TCP,
	DSCP = 40
};

extern struct sip_listener listener[2];
extern struct transport_user user;
extern struct sip_sockets *sockets;
extern struct rlimit descriptors; /* as they were before the test */

extern struct seen {
	size_t messages, size, failures;
	struct sip_hop source;
	uint64_t lag, failed_ticket;
	struct span answer; /* to each message */
} seen;

int set_up(void **state);
int tear_down(void **state);
#define SOCKETS_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

void listen_on(const char *ip);
double errors(const char *reason);
void node_sends(struct sip_hop hop, struct span bytes, uint64_t ticket, uint64_t connect_timeout);
/* A connection that has carried a message. */
int client_from(const char *ip);
