/* Whatever is composed from a message that came in is one sound message, and still belongs to it. */
#include "fuzz.h"
#include "sip/compose.h"
#include "sip/framing.h"
#include "sip/value.h"

enum {
	/* Below these, what is composed is within the limits too. */
	VALUES_MOST = SIP_HEADER_VALUES_MOST - 8,
	SIZE_MOST = SIP_MESSAGE_MOST / 4
};

static bool lies_in(struct span whole, struct span part)
{
	return !part.size || (part.at >= whole.at && part.at + part.size <= whole.at + whole.size);
}

/* sofia-sip finds these in a copy, and each must come back as a stretch of the original. */
static void check_parts(struct span value)
{
	struct span uri = sip_uri_of(value), param = NO_SPAN, uri_param = NO_SPAN;
	struct sip_destination destination;
	sip_param(value, "tag", &param);
	sip_uri_param(uri, "lr", &uri_param);
	CHECK(lies_in(value, uri) && lies_in(value, param) && lies_in(uri, uri_param));
	CHECK(!sip_destination_of(uri, &destination) || lies_in(uri, destination.host));
}

static void check_headers(const struct sip_message *message)
{
	for (size_t i = 0; i < message->header_count; i++) {
		struct span value = message->headers[i].value, line = message->headers[i].line;
		CHECK(!span_contains(value, SPAN("\r")) && !span_contains(value, SPAN("\n")));
		CHECK(span_equal(span_skip(line, line.size - 2), SPAN("\r\n")));
		check_parts(value);
	}
	CHECK(message->header_count <= SIP_HEADER_VALUES_MOST || message->flaw);
}

static bool is_modest(const struct sip_message *message)
{
	size_t values = message->header_count;
	for (size_t i = 0; i < message->text.size; i++)
		values += message->text.at[i] == ',';
	return values <= VALUES_MOST && message->text.size <= SIZE_MOST;
}

static void check_one_frame(struct span bytes)
{
	struct sip_frame frame = sip_frame(&(struct sip_framer){ 0 }, bytes);
	CHECK(frame.kind == SIP_FRAME_MESSAGE && frame.size == bytes.size);
}

static struct sip_message reread(struct arena *arena, struct span bytes, const struct sip_message *origin)
{
	struct sip_message message;
	check_one_frame(bytes);
	CHECK(sip_parse(arena, bytes, &message) && !message.flaw);
	CHECK(span_equal(message.call_id, origin->call_id) && message.cseq == origin->cseq);
	return message;
}

static struct span answer(struct arena *arena, const struct sip_message *request)
{
	struct sip_return path = sip_return_of(arena, request);
	CHECK(address_same_ip(&path.hop.address, &request->source.address));
	return sip_compose_response(arena, &path,
	                            &(struct sip_response){ .status = 486, .tag = SPAN("own") });
}

static void check_as_a_server(struct arena *arena, const struct sip_message *request)
{
	struct sip_message response = reread(arena, answer(arena, request), request);
	CHECK(sip_transaction_key(&response, response.method) ==
	      sip_transaction_key(request, request->method));
	reread(arena, sip_compose_cancel(arena, request, NO_SPAN), request);
	reread(arena, sip_compose_failure_ack(arena, request, &response), request);
}

static void check_as_a_proxy(struct arena *arena, const struct sip_message *request)
{
	struct span bytes = sip_compose_forwarded(arena, request, SPAN("192.0.2.1:5060"), SPAN("z9hG4bKown"));
	struct sip_message forwarded = reread(arena, bytes, request);
	CHECK(span_equal(forwarded.body, request->body) && span_equal(forwarded.uri, request->uri));

	forwarded.source = request->source;
	struct sip_message response = reread(arena, answer(arena, &forwarded), request);
	response = reread(arena, sip_compose_returned(arena, &response), request);
	CHECK(sip_transaction_key(&response, response.method) ==
	      sip_transaction_key(request, request->method));
}

/* As a leg does: the route set and the target are whatever the far end said. */
static void check_as_a_client(struct arena *arena, const struct sip_message *message)
{
	struct sip_request request = {
		.method = message->method_name,
		.target = sip_uri_of(sip_header(message, SIP_CONTACT)),
		.routes = sip_list(arena, message, SIP_RECORD_ROUTE),
		.sent_by = SPAN("192.0.2.1:5060"),
		.branch = SPAN("z9hG4bKown"),
		.from = message->to,
		.to = message->from,
		.call_id = message->call_id,
		.content = sip_content_of(arena, message, HEADER(SIP_OTHER_HEADER) | HEADER(SIP_REASON)),
	};
	check_one_frame(sip_compose_request(arena, &request));
	sip_destination_of(sip_next_hop(&request), &(struct sip_destination){ 0 });
}

void fuzz(struct arena *arena, struct span input)
{
	struct sip_hop source = { .address = {
					  .family = FAMILY_IPV4, .port = 5070, .ip = { 192, 0, 2, 7 } } };
	struct sip_message message;
	if (!sip_parse_from(arena, input, &source, &message)) {
		CHECK(message.flaw);
		return;
	}
	check_headers(&message);
	sip_has_reason(&message, "SIP", 487);
	sip_has_token(&message, SIP_REQUIRE, "100rel");
	sip_number(&message, SIP_SESSION_EXPIRES);
	if (!is_modest(&message))
		return;
	if (message.flaw) {
		CHECK(!message.status && message.method != SIP_ACK);
		check_one_frame(answer(arena, &message));
		return;
	}
	check_as_a_client(arena, &message);
	if (message.status) {
		check_one_frame(sip_compose_returned(arena, &message));
	} else {
		check_as_a_server(arena, &message);
		check_as_a_proxy(arena, &message);
	}
}
