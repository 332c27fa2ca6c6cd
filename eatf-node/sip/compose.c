#include "sip/compose.h"

#include "sip/lines.h"
#include "sip/uri.h"

enum {
	/* Room that spares most messages a move while they grow. */
	USUAL_HEAD_SIZE = 768
};

uint64_t sip_transaction_key(const struct sip_message *message, enum sip_method method)
{
	uint64_t key = span_hash(message->via.branch, (uint64_t)method << 32 | message->cseq);
	key = span_hash(message->call_id, span_hash(message->via.sent_by, key));
	return key ? key : 1;
}

static struct text new_message(struct arena *arena, size_t known_size)
{
	struct text text = { .arena = arena };
	text_reserve(&text, USUAL_HEAD_SIZE + known_size);
	return text;
}

static void put_header(struct text *text, const char *name, struct span value)
{
	PUT(text, name, ": ");
	sip_put_value(text, value);
	PUT(text, "\r\n");
}

static void put_tag(struct text *text, struct span tag)
{
	if (tag.size) {
		PUT(text, ";tag=");
		sip_put_value(text, tag);
	}
	PUT(text, "\r\n");
}

static void put_party(struct text *text, const char *name, const struct sip_party *party)
{
	PUT(text, name, ": ");
	sip_put_value(text, party->address);
	put_tag(text, party->tag);
}

static void put_request_line(struct text *text, struct span method, struct span uri)
{
	sip_put_value(text, method);
	PUT(text, " ", uri, " SIP/2.0\r\n");
}

static void put_status_line(struct text *text, int status, struct span phrase)
{
	PUT(text, "SIP/2.0 ", (unsigned)status, " ");
	sip_put_value(text, phrase);
	PUT(text, "\r\n");
}

static void put_own_via(struct text *text, struct span sent_by, struct span branch)
{
	PUT(text, "Via: SIP/2.0/UDP ", sent_by, ";branch=", branch, "\r\n");
}

static struct span finish(struct text *text, struct span own_headers, const struct sip_content *content)
{
	PUT(text, own_headers, content->headers);
	if (content->type.size)
		put_header(text, "Content-Type", content->type);
	PUT(text, "Content-Length: ", content->body.size, "\r\n\r\n", content->body);
	return text_span(text);
}

/* RFC 3261, 18.2.1, and RFC 3581, 4. */
static bool needs_received(const struct sip_message *request)
{
	struct address named;
	return request->source.address.family != FAMILY_NONE &&
	       (request->via.rport || !address_parse_ip(request->via.host, &named) ||
	        !address_same_ip(&named, &request->source.address));
}

static void put_stamped_via(struct text *text, const struct sip_message *request,
                            const struct sip_header *top)
{
	if (!needs_received(request)) {
		text_add(text, top->line);
		return;
	}
	struct span others = top->value;
	struct span params = sip_cut_value(&others);
	struct span sender = sip_cut_param(&params);
	PUT(text, "Via: ", sender);
	while (params.size) {
		struct span param = sip_cut_param(&params);
		if (param.size && !sip_param_is(param, "received", NULL) &&
		    !sip_param_is(param, "rport", NULL))
			PUT(text, ";", param);
	}
	struct address_text ip = address_format_ip(&request->source.address);
	PUT(text, ";received=", ip.text);
	if (request->via.rport)
		PUT(text, ";rport=", request->source.address.port);
	PUT(text, others.size ? "," : "", others, "\r\n");
}

static void put_via_without_top(struct text *text, const struct sip_message *response,
                                const struct sip_header *top)
{
	(void)response;
	struct span others = top->value;
	sip_cut_value(&others);
	if (span_trim(others).size)
		put_header(text, "Via", span_trim(others));
}

typedef void top_via_writer(struct text *text, const struct sip_message *message,
                            const struct sip_header *top);

static void put_lines(struct text *text, const struct sip_message *message, sip_header_set kinds,
                      top_via_writer *put_top_via)
{
	for (size_t i = 0; i < message->header_count; i++) {
		const struct sip_header *header = &message->headers[i];
		if (header->kind == SIP_VIA && put_top_via) {
			put_top_via(text, message, header);
			put_top_via = NULL;
		} else if (kinds & HEADER(header->kind)) {
			text_add(text, header->line);
		}
	}
}

/* Always the address that it came from: `maddr` would let a request aim its responses at a third party. */
static struct sip_hop response_hop(const struct sip_message *request)
{
	struct sip_hop hop = request->source;
	if (hop.transport != SIP_UDP || !request->via.rport)
		hop.address.port = request->via.port ? request->via.port : sip_default_port(hop.transport);
	return hop;
}

struct sip_return sip_return_of(struct arena *arena, const struct sip_message *request)
{
	struct text head = { .arena = arena };
	put_lines(&head, request, HEADER(SIP_VIA), put_stamped_via);
	put_lines(&head, request, HEADER(SIP_FROM) | HEADER(SIP_CALL_ID) | HEADER(SIP_CSEQ), NULL);
	bool takes_tag = request->to.address.size && !request->to.tag.size;
	if (sip_has(request, SIP_TO))
		PUT(&head, "To: ", takes_tag ? request->to.address : sip_header(request, SIP_TO));
	else if (head.size >= 2)
		head.size -= 2;
	return (struct sip_return){
		.key = sip_transaction_key(request, request->method),
		.head = text_span(&head),
		.has_tag = !takes_tag,
		.hop = response_hop(request),
	};
}

struct span sip_compose_response(struct arena *arena, const struct sip_return *to,
                                 const struct sip_response *response)
{
	struct text text = new_message(arena, response->content.headers.size + response->content.body.size);
	put_status_line(&text, response->status,
	                response->phrase.size ? response->phrase : span_of(sip_phrase(response->status)));
	text_add(&text, to->head);
	put_tag(&text, to->has_tag ? NO_SPAN : response->tag);
	return finish(&text, response->own_headers, &response->content);
}

struct span sip_next_hop(const struct sip_request *request)
{
	struct span routes = request->routes;
	struct span first = sip_cut_value(&routes);
	return first.size ? sip_uri_of(first) : request->target;
}

struct span sip_compose_request(struct arena *arena, const struct sip_request *request)
{
	struct span target = sip_request_uri(arena, request->target), routes = request->routes;
	struct span later_routes = routes;
	struct span router = sip_uri_of(sip_cut_value(&later_routes));
	bool is_strict = router.size && !sip_uri_param(router, "lr", NULL);
	struct span uri = is_strict ? sip_request_uri(arena, router) : target;

	struct text text = new_message(arena, request->content.headers.size + request->content.body.size);
	put_request_line(&text, request->method, uri);
	put_own_via(&text, request->sent_by, request->branch);
	PUT(&text, "Max-Forwards: ", request->max_forwards, "\r\n");
	for (struct span route; (route = sip_cut_value(is_strict ? &later_routes : &routes)).size;)
		put_header(&text, "Route", route);
	if (is_strict)
		PUT(&text, "Route: <", target, ">\r\n");
	put_party(&text, "From", &request->from);
	put_party(&text, "To", &request->to);
	put_header(&text, "Call-ID", request->call_id);
	PUT(&text, "CSeq: ", request->cseq, " ");
	sip_put_value(&text, request->method);
	PUT(&text, "\r\n");
	return finish(&text, request->own_headers, &request->content);
}

/* A request on the INVITE's own branch, with the To of `named`. */
static struct span compose_companion(struct arena *arena, struct span method,
                                     const struct sip_message *invite, const struct sip_message *named,
                                     struct span headers)
{
	struct text text = new_message(arena, headers.size);
	struct span vias = sip_header(invite, SIP_VIA);
	put_request_line(&text, method, invite->uri);
	put_header(&text, "Via", sip_cut_value(&vias));
	PUT(&text, "Max-Forwards: 70\r\n");
	put_lines(&text, invite, HEADER(SIP_ROUTE) | HEADER(SIP_FROM) | HEADER(SIP_CALL_ID), NULL);
	put_header(&text, "To", sip_header(named, SIP_TO));
	PUT(&text, "CSeq: ", invite->cseq, " ", method, "\r\n");
	return finish(&text, headers, &(struct sip_content){ 0 });
}

struct span sip_compose_cancel(struct arena *arena, const struct sip_message *invite, struct span headers)
{
	return compose_companion(arena, SPAN("CANCEL"), invite, invite, headers);
}

struct span sip_compose_failure_ack(struct arena *arena, const struct sip_message *invite,
                                    const struct sip_message *response)
{
	return compose_companion(arena, SPAN("ACK"), invite, response, NO_SPAN);
}

/* What came in a datagram without Content-Length may go on by a stream. */
static struct span finish_passing(struct text *text, const struct sip_message *message,
                                  top_via_writer *put_top_via)
{
	put_lines(text, message, ~(sip_header_set)0, put_top_via);
	if (!sip_has(message, SIP_CONTENT_LENGTH))
		PUT(text, "Content-Length: ", message->body.size, "\r\n");
	PUT(text, "\r\n", message->body);
	return text_span(text);
}

struct span sip_compose_forwarded(struct arena *arena, const struct sip_message *request, struct span sent_by,
                                  struct span branch)
{
	struct text text = new_message(arena, request->text.size);
	put_request_line(&text, request->method_name, request->uri);
	put_own_via(&text, sent_by, branch);
	return finish_passing(&text, request, put_stamped_via);
}

struct span sip_compose_returned(struct arena *arena, const struct sip_message *response)
{
	struct text text = new_message(arena, response->text.size);
	put_status_line(&text, response->status, response->phrase);
	return finish_passing(&text, response, put_via_without_top);
}

struct span sip_warning(struct arena *arena, unsigned code, struct span agent, const char *text)
{
	struct text line = { .arena = arena };
	PUT(&line, "Warning: ", code, " ");
	sip_put_value(&line, agent);
	PUT(&line, " \"");
	for (; text && *text; text++) {
		if (*text == '"' || *text == '\\')
			text_add_char(&line, '\\');
		text_add_char(&line, *text >= ' ' && *text <= '~' ? *text : '?');
	}
	PUT(&line, "\"\r\n");
	return text_span(&line);
}
