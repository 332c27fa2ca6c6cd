/* IP addresses and networks as plain values. */
#pragma once

#include "common/span.h"

enum family {
	FAMILY_NONE,
	FAMILY_IPV4,
	FAMILY_IPV6
};

struct address {
	enum family family;
	uint16_t port;
	uint8_t ip[16]; /* an IPv4 address leaves the last twelve zero */
};

struct network {
	struct address base;
	unsigned bits;
};

struct networks {
	const struct network *items;
	size_t count;
};

struct address_text {
	char text[56];
};

/* "192.0.2.1", "2001:db8::1" or "[2001:db8::1]". An IPv4-mapped address becomes IPv4. The port is 0. */
bool address_parse_ip(struct span text, struct address *address);
/* "192.0.2.1:5060" or "[2001:db8::1]:5060". */
bool address_parse(struct span text, struct address *address);
struct address_text address_format(const struct address *address);
/* Without port and brackets. */
struct address_text address_format_ip(const struct address *address);

bool address_equal(const struct address *a, const struct address *b);
bool address_same_ip(const struct address *a, const struct address *b);
bool address_is_loopback(const struct address *address);
bool address_is_wildcard(const struct address *address);

/* "192.0.2.0/24", or one address. */
bool network_parse(struct span text, struct network *network);
bool networks_contain(struct networks networks, const struct address *address);
