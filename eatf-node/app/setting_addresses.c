/* The kinds of setting that say where something is. */
#include "app/setting_kinds.h"
#include "sip/value.h"

enum {
	HOST_SIZE_MOST = 253,
	DNS_PORT = 53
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

static bool read_address(struct setting_parse *parse, struct span text, struct address *address)
{
	if (!address_parse(text, address) || !address->port)
		return false;
	text_add_string(&parse->shown, address_format(address).text);
	return true;
}

static bool parse_listener(struct setting_parse *parse, struct span text)
{
	static const char *const schemes[] = { [SIP_UDP] = "udp:", [SIP_TCP] = "tcp:", [SIP_TLS] = "tls:" };
	struct sip_listener *items = parse->items, *listener = &items[parse->index];

	*listener = (struct sip_listener){ .transport = SIP_UDP };
	while (!span_starts_nocase(text, span_of(schemes[listener->transport]))) {
		if (++listener->transport == COUNT_OF(schemes))
			return false;
	}
	text_add_string(&parse->shown, schemes[listener->transport]);
	if (!read_address(parse, span_skip(text, 4), &listener->address))
		return false;

	for (const struct sip_listener *other = items; other < listener; other++) {
		if (address_equal(&other->address, &listener->address) &&
		    (other->transport == SIP_UDP) == (listener->transport == SIP_UDP)) {
			parse->problem = "an earlier item takes that port";
			return false;
		}
	}
	*(struct sip_listeners *)parse->target = (struct sip_listeners){ items, parse->index + 1 };
	return true;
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

	if (text.size >= 2 && text.at[0] == '<' && text.at[text.size - 1] == '>')
		text = (struct span){ text.at + 1, text.size - 2 };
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

static bool parse_collector(struct setting_parse *parse, struct span text)
{
	return read_address(parse, text, parse->target);
}

static bool parse_admin(struct setting_parse *parse, struct span text)
{
	if (!span_equal_nocase(text, SPAN("off")))
		return parse_collector(parse, text);
	PUT(&parse->shown, "off");
	return true;
}

/* The target is the whole `struct io_config`. */
static bool parse_dns_server(struct setting_parse *parse, struct span text)
{
	struct io_config *io = parse->target;
	struct address *items = parse->items, *server = &items[parse->index];

	io->dns_servers = items;
	io->dns_server_count = parse->index + 1;
	if (!address_parse_ip(text, server))
		return read_address(parse, text, server);
	server->port = DNS_PORT;
	text_add_string(&parse->shown, address_format(server).text);
	return true;
}

const struct setting_kind kind_listener = {
	.placeholder = "TRANSPORT:ADDRESS:PORT",
	.expected = "udp:, tcp: or tls:, an IP address (IPv6 in brackets) and a port",
	.parse = parse_listener,
	.item_size = sizeof(struct sip_listener),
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
const struct setting_kind kind_admin = {
	.placeholder = "ADDRESS:PORT|off",
	.expected = "off, or an IP address (IPv6 in brackets) and a port",
	.parse = parse_admin,
};
const struct setting_kind kind_collector = {
	.placeholder = "ADDRESS:PORT",
	.expected = "an IP address (IPv6 in brackets) and a port",
	.parse = parse_collector,
};
const struct setting_kind kind_dns_server = {
	.placeholder = "ADDRESS[:PORT]",
	.expected = "an IP address, with or without a port",
	.parse = parse_dns_server,
	.item_size = sizeof(struct address),
};
