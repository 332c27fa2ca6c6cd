#include "testcall/party.h"

#include "sip/identity.h"

#include <sofia-sip/sip_header.h>
#include <sofia-sip/sip_status.h>
#include <sofia-sip/sip_util.h>
#include <sofia-sip/su_string.h>
#include <sofia-sip/su_uniqueid.h>

static const struct {
	const char *user, *speech;
} roles[] = {
	[ROLE_HANDSET] = { "test-handset", "192.0.2.1 port 40010" },
	[ROLE_MSC] = { "test-msc", "192.0.2.2 port 40020" },
	[ROLE_PSAP] = { "test-psap", "192.0.2.3 port 40030" },
};

#define FORMAT(party, ...) su_sprintf((party)->all->agent->home, __VA_ARGS__)

__attribute__((format(printf, 3, 4))) static void note(const struct party *party, bool is_sent,
                                                       const char *format, ...)
{
	char text[PARTY_TEXT_MOST];
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	report_message(party->all->report, agent_milliseconds() - party->all->started_at, party->role,
	               is_sent, text);
}

const char *party_speech(enum role role)
{
	return roles[role].speech;
}

static const char *description_of(const struct party *party)
{
	struct span speech = span_of(roles[party->role].speech), ip = span_cut_word(&speech);
	span_cut_word(&speech);
	return FORMAT(party,
	              "v=0\r\no=- 1 1 IN IP4 %.*s\r\ns=-\r\nc=IN IP4 %.*s\r\nt=0 0\r\n"
	              "m=audio %s RTP/AVP 8\r\na=rtpmap:8 PCMA/8000\r\na=sendrecv\r\n",
	              SPAN_ARGS(ip), SPAN_ARGS(ip), span_trim(speech).at);
}

/* The parties offer one stream, so the last line of each kind is the one that counts. */
static void read_description(struct party *party, const sip_payload_t *body)
{
	struct span rest = body ? (struct span){ body->pl_data, body->pl_len } : NO_SPAN;
	struct span ip = NO_SPAN, port = NO_SPAN;
	bool is_held = false;
	while (rest.size) {
		struct span line = span_cut_line(&rest), first = span_cut_word(&line);
		if (span_equal(first, SPAN("m=audio")))
			port = span_cut_word(&line);
		else if (span_equal(first, SPAN("c=IN")) && span_cut_word(&line).size)
			ip = span_cut_word(&line);
		is_held |= span_equal(first, SPAN("a=inactive")) || span_equal(first, SPAN("a=sendonly")) ||
		           span_equal(first, SPAN("a=recvonly"));
	}
	if (port.size)
		snprintf(party->far_speech, sizeof(party->far_speech), "%.*s port %.*s%s", SPAN_ARGS(ip),
		         SPAN_ARGS(port), is_held ? ", on hold" : "");
}

static const char *own_uri(const struct party *party, enum role role)
{
	return FORMAT(party, "sip:%s@%s%s", roles[role].user,
	              address_format(&party->all->agent->address).text, party->all->transport);
}

/* No handset has the type allocation code 00000000. */
static const char *contact_of(const struct party *party)
{
	if (party->role == ROLE_PSAP)
		return FORMAT(party, "<%s>", own_uri(party, party->role));
	return FORMAT(party, "<%s>;+sip.instance=\"<urn:gsma:imei:00000000-%06u-0>\"",
	              own_uri(party, party->role), party->all->serial);
}

/* No country has the code 999. */
static const char *caller_number(const struct party *party)
{
	return FORMAT(party, "+999%06u", party->all->serial);
}

static const url_string_t *dialog_hop(const struct party *party)
{
	const sip_route_t *route = NULL;
	const sip_contact_t *target = NULL;
	nta_leg_get_route(party->leg, &route, &target);
	const url_t *uri = route ? route->r_url : target ? target->m_url : NULL;
	return uri ? (const url_string_t *)agent_next_hop(party->all->agent, uri) : NULL;
}

static int on_ack(void *context, nta_incoming_t *invite, const sip_t *ack)
{
	struct party *party = context;
	if (ack && ack->sip_request->rq_method != sip_method_ack)
		return 0;
	if (ack) {
		note(party, false, "ACK");
		party->acks++;
	}
	party->unacknowledged = NULL;
	nta_incoming_destroy(invite);
	return 0;
}

static void accept_invite(struct party *party, nta_incoming_t *invite, const sip_t *message)
{
	read_description(party, message->sip_payload);
	note(party, false, "%s, speech at %s", party->is_in_call ? "re-INVITE" : "INVITE", party->far_speech);
	party->is_in_call = true;
	nta_incoming_destroy(party->unacknowledged);
	party->unacknowledged = invite;
	nta_incoming_bind(invite, on_ack, party);
	nta_incoming_treply(invite, SIP_200_OK, SIPTAG_CONTACT_STR(contact_of(party)),
	                    SIPTAG_CONTENT_TYPE_STR("application/sdp"),
	                    SIPTAG_PAYLOAD_STR(description_of(party)), TAG_END());
	note(party, true, "200 OK");
}

/* Gives the status that sofia-sip is to answer with, or 0 if that is done. */
static int on_request(void *context, nta_leg_t *leg, nta_incoming_t *request, const sip_t *message)
{
	(void)leg;
	struct party *party = context;
	sip_method_t method = message->sip_request->rq_method;
	if (method == sip_method_invite) {
		accept_invite(party, request, message);
		return 0;
	}
	note(party, false, "%s", message->sip_request->rq_method_name);
	if (method != sip_method_ack)
		note(party, true, "200 OK");
	if (method == sip_method_bye) {
		party->is_in_call = false;
		party->was_sent_bye = true;
	}
	return 200;
}

/* The PSAP takes this test's own call, and no other. */
static int on_stranger(void *context, nta_leg_t *leg, nta_incoming_t *request, const sip_t *message)
{
	(void)leg;
	struct party *psap = context;
	if (message->sip_request->rq_method != sip_method_invite || message->sip_to->a_tag)
		return 481;
	if (!su_strmatch(message->sip_from->a_url->url_user, caller_number(psap)))
		return 403;
	if (!sip_is_test_call(span_of(url_as_string(psap->all->agent->home, message->sip_request->rq_url)))) {
		psap->all->transfer_came_back = true;
		return 403;
	}
	if (psap->leg)
		return 486;

	psap->leg =
		nta_leg_tcreate(psap->all->agent->nta, on_request, psap, SIPTAG_CALL_ID(message->sip_call_id),
	                        SIPTAG_FROM(message->sip_to), SIPTAG_TO(message->sip_from),
	                        NTATAG_REMOTE_CSEQ(message->sip_cseq->cs_seq), TAG_END());
	if (!psap->leg)
		return 500;
	nta_incoming_tag(request, nta_leg_tag(psap->leg, NULL));
	nta_leg_server_route(psap->leg, message->sip_record_route, message->sip_contact);
	accept_invite(psap, request, message);
	return 0;
}

static void acknowledge(struct party *party, const sip_t *ok)
{
	party->is_in_call = true;
	read_description(party, ok->sip_payload);
	nta_leg_rtag(party->leg, ok->sip_to->a_tag);
	nta_leg_client_route(party->leg, ok->sip_record_route, ok->sip_contact);
	/* Given the INVITE's branch, sofia-sip sends the ACK again for each repeat of the 200. */
	nta_outgoing_destroy(nta_outgoing_tcreate(
		party->leg, NULL, NULL, dialog_hop(party), SIP_METHOD_ACK, NULL,
		NTATAG_ACK_BRANCH(nta_outgoing_branch(party->invite.transaction)), TAG_END()));
	note(party, true, "ACK");
}

static void keep_redirection(struct party *party, const sip_contact_t *contacts)
{
	sip_contact_t *rest = sip_contact_dup(party->all->agent->home, contacts);
	while (rest) {
		sip_contact_t *contact = rest, **place = &party->redirection;
		rest = rest->m_next;
		while (*place && sip_q_value((*place)->m_q) >= sip_q_value(contact->m_q))
			place = &(*place)->m_next;
		contact->m_next = *place;
		*place = contact;
	}
}

static void give_up(struct request *request, int status)
{
	request->status = status;
	request->is_undelivered = true;
}

static int on_response(void *context, nta_outgoing_t *transaction, const sip_t *response)
{
	struct request *request = context;
	struct party *party = request->party;
	int status = nta_outgoing_status(transaction);
	if (request->status)
		return 0;
	if (!response || nta_sip_is_internal(response)) {
		give_up(request, status);
		return 0;
	}
	const char *warning = response->sip_warning ? response->sip_warning->w_text : NULL;
	snprintf(request->answer, sizeof(request->answer), "%d %s%s%s", status,
	         response->sip_status->st_phrase, warning ? ": " : "", warning ? warning : "");
	note(party, false, "%s", request->answer);
	if (status < 200)
		return 0;

	request->status = status;
	request->answered_at = agent_milliseconds();
	if (request == &party->invite && status < 300)
		acknowledge(party, response);
	else if (status == 305 && !party->redirection)
		keep_redirection(party, response->sip_contact);
	return 0;
}

static void start(struct request *request, nta_outgoing_t *transaction)
{
	nta_outgoing_destroy(request->transaction);
	*request = (struct request){ .party = request->party, .transaction = transaction };
	if (!transaction)
		give_up(request, 503);
}

static nta_leg_t *new_leg(struct party *party, const char *uri)
{
	su_guid_t guid;
	char unique[su_guid_strlen + 1];
	su_guid_generate(&guid);
	su_guid_sprintf(unique, sizeof(unique), &guid);
	nta_leg_t *leg = nta_leg_tcreate(
		party->all->agent->nta, on_request, party,
		SIPTAG_CALL_ID_STR(FORMAT(party, "eatf-test-call-%s", unique)),
		SIPTAG_FROM_STR(FORMAT(party, "\"Test call\" <tel:%s>", caller_number(party))),
		SIPTAG_TO_STR(FORMAT(party, "<%s>", uri)), TAG_END());
	if (leg)
		nta_leg_tag(leg, NULL);
	return leg;
}

/*
 * The second Route keeps a node from sending the INVITE to its next-hop, even a transfer that it takes for a
 * call. An I-CSCF has to choose the route itself, so it gets neither.
 */
void party_invite(struct party *party, const char *uri, const url_t *hop, bool is_node)
{
	struct agent *agent = party->all->agent;
	party->leg = party->leg ? party->leg : new_leg(party, uri);
	const char *place = FORMAT(party, "%s%s%s", hop->url_host, hop->url_port ? ":" : "",
	                           hop->url_port ? hop->url_port : "");
	const char *routes = FORMAT(party, "<sip:%s;lr>, <%s;lr>", place, own_uri(party, ROLE_PSAP));
	note(party, true, "INVITE %s, to %s", uri, place);
	start(&party->invite,
	      nta_outgoing_tcreate(
		      party->leg, on_response, &party->invite,
		      (const url_string_t *)agent_next_hop(agent, hop), SIP_METHOD_INVITE,
		      URL_STRING_MAKE(uri), TAG_IF(is_node, SIPTAG_ROUTE_STR(routes)),
		      /* The node uses up the one hop, so no proxy would pass the call on. */
		      TAG_IF(party->role == ROLE_HANDSET, SIPTAG_MAX_FORWARDS_STR("1")),
		      SIPTAG_CONTACT_STR(contact_of(party)),
		      SIPTAG_HEADER_STR(FORMAT(party, "P-Asserted-Identity: <tel:%s>", caller_number(party))),
		      SIPTAG_CONTENT_TYPE_STR("application/sdp"), SIPTAG_PAYLOAD_STR(description_of(party)),
		      TAG_END()));
}

static bool is_open(const struct request *request)
{
	return request->transaction && !request->status;
}

void party_hang_up(struct party *party)
{
	if (party->is_in_call) {
		party->is_in_call = false;
		note(party, true, "BYE");
		start(&party->bye, nta_outgoing_tcreate(party->leg, on_response, &party->bye,
		                                        dialog_hop(party), SIP_METHOD_BYE, NULL, TAG_END()));
	} else if (is_open(&party->invite) && !party->has_cancelled) {
		party->has_cancelled = true;
		note(party, true, "CANCEL");
		nta_outgoing_cancel(party->invite.transaction);
	}
}

bool party_is_busy(const struct party *party)
{
	return party->is_in_call || is_open(&party->invite) || is_open(&party->bye);
}

void parties_open(struct parties *parties, struct agent *agent, json_t *report, const url_t *anchor)
{
	*parties = (struct parties){
		.agent = agent,
		.report = report,
		.started_at = agent_milliseconds(),
		.serial = (unsigned)su_randint(1, 999999),
		.transport = url_has_param(anchor, "transport") ? ";transport=tcp" : "",
	};
	for (enum role role = 0; role < ROLE_COUNT; role++) {
		struct party *party = &parties->of[role];
		*party = (struct party){
			.all = parties, .role = role, .invite.party = party, .bye.party = party
		};
		snprintf(party->far_speech, sizeof(party->far_speech), "no address");
	}
	parties->listener = nta_leg_tcreate(agent->nta, on_stranger, &parties->of[ROLE_PSAP],
	                                    NTATAG_NO_DIALOG(1), TAG_END());
}

void parties_close(struct parties *parties)
{
	for (struct party *party = parties->of; party < parties->of + ROLE_COUNT; party++) {
		nta_incoming_destroy(party->unacknowledged);
		nta_outgoing_destroy(party->invite.transaction);
		nta_outgoing_destroy(party->bye.transaction);
		nta_leg_destroy(party->leg);
	}
	nta_leg_destroy(parties->listener);
}
