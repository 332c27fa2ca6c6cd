#include "common/address.h"

#include <arpa/inet.h>

enum {
	IPV4_SIZE = 4,
	IPV4_MAPPED_AT = 12
};

/* RFC 4291, 2.5.5.2. */
static void unmap(struct address *address)
{
	static const uint8_t prefix[IPV4_MAPPED_AT] = { [10] = 0xff, [11] = 0xff };
	if (memcmp(address->ip, prefix, sizeof(prefix)) != 0)
		return;

	struct address plain = { .family = FAMILY_IPV4 };
	memcpy(plain.ip, address->ip + IPV4_MAPPED_AT, IPV4_SIZE);
	*address = plain;
}

bool address_parse_ip(struct span text, struct address *address)
{
	bool has_brackets = text.size >= 2 && text.at[0] == '[' && text.at[text.size - 1] == ']';
	if (has_brackets)
		text = (struct span){ text.at + 1, text.size - 2 };

	char string[INET6_ADDRSTRLEN];
	if (!text.size || text.size >= sizeof(string) || memchr(text.at, '\0', text.size))
		return false;
	memcpy(string, text.at, text.size);
	string[text.size] = '\0';

	bool is_ipv6 = has_brackets || strchr(string, ':');
	struct address parsed = { .family = is_ipv6 ? FAMILY_IPV6 : FAMILY_IPV4 };
	if (inet_pton(is_ipv6 ? AF_INET6 : AF_INET, string, parsed.ip) != 1)
		return false;
	if (is_ipv6)
		unmap(&parsed);
	*address = parsed;
	return true;
}

bool address_parse(struct span text, struct address *address)
{
	const char *colon = text.size ? memrchr(text.at, ':', text.size) : NULL;
	if (!colon)
		return false;

	struct span ip = span_head(text, (size_t)(colon - text.at));
	if (span_contains(ip, SPAN(":")) && ip.at[0] != '[')
		return false;

	uint64_t port;
	if (!span_to_number(span_skip(text, ip.size + 1), UINT16_MAX, &port) ||
	    !address_parse_ip(ip, address))
		return false;
	address->port = (uint16_t)port;
	return true;
}

/* By hand, since inet_ntop() goes through sprintf(), and this is done for most messages. */
static char *put_number(char *at, unsigned number)
{
	unsigned place = 1;
	while (number / place >= 10)
		place *= 10;
	for (; place; place /= 10)
		*at++ = (char)('0' + number / place % 10);
	return at;
}

static char *put_ip(char *at, const struct address *address)
{
	if (address->family == FAMILY_IPV6)
		return inet_ntop(AF_INET6, address->ip, at, INET6_ADDRSTRLEN) ? at + strlen(at) : at;

	for (size_t i = 0; i < IPV4_SIZE; i++) {
		if (i)
			*at++ = '.';
		at = put_number(at, address->ip[i]);
	}
	return at;
}

struct address_text address_format_ip(const struct address *address)
{
	struct address_text result = { { 0 } };
	put_ip(result.text, address);
	return result;
}

struct address_text address_format(const struct address *address)
{
	struct address_text result = { { 0 } };
	char *at = result.text;
	if (address->family == FAMILY_IPV6)
		*at++ = '[';
	at = put_ip(at, address);
	if (address->family == FAMILY_IPV6)
		*at++ = ']';
	*at++ = ':';
	put_number(at, address->port);
	return result;
}

bool address_same_ip(const struct address *a, const struct address *b)
{
	return a->family == b->family && !memcmp(a->ip, b->ip, sizeof(a->ip));
}

bool address_equal(const struct address *a, const struct address *b)
{
	return a->port == b->port && address_same_ip(a, b);
}

bool address_is_loopback(const struct address *address)
{
	static const struct address ipv6_loopback = { .family = FAMILY_IPV6, .ip = { [15] = 1 } };
	return address->family == FAMILY_IPV4 ? address->ip[0] == 127
	                                      : address_same_ip(address, &ipv6_loopback);
}

bool address_is_wildcard(const struct address *address)
{
	return address->family != FAMILY_NONE &&
	       address_same_ip(address, &(struct address){ .family = address->family });
}

bool network_parse(struct span text, struct network *network)
{
	struct span length = text;
	struct span ip = span_cut(&length, '/');
	struct address base;
	if (!address_parse_ip(ip, &base))
		return false;

	uint64_t most = span_contains(ip, SPAN(":")) ? 128 : 32;
	uint64_t bits = most;
	if (ip.size < text.size && !span_to_number(length, most, &bits))
		return false;

	/* The length of an IPv4-mapped network counts its prefix too. */
	uint64_t prefix = base.family == FAMILY_IPV4 ? most - 32 : 0;
	if (bits < prefix)
		return false;
	*network = (struct network){ base, (unsigned)(bits - prefix) };
	return true;
}

static bool network_contains(const struct network *network, const struct address *address)
{
	size_t whole = network->bits / 8;
	unsigned rest = network->bits % 8;
	if (network->base.family != address->family || memcmp(network->base.ip, address->ip, whole) != 0)
		return false;
	return !rest || !((network->base.ip[whole] ^ address->ip[whole]) >> (8 - rest));
}

bool networks_contain(struct networks networks, const struct address *address)
{
	for (size_t i = 0; i < networks.count; i++)
		if (network_contains(&networks.items[i], address))
			return true;
	return false;
}
