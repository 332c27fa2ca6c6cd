#include "sip/message.h"

#include "common/text.h"
#include "sip/decode.h"
#include "sip/value.h"

enum sip_method sip_method_of(struct span name)
{
	static const char *const names[] = {
		[SIP_INVITE] = "INVITE", [SIP_ACK] = "ACK",         [SIP_BYE] = "BYE",
		[SIP_CANCEL] = "CANCEL", [SIP_OPTIONS] = "OPTIONS", [SIP_PRACK] = "PRACK",
		[SIP_UPDATE] = "UPDATE", [SIP_INFO] = "INFO",
	};
	for (size_t method = 0; method < COUNT_OF(names); method++)
		if (span_equal(name, span_of(names[method])))
			return (enum sip_method)method;
	return SIP_OTHER_METHOD;
}

struct span sip_header(const struct sip_message *message, enum sip_header_kind kind)
{
	for (size_t i = 0; sip_has(message, kind) && i < message->header_count; i++)
		if (message->headers[i].kind == kind)
			return message->headers[i].value;
	return NO_SPAN;
}

struct span sip_list(struct arena *arena, const struct sip_message *message, enum sip_header_kind kind)
{
	struct span first = NO_SPAN;
	struct text joined = { .arena = arena };
	for (size_t i = 0; sip_has(message, kind) && i < message->header_count; i++) {
		const struct sip_header *header = &message->headers[i];
		if (header->kind != kind || !header->value.size)
			continue;
		if (first.size)
			PUT(&joined, joined.size ? NO_SPAN : first, ", ", header->value);
		else
			first = header->value;
	}
	return joined.size ? text_span(&joined) : first;
}

struct span sip_lines(struct arena *arena, const struct sip_message *message, sip_header_set kinds)
{
	struct text text = { .arena = arena };
	for (size_t i = 0; i < message->header_count; i++)
		if (kinds & HEADER(message->headers[i].kind))
			text_add(&text, message->headers[i].line);
	return text_span(&text);
}

struct span sip_next_value(struct sip_values *values)
{
	for (;;) {
		struct span value = sip_cut_value(&values->rest);
		if (value.size || !sip_has(values->message, values->kind) ||
		    values->next == values->message->header_count)
			return value;
		const struct sip_header *header = &values->message->headers[values->next++];
		if (header->kind == values->kind)
			values->rest = header->value;
	}
}

bool sip_has_token(const struct sip_message *message, enum sip_header_kind kind, const char *token)
{
	struct sip_values values = { .message = message, .kind = kind };
	for (struct span value; (value = sip_next_value(&values)).size;)
		if (span_equal_nocase(sip_decode_token(value), span_of(token)))
			return true;
	return false;
}

bool sip_has_reason(const struct sip_message *message, const char *protocol, unsigned cause)
{
	struct sip_values values = { .message = message, .kind = SIP_REASON };
	for (struct span reason; (reason = sip_next_value(&values)).size;) {
		uint32_t found;
		if (span_equal_nocase(sip_decode_reason(reason, &found), span_of(protocol)) &&
		    (!cause || found == cause))
			return true;
	}
	return false;
}

uint32_t sip_number(const struct sip_message *message, enum sip_header_kind kind)
{
	return sip_decode_first_number(sip_header(message, kind));
}
