/* The kinds of setting that say where something is. */
#include <netdb.h>

#include "app/setting_kinds.h"
#include "sip/value.h"

enum {
	HOST_SIZE_MOST = 253,
	DNS_PORT = 53,
	ENDPOINT_PORT = 9060 /* our admin port, and also Homer's for HEP */
};

struct span host_of(struct span host_port)
{
	if (span_starts(host_port, SPAN("[")))
		return span_head(host_port, span_index(host_port, ']') + 1);
	return span_head(host_port, span_index(host_port, ':'));
}

static bool is_host(struct span host)
{
	struct address address;
	struct span rest = host, label = NO_SPAN;

	if (address_parse_ip(host, &address))
		return !address_is_wildcard(&address);
	while (rest.size) {
		label = span_cut(&rest, '.');
		if (!is_made_of(label, "-_"))
			return false;
	}
	/* A last label of digits is a mistyped address (RFC 1123, 2.1). */
	return host.size <= HOST_SIZE_MOST && span_digits(label).size < label.size;
}

static bool is_host_port(struct span text)
{
	struct span host = host_of(text), rest = span_skip(text, host.size);
	uint64_t port;

	return is_host(host) &&
	       (!rest.size ||
	        (rest.at[0] == ':' && span_to_number(span_skip(rest, 1), UINT16_MAX, &port) && port));
}

static bool parse_host_port(struct setting_parse *parse, struct span text)
{
	return is_host_port(text) && setting_keep_span(parse, text);
}

static bool parse_host(struct setting_parse *parse, struct span text)
{
	return host_of(text).size == text.size && parse_host_port(parse, text);
}

static bool read_address(struct span text, uint16_t default_port, struct address *address)
{
	if (!address_parse_ip(text, address))
		return address_parse(text, address) && address->port;
	address->port = default_port;
	return true;
}

static bool add_listener(struct setting_parse *parse, enum sip_transport transport, struct span text)
{
	static const char *const schemes[] = { [SIP_UDP] = "udp:", [SIP_TCP] = "tcp:", [SIP_TLS] = "tls:" };
	struct sip_listeners *listeners = parse->target;
	struct sip_listener *items = parse->items, *listener = &items[listeners->count];

	*listener = (struct sip_listener){ .transport = transport };
	if (!read_address(text, sip_default_port(transport), &listener->address))
		return false;
	for (const struct sip_listener *other = items; other < listener; other++) {
		if (address_equal(&other->address, &listener->address) &&
		    (other->transport == SIP_UDP) == (transport == SIP_UDP)) {
			parse->problem = "an earlier item takes that port";
			return false;
		}
	}
	PUT(&parse->shown, schemes[transport], address_format(&listener->address).text);
	*listeners = (struct sip_listeners){ items, listeners->count + 1 };
	return true;
}

/* An address alone is served by both UDP and TCP, as RFC 3261, 18.2.1 asks. */
static bool parse_listener(struct setting_parse *parse, struct span text)
{
	struct span address = text;
	enum sip_transport transport = sip_transport_of(span_cut(&address, ':'));

	if (transport != SIP_ANY_TRANSPORT)
		return add_listener(parse, transport,
		                    span_skip(address, span_starts(address, SPAN("//")) ? 2 : 0));
	if (!add_listener(parse, SIP_UDP, text))
		return false;
	PUT(&parse->shown, ", ");
	return add_listener(parse, SIP_TCP, text);
}

static bool parse_network(struct setting_parse *parse, struct span text)
{
	struct network *items = parse->items, *network = &items[parse->index];

	if (!network_parse(text, network))
		return false;
	if (network->bits && address_is_wildcard(&network->base) && !span_contains(text, SPAN("/"))) {
		parse->problem = "that address matches nobody; every address is 0.0.0.0/0 or ::/0";
		return false;
	}
	text_printf(&parse->shown, "%s/%u", address_format_ip(&network->base).text, network->bits);
	*(struct networks *)parse->target = (struct networks){ items, parse->index + 1 };
	return true;
}

static bool parse_uri(struct setting_parse *parse, struct span text)
{
	struct sip_destination destination;
	struct span transport;

	if (text.size >= 2 && text.at[0] == '<' && text.at[text.size - 1] == '>')
		text = (struct span){ text.at + 1, text.size - 2 };
	if (sip_uri_param(text, "transport", &transport) &&
	    sip_transport_of(transport) == SIP_ANY_TRANSPORT) {
		parse->problem = "the node has only the transports udp, tcp and tls";
		return false;
	}
	if (!is_made_of(text, "-_.!~*'()%&=+$;/:@[]") || !sip_destination_of(text, &destination) ||
	    !is_host(destination.host))
		return false;
	if (span_contains(span_skip(text, 1), SPAN("sip:")) ||
	    span_contains(span_skip(text, 1), SPAN("sips:"))) {
		parse->problem = "put a comma between two URIs";
		return false;
	}
	text_add(&parse->shown, text);
	PUT(&parse->joined, parse->index ? ",<" : "<", text, ">");
	*(struct span *)parse->target = text_span(&parse->joined);
	return true;
}

static bool parse_redis(struct setting_parse *parse, struct span text)
{
	parse->problem = redis_url_parse(parse->arena, text, parse->target);
	if (parse->problem)
		return false;
	text_add(&parse->shown, redis_url_format(parse->arena, parse->target));
	return true;
}

static bool is_same_server(const struct redis_server *a, const struct redis_server *b)
{
	return a->port == b->port && span_equal_nocase(a->host, b->host);
}

static const char *read_site_redis(struct arena *arena, struct span url, struct io_config *io)
{
	struct redis_location *location = &io->site_redis[io->site_redis_count];

	if (io->site_redis_count == COUNT_OF(io->site_redis))
		return "it takes five servers at most";
	struct span after_scheme = span_skip(url, span_find(url, SPAN("://")));

	if (span_contains(span_skip(after_scheme, 1), SPAN("://")))
		return "put a comma between two URLs";
	if (span_starts_nocase(url, SPAN("redis+sentinel")) ||
	    span_starts_nocase(url, SPAN("rediss+sentinel")))
		return "it takes plain servers, as redis://HOST:PORT; Sentinels go in the redis setting";

	const char *problem = redis_url_parse(arena, url, location);

	for (const struct redis_location *other = io->site_redis; !problem && other < location; other++) {
		if (is_same_server(other->servers, location->servers))
			problem = "an earlier item names that server, and it must not count twice";
	}
	return problem;
}

/* The target is the whole `struct io_config`. */
static bool parse_site_redis(struct setting_parse *parse, struct span text)
{
	struct io_config *io = parse->target;

	parse->problem = read_site_redis(parse->arena, text, io);
	if (parse->problem)
		return false;
	text_add(&parse->shown, redis_url_format(parse->arena, &io->site_redis[io->site_redis_count++]));
	return true;
}

bool endpoint_parse(struct arena *arena, struct span text, struct endpoint *endpoint)
{
	struct span host = host_of(text);
	struct text name = { .arena = arena };
	uint64_t port;

	*endpoint = (struct endpoint){ 0 };
	if (read_address(text, ENDPOINT_PORT, &endpoint->address))
		return true;
	if (!is_host_port(text))
		return false;
	if (!span_to_number(span_skip(text, host.size + 1), UINT16_MAX, &port))
		port = ENDPOINT_PORT;
	text_add(&name, host);
	text_add_char(&name, '\0');
	*endpoint = (struct endpoint){ name.at, { .port = (uint16_t)port } };
	return !arena->failed;
}

/* IPv4 is preferred, so that "localhost" is the default's 127.0.0.1. */
int endpoint_resolve(struct endpoint *endpoint)
{
	struct addrinfo *found, hints = { .ai_socktype = SOCK_STREAM };
	uint16_t port = endpoint->address.port;
	int error = endpoint->name ? getaddrinfo(endpoint->name, NULL, &hints, &found) : 0;

	if (error || !endpoint->name)
		return error;
	for (const struct addrinfo *each = found; each && endpoint->address.family != FAMILY_IPV4;
	     each = each->ai_next) {
		char ip[NI_MAXHOST];
		struct address address;

		if (!getnameinfo(each->ai_addr, each->ai_addrlen, ip, sizeof(ip), NULL, 0, NI_NUMERICHOST) &&
		    address_parse_ip(span_of(ip), &address) &&
		    (address.family == FAMILY_IPV4 || endpoint->address.family == FAMILY_NONE))
			endpoint->address = address;
	}
	freeaddrinfo(found);
	endpoint->address.port = port;
	return endpoint->address.family == FAMILY_NONE ? EAI_NONAME : 0;
}

static bool parse_endpoint(struct setting_parse *parse, struct span text)
{
	struct endpoint *endpoint = parse->target;

	if (setting_is_off(text)) {
		PUT(&parse->shown, "off");
		return true;
	}
	if (!endpoint_parse(parse->arena, text, endpoint))
		return false;
	if (endpoint->name)
		PUT(&parse->shown, endpoint->name, ":", endpoint->address.port);
	else
		PUT(&parse->shown, address_format(&endpoint->address).text);
	return true;
}

/* The target is the whole `struct io_config`. */
static bool parse_dns_server(struct setting_parse *parse, struct span text)
{
	struct io_config *io = parse->target;
	struct address *items = parse->items, *server = &items[parse->index];

	io->dns_servers = items;
	io->dns_server_count = parse->index + 1;
	if (!read_address(text, DNS_PORT, server))
		return false;
	text_add_string(&parse->shown, address_format(server).text);
	return true;
}

const struct setting_kind kind_listener = {
	.placeholder = "[TRANSPORT:]ADDRESS[:PORT]",
	.expected = "udp:, tcp: or tls:, an IP address (IPv6 in brackets) and a port, or the address alone",
	.parse = parse_listener,
	.item_size = 2 * sizeof(struct sip_listener),
};
const struct setting_kind kind_host_port = {
	.placeholder = "HOST[:PORT]",
	.expected = "a host's name or address (IPv6 in brackets), with or without a port",
	.parse = parse_host_port,
};
const struct setting_kind kind_host = {
	.placeholder = "HOST",
	.expected = "a host's name or address (IPv6 in brackets), without a port",
	.parse = parse_host,
};
const struct setting_kind kind_network = {
	.placeholder = "NETWORK",
	.expected = "an IP address, or a network as ADDRESS/BITS",
	.parse = parse_network,
	.item_size = sizeof(struct network),
};
const struct setting_kind kind_uri = {
	.placeholder = "URI",
	.expected = "a SIP URI",
	.parse = parse_uri,
};
const struct setting_kind kind_redis = {
	.placeholder = "URL",
	.expected = "a Redis URL",
	.parse = parse_redis,
	.is_secret = true,
};
const struct setting_kind kind_site_redis = {
	.placeholder = "URL",
	.expected = "a Redis URL",
	.parse = parse_site_redis,
	.is_secret = true,
};
const struct setting_kind kind_endpoint = {
	.placeholder = "HOST[:PORT]|off",
	.expected = "off, or a host's name or address (IPv6 in brackets), with or without a port",
	.parse = parse_endpoint,
};
const struct setting_kind kind_dns_server = {
	.placeholder = "ADDRESS[:PORT]",
	.expected = "an IP address, with or without a port",
	.parse = parse_dns_server,
	.item_size = sizeof(struct address),
};
