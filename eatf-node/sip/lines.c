#include "sip/lines.h"

#define NAME(literal)                        \
	{                                    \
		literal, sizeof(literal) - 1 \
	}

static const struct span names[] = {
	[SIP_ALLOW] = NAME("Allow"),
	[SIP_CALL_ID] = NAME("Call-ID"),
	[SIP_CONTACT] = NAME("Contact"),
	[SIP_CONTENT_DISPOSITION] = NAME("Content-Disposition"),
	[SIP_CONTENT_LENGTH] = NAME("Content-Length"),
	[SIP_CONTENT_TYPE] = NAME("Content-Type"),
	[SIP_CSEQ] = NAME("CSeq"),
	[SIP_EATF_NODE] = NAME("EATF-Node"),
	[SIP_EATF_SESSION] = NAME("EATF-Session"),
	[SIP_FEATURE_CAPS] = NAME("Feature-Caps"),
	[SIP_FROM] = NAME("From"),
	[SIP_GEOLOCATION] = NAME("Geolocation"),
	[SIP_GEOLOCATION_ROUTING] = NAME("Geolocation-Routing"),
	[SIP_MAX_FORWARDS] = NAME("Max-Forwards"),
	[SIP_MIN_SE] = NAME("Min-SE"),
	[SIP_P_ACCESS_NETWORK_INFO] = NAME("P-Access-Network-Info"),
	[SIP_P_ASSERTED_IDENTITY] = NAME("P-Asserted-Identity"),
	[SIP_P_CHARGING_VECTOR] = NAME("P-Charging-Vector"),
	[SIP_P_EARLY_MEDIA] = NAME("P-Early-Media"),
	[SIP_PRIVACY] = NAME("Privacy"),
	[SIP_RACK] = NAME("RAck"),
	[SIP_REASON] = NAME("Reason"),
	[SIP_RECORD_ROUTE] = NAME("Record-Route"),
	[SIP_RECV_INFO] = NAME("Recv-Info"),
	[SIP_REQUIRE] = NAME("Require"),
	[SIP_RESOURCE_PRIORITY] = NAME("Resource-Priority"),
	[SIP_RETRY_AFTER] = NAME("Retry-After"),
	[SIP_ROUTE] = NAME("Route"),
	[SIP_RSEQ] = NAME("RSeq"),
	[SIP_SESSION_EXPIRES] = NAME("Session-Expires"),
	[SIP_SUPPORTED] = NAME("Supported"),
	[SIP_TO] = NAME("To"),
	[SIP_VIA] = NAME("Via"),
	[SIP_WARNING] = NAME("Warning"),
};

static const enum sip_header_kind compact_names['z' + 1] = {
	['c'] = SIP_CONTENT_TYPE,    ['f'] = SIP_FROM,    ['i'] = SIP_CALL_ID, ['k'] = SIP_SUPPORTED,
	['l'] = SIP_CONTENT_LENGTH,  ['m'] = SIP_CONTACT, ['t'] = SIP_TO,      ['v'] = SIP_VIA,
	['x'] = SIP_SESSION_EXPIRES,
};

static enum sip_header_kind kind_of(struct span name)
{
	if (name.size == 1 && ascii_is_letter(name.at[0]))
		return compact_names[(unsigned char)ascii_lower(name.at[0])];
	for (size_t kind = 0; kind < COUNT_OF(names); kind++)
		if (names[kind].size == name.size && span_equal_nocase(names[kind], name))
			return (enum sip_header_kind)kind;
	return SIP_OTHER_HEADER;
}

bool sip_is_token(struct span text)
{
	for (size_t i = 0; i < text.size; i++) {
		char c = text.at[i];
		if (!ascii_is_letter(c) && c != '-' && !ascii_is_digit(c) && !(c && strchr(".!%*_+`'~", c)))
			return false;
	}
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
