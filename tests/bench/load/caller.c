/* The handset and the MSC server. A call is done when the PSAP has seen all that its caller did. */
#include <stdio.h>

#include "load.h"

enum {
	RELEASE_WAIT = 8000,
	REFUSED = 486
};

static void count(struct call *call, uint64_t *outcome)
{
	*outcome += call->is_open;
	call->is_open = false;
	timer_stop(&load.timers, &call->request.timer);
	timer_stop(&load.timers, &call->next_step);
	wire_keep(&call->request.data, NO_SPAN);
}

static void fail(struct call *call, const char *why, unsigned status)
{
	if (call->is_open && load.tally.failed < 5)
		fprintf(stderr, "call %zu, at the %s: %s (%u)\n", (size_t)call_index(call),
		        call->is_at_msc ? "MSC" : "handset", why, status);
	count(call, &load.tally.failed);
}

static const struct port *port_of(bool is_msc)
{
	return is_msc ? &load.msc : &load.handset;
}

static void on_silence(struct timer *timer)
{
	fail(CONTAINER_OF(timer, struct call, next_step), "nothing more came", 0);
}

static void repeat_request(struct timer *timer)
{
	struct call *call = CONTAINER_OF(timer, struct call, request.timer);

	if (call->request.tries == TRIES_MOST)
		return;
	load.tally.repeated += call->request.tries > 0;
	port_send(port_of(call->is_at_msc), &call->request.to, call->request.data);
	timer_start(&load.timers, timer, (uint64_t)T1 << call->request.tries++, repeat_request);
}

static void send_request(struct call *call, const struct text *request)
{
	wire_keep(&call->request.data, text_span(request));
	call->request.tries = 0;
	repeat_request(&call->request.timer);
	timer_start(&load.timers, &call->next_step, RELEASE_WAIT, on_silence);
}

/* A request's first lines. `branch` and `attempt` tell a leg's transactions apart. */
static struct text begin(const struct call *call, const char *method, struct span uri, const char *branch,
                         uint64_t attempt)
{
	const char *host = port_of(call->is_at_msc)->host;
	uint64_t index = call_index(call);
	struct text text = wire_text();

	PUT(&text, method, " ", uri, " SIP/2.0\r\nVia: SIP/2.0/UDP ", host, ":", WIRE_PORT);
	PUT(&text, ";branch=z9hG4bK", branch, attempt, "-", index, "\r\nMax-Forwards: 68\r\n");
	PUT(&text, "From: <sip:+1237", load.fleet * CALLS_MOST + index, "@ims.example.net>;tag=caller",
	    index);
	PUT(&text, "\r\nCall-ID: call", index, "@", host, "\r\n");
	return text;
}

static struct span invite_uri(const struct call *call)
{
	return call->is_at_msc ? SPAN("tel:+12375553333") : SPAN("urn:service:sos");
}

static void add_identity(struct text *invite, const struct call *call)
{
	uint64_t index = call_index(call), number = load.fleet * CALLS_MOST + index;

	PUT(invite, "Contact: <sip:+1237", number, "@", port_of(call->is_at_msc)->host, ":", WIRE_PORT, ">");
	text_printf(invite, ";+sip.instance=\"<urn:gsma:imei:%u-%06u-0>\"",
	            (unsigned)(35000000 + number / 1000000), (unsigned)(number % 1000000));
	PUT(invite, ";+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel\"\r\n");
	PUT(invite, "P-Asserted-Identity: <sip:+1237", number, "@ims.example.net>, <tel:+1237", number,
	    ">\r\n");
	PUT(invite, "P-Charging-Vector: icid-value=\"c", index, "\";orig-ioi=ims.example.net\r\n");
}

/* What a handset, its P-CSCF and the E-CSCF add, so that the INVITE has a real one's size. */
static void add_handset_headers(struct text *invite, uint64_t index)
{
	PUT(invite, "Via: SIP/2.0/UDP 127.0.0.2:5060;branch=z9hG4bKpcscf", index, "\r\n");
	PUT(invite, "Via: SIP/2.0/UDP 127.0.0.3:5060;branch=z9hG4bKhandset", index, "\r\n");
	PUT(invite, "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000101\r\n"
	            "Accept-Contact: *;+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel\"\r\n"
	            "P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mmtel\r\n"
	            "Allow: INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, INFO, OPTIONS\r\n"
	            "Accept: application/sdp, application/3gpp-ims+xml\r\n"
	            "Supported: 100rel, timer\r\n"
	            "P-Early-Media: supported\r\n"
	            "Resource-Priority: esnet.1\r\n"
	            "User-Agent: eatf-bench\r\n");
}

static void invite(struct call *call, struct span route)
{
	struct text text = begin(call, "INVITE", invite_uri(call), "invite", call->attempt);

	if (!call->is_at_msc)
		add_handset_headers(&text, call_index(call));
	PUT(&text, "Route: ", route, "\r\nTo: <", invite_uri(call), ">\r\nCSeq: 1 INVITE\r\n");
	add_identity(&text, call);
	wire_finish(&text, port_of(call->is_at_msc)->host, call_index(call), 1);
	call->state = CALL_INVITING;
	send_request(call, &text);
}

/* Aims the call at a server, and gives its Route. */
static struct text aim(struct call *call, uint64_t wanted, uint64_t turn)
{
	size_t server = (wanted ? wanted - 1 : turn) % load.server_count;
	struct text route = wire_text();

	call->is_open = true;
	call->invited_at = clock_ms();
	call->request.to = load.servers[server];
	PUT(&route, "<sip:", load.server_hosts[server], ":", WIRE_PORT, ";lr>");
	return route;
}

void caller_place(struct call *call)
{
	struct text route = aim(call, load.order.at, call_index(call));

	PUT(&route, ", <sip:", load.psap.host, ":", WIRE_PORT, ";lr>");
	invite(call, text_span(&route));
}

void caller_transfer(struct call *call)
{
	struct text route = aim(call, load.order.via, call_index(call) / SERVERS_MOST);

	call->is_at_msc = true;
	invite(call, text_span(&route));
}

static struct text in_dialog(const struct call *call, const char *method, uint64_t cseq)
{
	struct text target = wire_text();

	PUT(&target, "sip:desk@", load.psap.host, ":", WIRE_PORT);
	struct text text = begin(call, method, text_span(&target), method, 0);
	PUT(&text, call->dialog, "CSeq: ", cseq, " ", method, "\r\n");
	wire_finish(&text, NULL, 0, 0);
	return text;
}

static bool awaits_transfer(const struct call *call)
{
	return !call->is_at_msc && is_each(call, load.order.transfer_every);
}

static void on_held(struct timer *timer)
{
	struct call *call = CONTAINER_OF(timer, struct call, next_step);

	if (awaits_transfer(call)) {
		caller_transfer(call);
		return;
	}
	struct text bye = in_dialog(call, "BYE", 2);
	call->state = CALL_ENDING;
	send_request(call, &bye);
}

static void on_answered(struct call *call)
{
	uint64_t hold = load.order.hold / (is_each(call, load.order.transfer_every) ? 2 : 1);

	call->state = CALL_UP;
	if (call->is_at_msc)
		load.tally.transfer_ms[load.tally.transfers++] = (float)(clock_ms() - call->invited_at);
	if (call->is_at_msc && !call->is_heard_at_msc)
		fail(call, "the PSAP was not offered the MSC's media", 200);
	else if (hold)
		timer_start(&load.timers, &call->next_step, hold, on_held);
	else
		count(call, &load.tally.done);
}

static void on_accepted(struct call *call, const struct message *ok)
{
	struct text dialog = wire_text();

	PUT(&dialog, text_span(&ok->routes), "To: ", ok->to, "\r\n");
	wire_keep(&call->dialog, text_span(&dialog));
	wire_keep(&call->contacts, NO_SPAN);
	call->request.to = ok->source;

	struct text ack = in_dialog(call, "ACK", 1);
	port_send(port_of(call->is_at_msc), &ok->source, text_span(&ack));
	if (call->state == CALL_INVITING && call->is_open)
		on_answered(call);
}

static void try_next_contact(struct call *call);

static void on_contact_silent(struct timer *timer)
{
	try_next_contact(CONTAINER_OF(timer, struct call, next_step));
}

/* As an I-CSCF does with those of a 305 (rule C7), after a refusal or T1 of silence. */
static void try_next_contact(struct call *call)
{
	struct span rest = call->contacts;
	struct text contact = wire_text();

	rest = span_skip(rest, span_index(rest, '<'));
	PUT(&contact, span_cut(&rest, '>'), ">");
	wire_keep(&call->contacts, span_skip(rest, span_index(rest, '<')));
	call->attempt++;

	struct span host = text_span(&contact);
	span_cut(&host, '@');
	if (!wire_address(span_cut(&host, ':'), &call->request.to)) {
		fail(call, "the contact is not on loopback", 305);
		return;
	}
	invite(call, text_span(&contact));
	if (call->contacts.size)
		timer_start(&load.timers, &call->next_step, T1, on_contact_silent);
}

static void on_refused(struct call *call, const struct message *response)
{
	struct text ack = begin(call, "ACK", invite_uri(call), "invite", response->attempt);

	PUT(&ack, "To: ", response->to, "\r\nCSeq: 1 ACK\r\n");
	wire_finish(&ack, NULL, 0, 0);
	port_send(port_of(call->is_at_msc), &response->source, text_span(&ack));
	if (call->state != CALL_INVITING || response->attempt != call->attempt)
		return;
	if (response->status == 305 && !call->attempt) {
		load.tally.redirected++;
		wire_keep(&call->contacts, text_span(&response->contacts));
	}
	if (call->contacts.size)
		try_next_contact(call);
	else if (response->status == 503 && !call->is_at_msc)
		count(call, &load.tally.shed);
	else if (response->status == REFUSED && is_each(call, load.order.refuse_every))
		count(call, &load.tally.done);
	else
		fail(call, "the INVITE was refused", response->status);
}

static void end_if_both_know(struct call *call)
{
	if (call->state == CALL_HUNG_UP && call->is_released) {
		count(call, &load.tally.done);
		wire_keep(&call->dialog, NO_SPAN);
	}
}

void caller_note_release(struct call *call)
{
	call->is_released = true;
	end_if_both_know(call);
}

static void on_response(struct call *call, const struct message *response)
{
	if (span_equal(response->method, SPAN("INVITE"))) {
		if (call->state == CALL_INVITING && response->attempt == call->attempt && call->is_open) {
			timer_stop(&load.timers, &call->request.timer);
			timer_start(&load.timers, &call->next_step, RELEASE_WAIT, on_silence);
		}
		if (response->status >= 300)
			on_refused(call, response);
		else if (response->status >= 200)
			on_accepted(call, response);
	} else if (call->state == CALL_ENDING && response->status >= 300) {
		fail(call, "the BYE was refused", response->status);
	} else if (call->state == CALL_ENDING && response->status >= 200) {
		timer_stop(&load.timers, &call->request.timer);
		call->state = CALL_HUNG_UP;
		end_if_both_know(call);
	}
}

void caller_receive(const struct message *message)
{
	struct call *call = call_at(wire_number_after(message->call_id, SPAN("call")));
	struct span host = span_skip(message->call_id, span_index(message->call_id, '@') + 1);
	bool is_msc = span_equal(host, span_of(load.msc.host));

	if (message->status) {
		if (call && is_msc == call->is_at_msc)
			on_response(call, message);
		return;
	}
	struct text ok = wire_response(message, "200 OK", 0);
	wire_finish(&ok, NULL, 0, 0);
	port_send(port_of(is_msc), &message->source, text_span(&ok));
}
