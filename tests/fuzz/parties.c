#include "parties.h"

#include "cluster.h"
#include "sip/compose.h"
#include "sip/framing.h"

enum {
	MESSAGES_MOST = 4096
};

struct messages {
	struct sip_message *items[MESSAGES_MOST];
	size_t count;
};

static struct arena *arena;
static struct messages heard, said;
static uint32_t serial;

void parties_reset(struct arena *new_arena)
{
	arena = new_arena;
	heard.count = said.count = serial = 0;
}

static bool keep(struct messages *messages, struct span bytes)
{
	struct sip_message *message = arena_alloc(arena, sizeof *message);
	if (!message || !sip_parse(arena, bytes, message) || message->flaw)
		return false;
	if (messages->count < MESSAGES_MOST)
		messages->items[messages->count++] = message;
	return true;
}

bool parties_hear(struct span bytes)
{
	/* A repeat would only push the others further back. */
	for (size_t i = heard.count; i--;)
		if (span_equal(heard.items[i]->text, bytes))
			return true;
	return keep(&heard, bytes) && sip_frame(&(struct sip_framer){ 0 }, bytes).size == bytes.size;
}

void parties_remember(struct span bytes)
{
	keep(&said, bytes);
}

static const struct sip_message *pick(const struct messages *messages, size_t back,
                                      bool (*fits)(const struct sip_message *))
{
	const struct sip_message *oldest = NULL;
	for (size_t i = messages->count; i--;) {
		if (!fits(messages->items[i]))
			continue;
		oldest = messages->items[i];
		if (!back--)
			break;
	}
	return oldest;
}

static bool is_any(const struct sip_message *message)
{
	return message;
}

static bool is_response(const struct sip_message *message)
{
	return message->status;
}

static bool wants_response(const struct sip_message *message)
{
	return !message->status && message->method != SIP_ACK;
}

static bool is_invite(const struct sip_message *message)
{
	return !message->status && message->method == SIP_INVITE;
}

static bool wants_ack(const struct sip_message *message)
{
	return message->status >= 200 && message->method == SIP_INVITE;
}

static bool wants_prack(const struct sip_message *message)
{
	return message->status && sip_has(message, SIP_RSEQ);
}

static bool names_dialog(const struct sip_message *message)
{
	return !message->status || (message->to.tag.size && message->status < 300);
}

int parties_last_status(void)
{
	const struct sip_message *response = pick(&heard, 0, is_response);
	return response ? response->status : 0;
}

static bool is_answered(const struct sip_message *request)
{
	for (size_t i = 0; i < heard.count; i++) {
		const struct sip_message *response = heard.items[i];
		if (response->status >= 200 && response->method == request->method &&
		    response->cseq == request->cseq && span_equal(response->call_id, request->call_id))
			return true;
	}
	return false;
}

bool parties_are_answered(void)
{
	for (size_t i = 0; i < said.count && heard.count < MESSAGES_MOST; i++)
		if (wants_response(said.items[i]) && !is_answered(said.items[i]))
			return false;
	return true;
}

static struct span numbered(const char *prefix, uint32_t number)
{
	struct text text = { .arena = arena };
	PUT(&text, prefix, number);
	return text_span(&text);
}

static struct span compose(struct sip_request request, const struct load *load)
{
	request.sent_by = SPAN(CSCF);
	request.branch = request.branch.size ? request.branch : numbered("z9hG4bK", ++serial);
	request.max_forwards = 70;
	request.content = (struct sip_content){ load->headers, load->type, load->body };
	return sip_compose_request(arena, &request);
}

struct span party_invites(struct span uri, struct span node, unsigned handset, const struct load *load)
{
	struct text routes = { .arena = arena }, headers = { .arena = arena };
	PUT(&routes, "<sip:", node, ";lr>");
	PUT(&headers, "Record-Route: <sip:" CSCF ";lr>\r\nP-Asserted-Identity: <tel:+1237555010", handset,
	    ">\r\n");
	PUT(&headers, "Contact: <sip:ue@192.0.2.50>;+sip.instance=\"<urn:gsma:imei:35209900-17614",
	    handset % 2, "-0>\";+g.3gpp.srvcc-alerting;+g.3gpp.ps2cs-srvcc-orig-pre-alerting",
	    handset < 2 ? ";+g.3gpp.dynamic-e-stn-drvcc" : "", "\r\nSupported: 100rel\r\n");
	serial++;
	return compose(
		(struct sip_request){
			.method = SPAN("INVITE"),
			.target = uri,
			.routes = text_span(&routes),
			.from = { SPAN("<sip:ue@ims.example>"), numbered("ue", serial) },
			.to = { SPAN("<urn:service:sos>"), NO_SPAN },
			.call_id = numbered("call", serial),
			.cseq = serial,
			.own_headers = text_span(&headers),
		},
		load);
}

struct span party_responds(size_t back, int status, unsigned fork, const struct load *load)
{
	const struct sip_message *request = pick(&heard, back, wants_response);
	if (!request)
		return NO_SPAN;
	struct sip_return path = sip_return_of(arena, request);
	struct text headers = { .arena = arena };
	PUT(&headers, "Record-Route: <sip:" CSCF ";lr>\r\n",
	    sip_lines(arena, request, HEADER(SIP_RECORD_ROUTE)), "Contact: <sip:psap", fork,
	    "@192.0.2.40>\r\n");
	return sip_compose_response(arena, &path,
	                            &(struct sip_response){
					    .status = status,
					    .tag = numbered("fork", fork),
					    .own_headers = text_span(&headers),
					    .content = { load->headers, load->type, load->body },
				    });
}

/* A party's next request in the dialog of a message that it has got. */
static struct sip_request in_dialog(const struct sip_message *message, const char *method)
{
	struct sip_party own = message->status ? message->from : message->to;
	own.tag = own.tag.size ? own.tag : SPAN("fork0");
	return (struct sip_request){
		.method = span_of(method),
		.target = SPAN("sip:far@192.0.2.60"),
		.routes = SPAN("<sip:192.0.2.1:5060;lr>"),
		.from = own,
		.to = message->status ? message->to : message->from,
		.call_id = message->call_id,
		.cseq = ++serial,
	};
}

struct span party_acks(size_t back, const struct load *load)
{
	const struct sip_message *response = pick(&heard, back, wants_ack);
	if (!response)
		return NO_SPAN;
	struct sip_request ack = in_dialog(response, "ACK");
	ack.cseq = response->cseq;
	ack.branch = response->status >= 300 ? response->via.branch : NO_SPAN;
	return compose(ack, load);
}

struct span party_pracks(size_t back, const struct load *load)
{
	const struct sip_message *response = pick(&heard, back, wants_prack);
	if (!response)
		return NO_SPAN;
	struct text rack = { .arena = arena };
	PUT(&rack, "RAck: ", sip_number(response, SIP_RSEQ), " ", response->cseq, " INVITE\r\n");
	struct sip_request prack = in_dialog(response, "PRACK");
	prack.own_headers = text_span(&rack);
	return compose(prack, load);
}

struct span party_requests(size_t back, const char *method, const struct load *load)
{
	const struct sip_message *message = pick(&heard, back, names_dialog);
	return message ? compose(in_dialog(message, method), load) : NO_SPAN;
}

struct span party_cancels(size_t back, const struct load *load)
{
	const struct sip_message *invite = pick(&said, back, is_invite);
	return invite ? sip_compose_cancel(arena, invite, load->headers) : NO_SPAN;
}

struct span party_repeats(size_t back, bool on_new_branch)
{
	const struct sip_message *message = pick(&said, back, is_any);
	if (!message || message->status || !on_new_branch)
		return message ? message->text : NO_SPAN;
	return sip_compose_forwarded(arena, message, SPAN(CSCF), numbered("z9hG4bK", ++serial));
}
