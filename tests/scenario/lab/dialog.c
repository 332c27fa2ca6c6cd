#include "dialog.h"

#include <stdlib.h>

#include "offers.h"

struct dialog *first_dialog;

void dialogs_reset(void)
{
	first_dialog = NULL;
	offers_reset();
}

static const char *uri_in(const char *value)
{
	return between(value, "<", ">");
}

static struct dialog *find_dialog(const struct message *message)
{
	bool is_own_request = message->is_from_node == (message->status != 0);
	const char *local_tag = is_own_request ? message->from_tag : message->to_tag;
	const char *remote_tag = is_own_request ? message->to_tag : message->from_tag;
	EACH_DIALOG(dialog)
		if (dialog->party == message->party && same(dialog->call_id, message->call_id) &&
		    same(dialog->local_tag, local_tag) && same(dialog->remote_tag, remote_tag))
			return dialog;
	return NULL;
}

/* The node's entries of a Record-Route. A caller must get its own back after them. */
static const char *route_to_node(const struct message *response)
{
	if (!response->is_from_node)
		return header(response->request, "Record-Route");
	const char *all = header(response, "Record-Route");
	const char *own = strstr(all, format(", %s", response->party->route));
	REQUIRE(response, own && same(own + 2, response->party->route),
	        "lacks the Record-Route of its request");
	return string_of((struct span){ all, (size_t)(own - all) });
}

static struct dialog *add_dialog(const struct message *response)
{
	const struct message *invite = response->request;
	bool is_caller = response->is_from_node;
	struct dialog *dialog = NEW(struct dialog);
	*dialog = (struct dialog){
		.next = first_dialog,
		.party = response->party,
		.invite = invite,
		.call_id = invite->call_id,
		.local = header(response, is_caller ? "From" : "To"),
		.remote = header(response, is_caller ? "To" : "From"),
		.local_tag = is_caller ? response->from_tag : response->to_tag,
		.remote_tag = is_caller ? response->to_tag : response->from_tag,
		.target = uri_in(header(is_caller ? response : invite, "Contact")),
		.route = route_to_node(response),
		.contact = uri_in(header(is_caller ? invite : response, "Contact")),
		.node_cseq = is_caller ? 0 : invite->cseq,
	};
	offers_begin(dialog);
	if (!is_caller || !dialog->party->dialog)
		dialog->party->dialog = dialog;
	return first_dialog = dialog;
}

static void follow_contact(struct dialog *dialog, const struct message *message)
{
	const char *uri = uri_in(header(message, "Contact"));
	if (*uri && message->status < 300)
		*(message->is_from_node ? &dialog->target : &dialog->contact) = uri;
}

/* The message of the other side that this one answers, cancels or acknowledges. */
static struct message *find_request(const struct message *message, const char *method, bool is_from_node)
{
	EACH_MESSAGE(request)
		if (request->party == message->party && request->is_from_node == is_from_node &&
		    is_request(request, method) && same(request->branch, message->branch))
			return request;
	return NULL;
}

/* Rule A8. A 487 and a 305 refuse nothing. */
static bool says_why(const struct message *refusal)
{
	EACH_MESSAGE(earlier)
		if (!earlier->is_from_node && earlier->status == refusal->status)
			return true;
	return refusal->status < 400 || refusal->status == 487 || header_count(refusal, "Warning");
}

static void note_response(struct message *response)
{
	struct message *request = response->request;
	/* A successor whose record lacks the last step answers once more. */
	bool is_from_successor =
		is_disturbed && request->response && request->response->node != response->node;
	REQUIRE(response, is_open(request) || is_from_successor, "follows the final response");
	REQUIRE(response, response->status == 100 || *response->to_tag, "has no tag");
	REQUIRE(response, says_why(response), "has no Warning");
	if (is_open(request))
		request->response = response;
	/* A successor cannot know of a response that went to a dead node. */
	bool is_lost = !response->is_from_node && !response->node->engine;
	if (is_initial(request) && response->status >= 200)
		EACH_DIALOG(dialog)
			if (dialog->invite == request && dialog->state == DIALOG_EARLY)
				dialog->state = is_lost ? DIALOG_FORGOTTEN : DIALOG_ENDED;
}

/* Rule C11. */
static bool may_have_overtaken_the_2xx(const struct dialog *dialog, const struct message *to_bye)
{
	const struct message *ok = dialog->invite->response;
	return to_bye->status == 481 && !to_bye->is_from_node && ok && ok->is_from_node && !ok->receipt;
}

static void follow_response(struct message *response)
{
	if (response->is_from_node)
		response->request = find_request(response, response->method, false);
	if (!response->request) {
		REQUIRE(response, false, "answers no request");
		return;
	}
	note_response(response);
	if (is_method(response, "CANCEL") || response->status == 100)
		return;

	struct dialog *dialog = find_dialog(response);
	if (is_initial(response->request) && response->status < 300) {
		dialog = dialog ? dialog : add_dialog(response);
		if (response->status >= 200)
			dialog->state = DIALOG_CONFIRMED;
	}
	if (!(response->dialog = dialog))
		return;

	if (is_reliable(response) && response->is_from_node) {
		unsigned rseq = (unsigned)strtoul(header(response, "RSeq"), NULL, 10);
		REQUIRE(response,
		        !is_initial(response->request) || !dialog->node_rseq || rseq == dialog->node_rseq + 1,
		        "skips an RSeq");
		dialog->node_rseq = rseq;
	}
	if (response->status == 481 && !response->is_from_node && dialog->state != DIALOG_ENDED)
		dialog->state = DIALOG_FORGOTTEN;
	if (is_method(response, "BYE") && (response->status == 200 || response->status == 481))
		dialog->state =
			may_have_overtaken_the_2xx(dialog, response) ? DIALOG_FORGOTTEN : DIALOG_ENDED;
	follow_contact(dialog, response);
	offers_follow(response);
}

/* RFC 3261, 12.2.1.1. */
static void check_route(const struct dialog *dialog, const struct message *request)
{
	const char *route = dialog->party->route, *target = dialog->contact;
	if (!strstr(between(route, "<", ">"), ";lr")) {
		target = uri_in(next_value(&route));
		route = joined(route + strspn(route, " "), format("<%s>", dialog->contact));
	}
	REQUIRE(request, same(header(request, "Route"), route), format("should have the Route %s", route));
	REQUIRE(request, same(request->uri, target), format("should have the Request-URI %s", target));
}

/* Rule C11: a successor cannot know whether that INVITE has had a 2xx. */
static bool is_for_a_dead_nodes_invite(const struct message *ack)
{
	EACH_MESSAGE(invite)
		if (is_method(ack, "ACK") && invite->dialog == ack->dialog && invite->is_from_node &&
		    is_request(invite, "INVITE") && invite->cseq == ack->cseq && !invite->node->engine)
			return true;
	return false;
}

static void note_receipt(struct message *receipt)
{
	const char *rack = header(receipt, "RAck");
	EACH_MESSAGE(response) {
		if (response->dialog != receipt->dialog || response->is_from_node == receipt->is_from_node)
			continue;
		if (is_method(receipt, "ACK")
		            ? is_acceptance(response) && response->cseq == receipt->cseq
		            : is_reliable(response) &&
		                      same(rack, format("%s %u INVITE", header(response, "RSeq"),
		                                        response->cseq))) {
			response->receipt = receipt;
			receipt->request = response;
		}
	}
	REQUIRE(receipt, receipt->request || is_for_a_dead_nodes_invite(receipt), "acknowledges nothing");
}

bool dialog_has_open_invite(const struct dialog *dialog)
{
	EACH_MESSAGE(message)
		if (message->dialog == dialog && is_open(message) && is_method(message, "INVITE"))
			return true;
	return dialog->state == DIALOG_EARLY;
}

static void check_request(struct dialog *dialog, const struct message *request)
{
	check_route(dialog, request);
	if (is_method(request, "ACK"))
		return;
	REQUIRE(request, request->cseq > dialog->node_cseq, "does not raise the CSeq");
	REQUIRE(request, dialog->state != DIALOG_ENDED, "comes after the dialog's end");
	if (is_method(request, "INVITE") && dialog->state != DIALOG_FORGOTTEN && !is_disturbed)
		REQUIRE(request, !dialog_has_open_invite(dialog), "overlaps another INVITE");
	dialog->node_cseq = request->cseq;
	if (dialog->party->is_silent && dialog->state == DIALOG_CONFIRMED)
		dialog->state = DIALOG_FORGOTTEN;
	if (is_method(request, "BYE"))
		dialog->state = DIALOG_ENDED;
}

/* A CANCEL, or the ACK of a failure. */
static bool follow_companion(struct message *request)
{
	struct message *invite = find_request(request, "INVITE", request->is_from_node);
	if (is_method(request, "CANCEL")) {
		REQUIRE(request, invite && invite->response, "has no INVITE with a provisional response");
		if (invite)
			invite->is_cancelled = true;
		return true;
	}
	if (!is_method(request, "ACK") || !invite || !invite->response || invite->response->status < 300)
		return false;
	invite->response->receipt = request;
	return true;
}

static void follow_request(struct message *request)
{
	if (follow_companion(request) || !*request->to_tag)
		return;
	struct dialog *dialog = find_dialog(request);
	REQUIRE(request, dialog, "belongs to no dialog");
	if (!dialog)
		return;
	if (request->is_from_node)
		check_request(dialog, request);
	request->dialog = dialog;
	if (is_method(request, "ACK") || is_method(request, "PRACK"))
		note_receipt(request);
	follow_contact(dialog, request);
	offers_follow(request);
}

void dialogs_follow(struct message *message)
{
	REQUIRE(message, strtoul(header(message, "Content-Length"), NULL, 10) == message->body.size,
	        "has the wrong Content-Length");
	if (is_request(message, "INVITE") && strstr(message->sdp, "a=des:qos")) {
		const char *options = joined(header(message, "Supported"), header(message, "Require"));
		REQUIRE(message, strstr(options, "precondition") && strstr(options, "100rel"),
		        "has preconditions without their option tags");
	}
	if (message->status)
		follow_response(message);
	else
		follow_request(message);
}
