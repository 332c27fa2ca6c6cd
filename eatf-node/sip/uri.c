#include "sip/uri.h"

#include "common/text.h"

bool sip_uri_split(struct span text, struct sip_uri *uri)
{
	struct span scheme = span_cut(&text, ':');
	*uri = (struct sip_uri){ .is_secure = span_equal_nocase(scheme, SPAN("sips")) };
	if (!uri->is_secure && !span_equal_nocase(scheme, SPAN("sip")))
		return false;
	if (span_index(text, '@') < text.size)
		uri->user = span_cut(&text, '@');
	size_t question_mark = span_index(text, '?');
	uri->headers = span_skip(text, question_mark);
	uri->params = span_head(text, question_mark);
	uri->host_port = span_cut(&uri->params, ';');
	return true;
}

/* Wider than RFC 3261's grammar, which has no room for the underscores of real host names. */
static bool is_host(struct span host)
{
	for (size_t i = 0; i < host.size; i++) {
		char c = host.at[i];
		if (!ascii_is_digit(c) && !ascii_is_letter(c) && c != '.' && c != '-' && c != '_' && c != ':')
			return false;
	}
	return host.size;
}

bool sip_host_port_split(struct span text, struct span *host, uint16_t *port)
{
	text = span_trim(text);
	if (span_starts(text, SPAN("["))) {
		if (span_index(text, ']') == text.size)
			return false;
		*host = span_skip(span_cut(&text, ']'), 1);
		if (span_trim(span_cut(&text, ':')).size)
			return false;
	} else {
		*host = span_trim(span_cut(&text, ':'));
	}
	uint64_t number = 0;
	if (text.size && !span_to_number(span_trim(text), UINT16_MAX, &number))
		return false;
	*port = (uint16_t)number;
	return is_host(*host);
}

static bool find_param(struct span params, const char *name, struct span *found)
{
	while (params.size)
		if (sip_param_is(span_cut(&params, ';'), name, found))
			return true;
	return false;
}

bool sip_uri_param(struct span uri, const char *name, struct span *found)
{
	struct sip_uri parts;
	return sip_uri_split(uri, &parts) && find_param(parts.params, name, found);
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
	if (find_param(parts.params, "maddr", &value) &&
	    !sip_host_port_split(value, &destination->host, &no_port))
		return false;
	if (parts.is_secure)
		destination->transport = SIP_TLS;
	else if (find_param(parts.params, "transport", &value))
		destination->transport = sip_transport_of(value);

	if (address_parse_ip(destination->host, &destination->address)) {
		destination->address.port =
			destination->port ? destination->port : sip_default_port(destination->transport);
		return true;
	}
	destination->address = (struct address){ .family = FAMILY_NONE };
	return !span_contains(destination->host, SPAN(":"));
}

static bool has_scheme(struct span text)
{
	struct span scheme = span_cut(&text, ':');
	for (size_t i = 0; i < scheme.size; i++) {
		char c = scheme.at[i];
		if (!ascii_is_letter(c) && !(i && (ascii_is_digit(c) || c == '+' || c == '-' || c == '.')))
			return false;
	}
	return scheme.size && text.size;
}

bool sip_uri_is_valid(struct span text)
{
	for (size_t i = 0; i < text.size; i++)
		if ((unsigned char)text.at[i] < ' ')
			return false;
	struct sip_uri uri;
	struct span host;
	uint16_t port;
	return sip_uri_split(text, &uri) ? sip_host_port_split(uri.host_port, &host, &port)
	                                 : has_scheme(text);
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
	return sip_uri_split(text, &uri) ? span_head(text, text.size - uri.headers.size) : text;
}
