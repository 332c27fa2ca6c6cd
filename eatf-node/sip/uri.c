#include "sip/uri.h"

#include "common/text.h"
#include "sip/stand_in.h"

#include <sofia-sip/bnf.h>
#include <sofia-sip/msg_parser.h>
#include <sofia-sip/url.h>
#include <stdlib.h>

/* The library leaves the separator out, and gives an empty string for a part that has nothing after it. */
static struct span with_separator(const struct stand_in *stand_in, const char *part)
{
	if (!part)
		return NO_SPAN;
	return span_head(span_skip(stand_in->text, (size_t)(part - stand_in->at) - 1), 1 + strlen(part));
}

enum scheme {
	SCHEME_NONE,
	SCHEME_SIP,
	SCHEME_OTHER
};

/* url_d() fails on a stand-in only for want of a host, and has then found the scheme and the user. */
static enum scheme split(struct span text, struct sip_uri *uri)
{
	struct stand_in stand_in;
	url_t found;
	url_d(&found, stand_in_for_uri(&stand_in, text));
	*uri = (struct sip_uri){ .is_secure = found.url_type == url_sips };
	if (found.url_type != url_sip && found.url_type != url_sips) {
		const char *scheme = found.url_scheme;
		return scheme && IS_ALPHA(*scheme) && strlen(scheme) + 1 < text.size ? SCHEME_OTHER
		                                                                     : SCHEME_NONE;
	}
	uri->user = stand_in_original(&stand_in, found.url_user);
	uri->host_port = stand_in_original(&stand_in, found.url_host);
	uri->params = with_separator(&stand_in, found.url_params);
	uri->headers = with_separator(&stand_in, found.url_headers);
	return SCHEME_SIP;
}

bool sip_uri_split(struct span text, struct sip_uri *uri)
{
	return split(text, uri) == SCHEME_SIP;
}

/* The library takes any token for a host. Of its marks, only the underscore occurs in real host names. */
bool sip_host_port_of(struct span name, const char *digits, struct span *host, uint16_t *port)
{
	*host = span_starts(name, SPAN("[")) ? span_skip(span_head(name, name.size - 1), 1) : name;
	*port = digits ? (uint16_t)strtoul(digits, NULL, 10) : 0;
	for (size_t i = 0; i < host->size; i++)
		if (!IS_ALPHANUM(host->at[i]) && !strchr(".-_:", host->at[i]))
			return false;
	return host->size;
}

bool sip_host_port_split(struct span text, struct span *host, uint16_t *port)
{
	text = span_trim(text);
	/* The library wants a port after a colon. */
	text.size -= text.size && text.at[text.size - 1] == ':';
	struct stand_in stand_in;
	char *rest = stand_in_for_words(&stand_in, text);
	const char *name, *digits;
	return msg_hostport_d(&rest, &name, &digits) >= 0 && !*rest &&
	       sip_host_port_of(stand_in_original(&stand_in, name), digits, host, port);
}

bool sip_uri_param(struct span uri, const char *name, struct span *found)
{
	struct sip_uri parts;
	return sip_may_have_param(uri, name) && sip_uri_split(uri, &parts) &&
	       sip_param(parts.params, name, found);
}

bool sip_destination_of(struct span uri, struct sip_destination *destination)
{
	*destination = (struct sip_destination){ .transport = SIP_ANY_TRANSPORT };
	struct sip_uri parts;
	if (!sip_uri_split(uri, &parts) ||
	    !sip_host_port_split(parts.host_port, &destination->host, &destination->port))
		return false;

	struct span value;
	uint16_t no_port;
	if (sip_param(parts.params, "maddr", &value) &&
	    !sip_host_port_split(value, &destination->host, &no_port))
		return false;
	if (parts.is_secure)
		destination->transport = SIP_TLS;
	else if (sip_param(parts.params, "transport", &value))
		destination->transport = sip_transport_of(value);

	if (address_parse_ip(destination->host, &destination->address)) {
		destination->address.port =
			destination->port ? destination->port : sip_default_port(destination->transport);
		return true;
	}
	destination->address = (struct address){ .family = FAMILY_NONE };
	return !span_contains(destination->host, SPAN(":"));
}

bool sip_uri_is_valid(struct span text)
{
	for (size_t i = 0; i < text.size; i++)
		if ((unsigned char)text.at[i] < ' ')
			return false;
	struct sip_uri uri;
	struct span host;
	uint16_t port;
	enum scheme scheme = split(text, &uri);
	return scheme == SCHEME_SIP ? sip_host_port_split(uri.host_port, &host, &port)
	                            : scheme == SCHEME_OTHER;
}

static struct span without_blanks(struct arena *arena, struct span text)
{
	struct span first = span_cut_word(&text);
	if (!text.size)
		return first;
	struct text joined = { .arena = arena };
	text_add(&joined, first);
	while (text.size)
		text_add(&joined, span_cut_word(&text));
	return text_span(&joined);
}

struct span sip_request_uri(struct arena *arena, struct span text)
{
	text = without_blanks(arena, text);
	if (span_starts(text, SPAN("<")))
		text = sip_uri_of(text);
	struct sip_uri uri;
	bool has_headers = span_index(text, '?') < text.size && sip_uri_split(text, &uri);
	return has_headers ? span_head(text, text.size - uri.headers.size) : text;
}
