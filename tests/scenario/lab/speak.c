/* The messages that a party sends. */
#include "dialog.h"
#include "media.h"
#include "party.h"

static struct message *put_on_wire(struct party *party, struct message *message, struct node *node)
{
	message->at = now();
	message->party = party;
	message->node = node;
	message->transport = message->request ? message->request->transport : party->transport;
	ladder_add(format("%s -> %s: %s%s", party->name, node->name, label_of(message),
	                  *message->sdp ? " with SDP" : ""),
	           message->text.at);
	dialogs_follow(message);
	message_keep(message);
	if (is_initial(message))
		party->invite = message;
	nodes_receive(message);
	return message;
}

void repeats(struct message *message)
{
	ladder_add(format("%s -> %s: %s again", message->party->name, message->node->name, label_of(message)),
	           "");
	nodes_receive(message);
}

struct message *sends_text(struct party *party, const char *text)
{
	return put_on_wire(party, message_read(span_of(text)), party->node);
}

struct message *responds_with_text(struct party *party, struct message *request, const char *text)
{
	struct message *response = message_read(span_of(text));
	response->request = request;
	return put_on_wire(party, response, request->node);
}

static struct message *compose(const char *head, struct say say)
{
	struct span body = say.body_size ? (struct span){ say.body, say.body_size } : span_of(say.body);
	struct text text = { .arena = &run_memory };
	PUT(&text, head, or_else(say.headers, ""));
	if (body.size)
		PUT(&text, "Content-Type: ", or_else(say.type, "application/sdp"), "\r\n");
	PUT(&text, "Content-Length: ", body.size, "\r\n\r\n", body);
	return message_read(text_span(&text));
}

static const char *line(const char *name, const char *value)
{
	return *value ? format("%s: %s\r\n", name, value) : "";
}

static const char *record_route(const struct party *party, const char *route)
{
	return line("Record-Route",
	            party->has_route_lines ? replaced(route, ", ", "\r\nRecord-Route: ") : route);
}

static const char *supported(const struct party *party)
{
	return party->qos ? "100rel, precondition" : "100rel";
}

static const char *new_via(const struct party *party)
{
	unsigned count = 0;
	EACH_MESSAGE(message)
		count++;
	return format("SIP/2.0/%s %s;branch=z9hG4bK-%u", sip_transport_name(party->transport), party->address,
	              count);
}

struct envelope {
	const char *method, *via, *from, *to, *call_id;
};

static const char *request_head(struct envelope envelope, struct say say)
{
	return format(
		"%s %s SIP/2.0\r\nVia: %s\r\nMax-Forwards: %s\r\n%sFrom: %s\r\nTo: %s\r\nCall-ID: %s\r\n"
		"CSeq: %u %s\r\n",
		envelope.method, say.uri, envelope.via, or_else(say.max_forwards, "68"),
		line("Route", say.route), envelope.from, envelope.to, envelope.call_id, say.cseq,
		envelope.method);
}

static struct message *start_again(struct party *party, struct say say)
{
	const struct message *first = party->invite;
	const char *text = replaced(first->text.at, header(first, "Via"), new_via(party));
	text = replaced(text, format("INVITE %s ", first->uri),
	                format("INVITE %s ", or_else(say.uri, first->uri)));
	return sends_text(party,
	                  replaced(text, line("Route", header(first, "Route")), line("Route", say.route)));
}

struct message *party_starts(struct party *party, const char *method, struct say say)
{
	const char *own_route = format("<sip:%s;lr>", party->node->address);
	say.route = or_else(say.route, joined(own_route, party->callee ? party->callee->route : ""));
	if (say.again)
		return start_again(party, say);

	party->dialog = NULL;
	say.uri = or_else(say.uri, party->kind == MSC ? "tel:" E_STN_SR : "urn:service:sos");
	say.cseq = say.cseq ? say.cseq : ++party->cseq;
	if (!say.body && same(method, "INVITE"))
		say.body = sdp(party);
	struct envelope envelope = {
		method,
		new_via(party),
		format("<sip:caller@example.net>;tag=%s", party->tag),
		or_else(say.called, format("<%s>", say.uri)),
		or_else(party->call_id, format("call-%s-%u", party->tag, say.cseq)),
	};
	const char *head = format("%s%s%s%sP-Charging-Vector: icid-value=%s\r\nSupported: %s\r\n",
	                          request_head(envelope, say), record_route(party, party->route),
	                          line("Contact", party->contact),
	                          line("P-Asserted-Identity", party->identity), party->tag, supported(party));
	return put_on_wire(party, compose(head, say), party->node);
}

struct message *party_sends(struct party *party, const char *method, struct say say)
{
	const struct dialog *dialog = party->dialog;
	if (!dialog)
		script_fails("%s has no dialog for its %s", party->name, method);

	bool refreshes_target = same(method, "INVITE") || same(method, "UPDATE");
	say.uri = or_else(say.uri, dialog->target);
	say.route = or_else(say.route, dialog->route);
	say.cseq = say.cseq ? say.cseq : ++party->cseq;
	if (!say.body && refreshes_target)
		say.body = sdp(party);
	struct envelope envelope = { method, new_via(party), dialog->local, dialog->remote, dialog->call_id };
	const char *head = format("%s%s%s", request_head(envelope, say),
	                          line("Contact", refreshes_target ? party->contact : ""),
	                          line("Supported", refreshes_target && party->qos ? supported(party) : ""));
	return put_on_wire(party, compose(head, say), party->node);
}

/* A request on the branch of an INVITE. */
static struct message *send_companion(const char *method, const struct message *invite, const char *to,
                                      struct say say)
{
	say.uri = invite->uri;
	say.route = header(invite, "Route");
	say.cseq = invite->cseq;
	struct envelope envelope = { method, header(invite, "Via"), header(invite, "From"), to,
		                     invite->call_id };
	return put_on_wire(invite->party, compose(request_head(envelope, say), say), invite->node);
}

void party_acks_failure(struct message *failure)
{
	send_companion("ACK", failure->request, header(failure, "To"), SAY());
}

static struct message *latest_open(const struct party *party, const char *method, bool is_from_node)
{
	struct message *latest = NULL;
	EACH_MESSAGE(message)
		if (message->party == party && message->is_from_node == is_from_node && is_open(message) &&
		    is_method(message, method) && (message->is_read || !is_from_node))
			latest = message;
	return latest;
}

struct message *party_cancels(struct party *party, struct say say)
{
	const struct message *invite = say.to ? say.to : latest_open(party, "INVITE", false);
	if (!invite)
		script_fails("%s has no INVITE to cancel", party->name);
	return send_companion("CANCEL", invite, header(invite, "To"), say);
}

/* Makes the dialog of a response the party's own, and gives the answer to the offer in it, if any. */
static struct say prepare_receipt(struct party *party, bool (*needs_it)(const struct message *),
                                  struct say say)
{
	struct message *latest = NULL;
	EACH_MESSAGE(message)
		if (message->party == party && message->is_from_node && message->is_read &&
		    !message->receipt && needs_it(message))
			latest = message;
	say.to = say.to ? say.to : latest;
	if (!say.to)
		script_fails("%s has nothing to acknowledge", party->name);
	party->dialog = say.to->dialog;
	if (!say.body && party->dialog->offers[BY_NODE] == say.to)
		say.body = sdp_answering(party, say.to);
	return say;
}

struct message *party_acks(struct party *party, struct say say)
{
	say = prepare_receipt(party, is_acceptance, say);
	say.cseq = say.to->cseq;
	return party_sends(party, "ACK", say);
}

struct message *party_pracks(struct party *party, struct say say)
{
	say = prepare_receipt(party, is_reliable, say);
	say.headers = format("RAck: %s %u INVITE\r\n%s", header(say.to, "RSeq"), say.to->cseq,
	                     or_else(say.headers, ""));
	return party_sends(party, "PRACK", say);
}

static const char *due_sdp(struct party *party, const struct message *request)
{
	const struct dialog *dialog = is_initial(request) ? party->dialog : request->dialog;
	if (!dialog || (is_initial(request) && dialog->invite != request))
		return is_initial(request) ? sdp_answering(party, request) : "";
	if (dialog->offers[BY_NODE] == request)
		return sdp_answering(party, request);
	party->dialog = (struct dialog *)dialog;
	return dialog_awaits_offer(dialog, request) ? sdp(party) : "";
}

static const char *reversed(const char *list)
{
	const char *result = "";
	for (const char *value; (value = next_value(&list));)
		result = joined(value, result);
	return result;
}

static const char *response_head(struct party *party, const struct message *request, int status)
{
	const char *to = header(request, "To");
	if (!*request->to_tag && status > 100)
		to = format("%s;tag=%s", to, party->tag);
	const char *head = format(
		"SIP/2.0 %d As Scripted\r\nVia: %s\r\nFrom: %s\r\nTo: %s\r\nCall-ID: %s\r\nCSeq: %u %s\r\n",
		status, header(request, "Via"), header(request, "From"), to, request->call_id, request->cseq,
		request->method);
	if (status == 100 || status >= 300 || !(is_method(request, "INVITE") || is_method(request, "UPDATE")))
		return head;
	const char *route =
		is_initial(request) ? joined(reversed(party->route), header(request, "Record-Route")) : "";
	return format("%s%s%s", head, record_route(party, route), line("Contact", party->contact));
}

struct message *party_answers(struct party *party, const char *method, int status, struct say say)
{
	struct message *request = say.to ? say.to : latest_open(party, method, true);
	if (!request && same(method, "INVITE") && party->invite && party->invite->party != party)
		request = party->invite;
	if (!request)
		script_fails("%s has no %s to answer", party->name, method);

	if (!say.body && (say.is_reliable || status / 100 == 2))
		say.body = due_sdp(party, request);
	if (say.is_reliable)
		say.headers =
			format("Require: 100rel\r\nRSeq: %u\r\n%s", ++party->rseq, or_else(say.headers, ""));
	struct message *response = compose(response_head(party, request, status), say);
	response->request = request;
	return put_on_wire(party, response, request->node);
}

struct message *comes_again(const struct message *request, const char *branch_name)
{
	return sends_text(request->party,
	                  replaced(request->text.at, request->branch, format("z9hG4bK-%s", branch_name)));
}
