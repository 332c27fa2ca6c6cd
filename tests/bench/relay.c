/*
 * The floor of the comparison: each datagram is received and sent on, unread.
 * Usage: relay OWN HANDSET PSAP
 */
#include <stdio.h>
#include <sys/socket.h>

#include "load/wire.h"

int main(int count, char **arguments)
{
	static char data[UINT16_MAX];
	struct sockaddr_in handset, psap;
	struct port own;

	if (count != 4 || !port_open(&own, arguments[1]) || !wire_address(span_of(arguments[2]), &handset) ||
	    !wire_address(span_of(arguments[3]), &psap)) {
		fputs("usage: relay OWN HANDSET PSAP, with addresses on loopback\n", stderr);
		return 2;
	}
	for (;;) {
		struct sockaddr_in source = { 0 };
		socklen_t source_size = sizeof source;
		ssize_t size =
			recvfrom(own.socket, data, sizeof data, 0, (struct sockaddr *)&source, &source_size);
		bool is_from_psap = source.sin_addr.s_addr == psap.sin_addr.s_addr;

		if (size > 0)
			port_send(&own, is_from_psap ? &handset : &psap, (struct span){ data, (size_t)size });
	}
}
