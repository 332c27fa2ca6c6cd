#include "sip/lines.h"

#include <sofia-sip/bnf.h>

struct known_header {
	struct span name;
	enum sip_header_kind kind;
};

/* By first letter, since every line of every message is looked up here. */
/* clang-format off */
#define KNOWN(name, kind) { { name, sizeof(name) - 1 }, kind }
#define UNDER(letter, ...) [(letter) - 'a'] = (const struct known_header[]){ __VA_ARGS__, { .kind = SIP_OTHER_HEADER } }
static const struct known_header *const known_headers['z' - 'a' + 1] = {
	UNDER('a', KNOWN("Allow", SIP_ALLOW)),
	UNDER('j', KNOWN("Join", SIP_JOIN)),
	UNDER('o', KNOWN("o", SIP_EVENT)),
	UNDER('c', KNOWN("Call-ID", SIP_CALL_ID), KNOWN("Contact", SIP_CONTACT), KNOWN("CSeq", SIP_CSEQ),
	           KNOWN("Content-Length", SIP_CONTENT_LENGTH), KNOWN("Content-Type", SIP_CONTENT_TYPE),
	           KNOWN("Content-Disposition", SIP_CONTENT_DISPOSITION), KNOWN("c", SIP_CONTENT_TYPE)),
	UNDER('e', KNOWN("Event", SIP_EVENT), KNOWN("EATF-Node", SIP_EATF_NODE), KNOWN("EATF-Session", SIP_EATF_SESSION)),
	UNDER('f', KNOWN("From", SIP_FROM), KNOWN("Feature-Caps", SIP_FEATURE_CAPS), KNOWN("f", SIP_FROM)),
	UNDER('g', KNOWN("Geolocation", SIP_GEOLOCATION), KNOWN("Geolocation-Routing", SIP_GEOLOCATION_ROUTING)),
	UNDER('i', KNOWN("i", SIP_CALL_ID)),
	UNDER('k', KNOWN("k", SIP_SUPPORTED)),
	UNDER('l', KNOWN("l", SIP_CONTENT_LENGTH)),
	UNDER('m', KNOWN("Max-Forwards", SIP_MAX_FORWARDS), KNOWN("Min-SE", SIP_MIN_SE), KNOWN("m", SIP_CONTACT)),
	UNDER('p', KNOWN("P-Early-Media", SIP_P_EARLY_MEDIA), KNOWN("P-Access-Network-Info", SIP_P_ACCESS_NETWORK_INFO),
	           KNOWN("P-Asserted-Identity", SIP_P_ASSERTED_IDENTITY),
	           KNOWN("P-Charging-Vector", SIP_P_CHARGING_VECTOR), KNOWN("Privacy", SIP_PRIVACY)),
	UNDER('r', KNOWN("Replaces", SIP_REPLACES), KNOWN("Route", SIP_ROUTE), KNOWN("Record-Route", SIP_RECORD_ROUTE), KNOWN("RAck", SIP_RACK),
	           KNOWN("Reason", SIP_REASON), KNOWN("Recv-Info", SIP_RECV_INFO), KNOWN("Require", SIP_REQUIRE),
	           KNOWN("Resource-Priority", SIP_RESOURCE_PRIORITY), KNOWN("Retry-After", SIP_RETRY_AFTER),
	           KNOWN("RSeq", SIP_RSEQ)),
	UNDER('s', KNOWN("Supported", SIP_SUPPORTED), KNOWN("Session-Expires", SIP_SESSION_EXPIRES)),
	UNDER('t', KNOWN("Target-Dialog", SIP_TARGET_DIALOG), KNOWN("To", SIP_TO), KNOWN("t", SIP_TO)),
	UNDER('v', KNOWN("Via", SIP_VIA), KNOWN("v", SIP_VIA)),
	UNDER('w', KNOWN("Warning", SIP_WARNING)),
	UNDER('x', KNOWN("x", SIP_SESSION_EXPIRES)),
};
/* clang-format on */

static enum sip_header_kind kind_of(struct span name)
{
	if (!name.size || !ascii_is_letter(name.at[0]))
		return SIP_OTHER_HEADER;
	const struct known_header *known = known_headers[ascii_lower(name.at[0]) - 'a'];
	for (; known && known->kind != SIP_OTHER_HEADER; known++)
		if (span_equal_nocase(known->name, name))
			return known->kind;
	return SIP_OTHER_HEADER;
}

bool sip_is_token(struct span text)
{
	for (size_t i = 0; i < text.size; i++)
		if (!IS_TOKEN(text.at[i]))
			return false;
	return text.size;
}

static struct span cut_folded_line(struct span *lines)
{
	size_t size = 0;
	do
		size += span_index(span_skip(*lines, size), '\n') + 1;
	while (size < lines->size && (lines->at[size] == ' ' || lines->at[size] == '\t'));
	struct span line = span_head(*lines, size);
	*lines = span_skip(*lines, size);
	return line;
}

bool sip_cut_header(struct span *lines, struct sip_header *header)
{
	struct span line = cut_folded_line(lines);
	size_t colon = span_index(line, ':');
	struct span name = span_trim(span_head(line, colon));
	*header = (struct sip_header){ .line = line };
	if (colon == line.size || ascii_is_space(line.at[0]))
		return false;
	header->kind = kind_of(name);
	header->value = span_trim(span_skip(line, colon + 1));
	return header->kind != SIP_OTHER_HEADER || sip_is_token(name);
}

void sip_put_value(struct text *text, struct span value)
{
	size_t start = text->size;
	text_add(text, value);
	if (span_index(value, '\r') == value.size && span_index(value, '\n') == value.size)
		return;
	for (size_t i = start; i < text->size; i++)
		if (text->at[i] == '\r' || text->at[i] == '\n')
			text->at[i] = ' ';
}

bool sip_read_length(struct span value, size_t *length)
{
	uint64_t number;
	*length = span_to_number(value, SIP_MESSAGE_MOST, &number) ? number : SIP_MESSAGE_MOST + 1;
	return value.size && span_digits(value).size == value.size;
}

struct span sip_select_lines(struct arena *arena, struct span lines, sip_header_set kinds)
{
	struct text text = { .arena = arena };
	struct sip_header header;
	while (lines.size)
		if (sip_cut_header(&lines, &header) && (kinds & HEADER(header.kind)))
			text_add(&text, header.line);
	return text_span(&text);
}

struct span sip_line_value(struct span lines, enum sip_header_kind kind)
{
	struct sip_header header;
	while (lines.size)
		if (sip_cut_header(&lines, &header) && header.kind == kind)
			return header.value;
	return NO_SPAN;
}
