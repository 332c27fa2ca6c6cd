/*
 * From bytes to a message. This file cuts it into lines, has decode.c read those that routing needs, and
 * judges the result. All else stays text (rule A3).
 */
#include "sip/decode.h"
#include "sip/lines.h"
#include "sip/uri.h"

enum {
	DEFAULT_MAX_FORWARDS = 70,
	/* Past the limit on values one header of each kind is still kept, so that the 400 can be written. */
	HEADERS_KEPT_MOST = SIP_HEADER_VALUES_MOST + sizeof(sip_header_set) * 8
};

/* The first flaw is the one that counts. */
static void flaw(struct sip_message *message, int status, const char *why)
{
	if (!message->flaw) {
		message->flaw_status = status;
		message->flaw = why;
	}
}

static struct span on_one_line(struct arena *arena, struct span value, struct span end)
{
	struct text text = { .arena = arena };
	sip_put_value(&text, value);
	text_add(&text, end);
	return text_span(&text);
}

static bool read_status_line(struct arena *arena, struct span line, struct sip_message *message)
{
	if (!sip_decode_status_line(line, &message->status, &message->phrase))
		return false;
	if (span_contains(message->phrase, SPAN("\r")))
		message->phrase = on_one_line(arena, message->phrase, NO_SPAN);
	return true;
}

static bool read_request_line(struct arena *arena, struct span line, struct sip_message *message)
{
	struct sip_request_line request;
	if (!sip_decode_request_line(line, &request))
		return false;
	message->method_name = request.method;
	message->method = sip_method_of(request.method);
	if (!request.is_version_2)
		flaw(message, 505, "unknown SIP version");
	message->uri = sip_request_uri(arena, request.uri);
	if (!sip_uri_is_valid(message->uri))
		flaw(message, 400, "bad Request-URI");
	return true;
}

/* Whether every reader will find the same ends in it: each of its lines has text, and CRLF as its only CR. */
static bool has_plain_ends(struct span lines)
{
	while (lines.size) {
		struct span line = span_cut(&lines, '\n');
		if (span_index(line, '\r') + 1 != line.size || !span_trim(line).size)
			return false;
	}
	return true;
}

/* Copies only a header that is folded or has a bare CR or LF. */
static void tidy_header(struct arena *arena, struct sip_header *header)
{
	struct span line = header->line;
	if (span_index(line, '\r') + 2 == line.size && span_index(line, '\n') + 1 == line.size)
		return;
	header->value = on_one_line(arena, header->value, NO_SPAN);
	if (!has_plain_ends(line))
		header->line = on_one_line(arena, span_trim(line), SPAN("\r\n"));
}

static size_t count_values(const struct sip_header *header)
{
	size_t count = 0;
	struct span list = header->kind == SIP_OTHER_HEADER ? NO_SPAN : header->value;
	while (list.size && sip_cut_value(&list).size)
		count++;
	return count ? count : 1;
}

/* Takes the headers off `rest`, up to the empty line or to a line that was cut short. */
static void read_headers(struct arena *arena, struct span *rest, struct sip_message *message)
{
	struct sip_header headers[HEADERS_KEPT_MOST];
	size_t count = 0, values = 0;
	while (rest->size && !sip_empty_line_size(*rest)) {
		struct sip_header header;
		bool is_header = sip_cut_header(rest, &header);
		if (header.line.at[header.line.size - 1] != '\n') {
			flaw(message, 400, "headers cut short");
		} else if (is_header) {
			values += count_values(&header);
			if (values > SIP_HEADER_VALUES_MOST && sip_has(message, header.kind))
				continue;
			tidy_header(arena, &header);
			headers[count++] = header;
			message->present |= HEADER(header.kind);
		}
	}
	if (values > SIP_HEADER_VALUES_MOST)
		flaw(message, 400, "too many header values");

	struct sip_header *kept = arena_alloc(arena, count * sizeof *kept);
	if (kept) {
		message->headers = memcpy(kept, headers, count * sizeof *kept);
		message->header_count = count;
	}
}

/* The value of a header that a message has once. Empty if a repeat contradicts it. */
static struct span single_value(const struct sip_message *message, enum sip_header_kind kind)
{
	const struct sip_header *first = NULL;
	for (size_t i = 0; i < message->header_count; i++) {
		if (message->headers[i].kind != kind)
			continue;
		if (first && !span_equal(first->value, message->headers[i].value))
			return NO_SPAN;
		first = &message->headers[i];
	}
	return first ? first->value : NO_SPAN;
}

/* RFC 3261, 18.3. `rest` starts at the empty line. */
static void read_body(struct span rest, struct sip_message *message)
{
	/* A stream gives up on the end of the headers when the empty line could no longer fit. */
	bool is_endless = !rest.size && message->text.size >= SIP_MESSAGE_MOST;
	rest = span_skip(rest, sip_empty_line_size(rest));
	size_t head_size = message->text.size - rest.size, length = rest.size;

	if (sip_has(message, SIP_CONTENT_LENGTH) &&
	    !sip_read_length(single_value(message, SIP_CONTENT_LENGTH), &length)) {
		flaw(message, 400, "bad Content-Length");
		length = 0;
	}
	if (is_endless || head_size + length > SIP_MESSAGE_MOST) {
		message->flaw = NULL; /* which may only come of its being cut */
		flaw(message, 513, "message too large");
	}
	if (length > rest.size)
		flaw(message, 400, "body shorter than Content-Length");
	message->body = span_head(rest, length);
	message->text.size = head_size + message->body.size;
}

/* False if it does not say where a response goes. */
static bool read_via(struct sip_message *message)
{
	struct span list = sip_header(message, SIP_VIA);
	enum sip_via_result result = sip_decode_via(sip_cut_value(&list), &message->via);
	if (result == SIP_VIA_FLAWED)
		flaw(message, 400, "bad Via");
	return result != SIP_VIA_UNREADABLE;
}

static bool read_party(struct arena *arena, struct span value, struct sip_party *party)
{
	bool has_other_params, has_uri = sip_decode_party(value, &party->tag, &has_other_params);
	party->address = sip_cut_param(&value);
	struct text address = { .arena = arena };
	while (has_other_params && value.size) {
		struct span param = sip_cut_param(&value);
		if (param.size && !sip_param_is(param, "tag", NULL))
			PUT(&address, address.size ? NO_SPAN : party->address, ";", param);
	}
	if (address.size)
		party->address = text_span(&address);
	return has_uri;
}

static void read_cseq(struct sip_message *message)
{
	struct span method;
	if (!sip_decode_cseq(single_value(message, SIP_CSEQ), &message->cseq, &method)) {
		flaw(message, 400, "bad or missing CSeq");
	} else if (message->status) {
		message->method_name = method;
		message->method = sip_method_of(method);
	} else if (!span_equal(method, message->method_name)) {
		flaw(message, 400, "CSeq names another method");
	}
}

static void read_dialog_headers(struct arena *arena, struct sip_message *message)
{
	if (!read_party(arena, single_value(message, SIP_FROM), &message->from))
		flaw(message, 400, "bad or missing From");
	if (!read_party(arena, single_value(message, SIP_TO), &message->to))
		flaw(message, 400, "bad or missing To");
	message->call_id = single_value(message, SIP_CALL_ID);
	if (!message->call_id.size)
		flaw(message, 400, "bad or missing Call-ID");
	read_cseq(message);
}

static void read_routing_headers(struct sip_message *message)
{
	uint32_t hops;
	if (sip_decode_number(sip_header(message, SIP_MAX_FORWARDS), &hops) && hops <= UINT8_MAX)
		message->max_forwards = hops;

	struct sip_values routes = { .message = message, .kind = SIP_ROUTE };
	for (struct span route; !message->flaw && (route = sip_next_value(&routes)).size;)
		if (!sip_uri_is_valid(sip_uri_of(route)))
			flaw(message, 400, "bad Route");
}

/* RFC 3261, 8.2.2.1. Only an OPTIONS is for the node itself: a call goes on whatever its scheme (rule A1). */
static void check_scheme(struct sip_message *message)
{
	if (message->method != SIP_OPTIONS || message->to.tag.size)
		return;
	static const char *const schemes[] = { "sip:", "sips:", "tel:", "urn:" };
	for (size_t i = 0; i < COUNT_OF(schemes); i++)
		if (span_starts_nocase(message->uri, span_of(schemes[i])))
			return;
	flaw(message, 416, "unknown URI scheme");
}

static bool give_up(struct sip_message *message, const char *why)
{
	message->flaw_status = 400;
	message->flaw = why;
	return false;
}

bool sip_parse(struct arena *arena, struct span bytes, struct sip_message *message)
{
	while (bytes.size && (bytes.at[0] == '\r' || bytes.at[0] == '\n'))
		bytes = span_skip(bytes, 1);
	*message = (struct sip_message){ .text = bytes, .max_forwards = DEFAULT_MAX_FORWARDS };

	struct span line = span_cut_line(&bytes);
	bool is_response = span_starts_nocase(line, SPAN("SIP/"));
	if (!(is_response ? read_status_line : read_request_line)(arena, line, message))
		return give_up(message, "bad start line");
	read_headers(arena, &bytes, message);
	read_body(bytes, message);
	bool has_via = read_via(message);
	read_dialog_headers(arena, message);
	if (!is_response) {
		read_routing_headers(message);
		check_scheme(message);
	}

	if (arena->failed)
		return give_up(message, "out of memory");
	if (!has_via)
		return give_up(message, "bad or missing Via");
	return !message->flaw || sip_can_be_answered(message);
}

bool sip_parse_from(struct arena *arena, struct span bytes, const struct sip_hop *source,
                    struct sip_message *message)
{
	bool is_usable = sip_parse(arena, bytes, message);
	message->source = *source;
	if (!is_usable || source->transport == SIP_UDP || sip_has(message, SIP_CONTENT_LENGTH))
		return is_usable;
	flaw(message, 400, "no Content-Length on a stream");
	return sip_can_be_answered(message);
}
