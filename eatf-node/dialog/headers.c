#include "dialog/headers.h"

#include "session/charging.h"
#include "sip/lines.h"
#include "sip/sdp.h"
#include "sip/value.h"

#define NUMBER_TAG "+g.3gpp.dynamic-e-stn-drvcc"
/* Tells the node's entry from a proxy's, whichever node wrote it. */
#define OWN_ROUTE_MARK "anchor"
#define OWN_METHODS "INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, INFO"

static const char *const phase_tags[] = {
	[SESSION_PRE_ALERTING] = "+g.3gpp.ps2cs-srvcc-orig-pre-alerting",
	[SESSION_ALERTING] = "+g.3gpp.srvcc-alerting",
};

struct sip_content headers_passing(struct step *step, const struct sip_message *message)
{
	const struct session *session = step->session;
	struct sip_content content = sip_content_of(step->arena, message, ~LEG_HEADERS);
	/* An MSC and a PSAP that a transfer has joined never agreed on ISUP, and may refuse it with 415. */
	if (session->transfer.accepted.size || session_transfer_is_pending(session))
		sip_content_drop_signalling(step->arena, &content);
	return content;
}

/* RFC 3261, 16.7: a 503 would say that this node is out of service, and for all calls. */
static struct response far_side_is_unavailable(struct step *step, const struct sip_message *response)
{
	struct response failure = step_refusal(step, REFUSAL_FAR_SIDE_UNAVAILABLE);
	struct span warning = failure.content.headers;
	failure.content = headers_passing(step, response);
	if (response->method == SIP_INVITE && step->session->state != SESSION_ANSWERED)
		headers_remove(step, &failure.content, HEADER(SIP_RETRY_AFTER));
	headers_add(step, &failure.content, warning);
	return failure;
}

struct response headers_passing_response(struct step *step, const struct sip_message *response)
{
	if (response->status == 503 && !response->is_local)
		return far_side_is_unavailable(step, response);
	if (!response->is_local)
		return (struct response){ response->status, response->phrase,
			                  headers_passing(step, response) };
	if (response->status == 408)
		return step_refusal(step, REFUSAL_TIMEOUT);
	/* A 503 sends the E-CSCF to another node, which is of use only to a new call. */
	return step_refusal(step, response->to.tag.size ? REFUSAL_PEER_UNREACHABLE : REFUSAL_UNREACHABLE);
}

void headers_add(struct step *step, struct sip_content *content, struct span lines)
{
	struct text text = { .arena = step->arena };
	PUT(&text, lines, content->headers);
	content->headers = text_span(&text);
}

void headers_remove(struct step *step, struct sip_content *content, sip_header_set kinds)
{
	content->headers = sip_select_lines(step->arena, content->headers, ~kinds);
}

void headers_remove_requirement(struct step *step, struct sip_content *content, const char *option)
{
	struct span lines = sip_select_lines(step->arena, content->headers, HEADER(SIP_REQUIRE));
	struct text others = { .arena = step->arena };
	for (; lines.size; span_cut_line(&lines)) {
		if (ascii_is_space(lines.at[0]))
			continue;
		struct span options = sip_line_value(lines, SIP_REQUIRE);
		for (struct span value; (value = sip_cut_value(&options)).size;)
			if (!span_equal_nocase(value, span_of(option)))
				PUT(&others, "Require: ", value, "\r\n");
	}
	headers_remove(step, content, HEADER(SIP_REQUIRE));
	headers_add(step, content, text_span(&others));
}

void headers_put_record_route(struct text *text, const struct sip_listener *listener)
{
	PUT(text, "Record-Route: <sip:", listener->record_route, sip_transport_param(listener->transport),
	    ";lr;" OWN_ROUTE_MARK ">\r\n");
}

struct span headers_route_set(struct step *step, const struct sip_message *response)
{
	struct span routes[SIP_HEADER_VALUES_MOST];
	size_t count = 0;
	struct sip_values values = { .message = response, .kind = SIP_RECORD_ROUTE };
	while (count < COUNT_OF(routes) && (routes[count] = sip_next_value(&values)).size)
		count++;
	if (count && sip_uri_param(sip_uri_of(routes[count - 1]), OWN_ROUTE_MARK, NULL))
		count--;

	struct text text = { .arena = step->arena };
	while (count--)
		PUT(&text, routes[count], count ? ", " : "");
	return text_span(&text);
}

void headers_put_contact(struct text *text, const struct step *step, const struct leg *leg)
{
	if (leg->own_contact.size)
		PUT(text, "Contact: ", leg->own_contact, "\r\n");
	else
		PUT(text, "Contact: <sip:", step->policy->listeners.items[0].record_route, ">\r\n");
}

void headers_set_contact(struct step *step, struct sip_content *content, const struct leg *leg)
{
	struct text contact = { .arena = step->arena };
	headers_put_contact(&contact, step, leg);
	headers_remove(step, content, HEADER(SIP_CONTACT));
	headers_add(step, content, text_span(&contact));
}

uint32_t headers_early_phases(struct span contact)
{
	uint32_t phases = 0;
	for (size_t phase = 0; phase < COUNT_OF(phase_tags); phase++)
		if (sip_param(contact, phase_tags[phase], NULL))
			phases |= 1U << phase;
	return phases;
}

bool headers_ask_for_number(struct span contact)
{
	return sip_param(contact, NUMBER_TAG, NULL);
}

/* TS 23.237, 6d.1. What the handset says of its own access does not count. */
static bool is_over_wlan(struct span access)
{
	struct span params = access, type = sip_cut_param(&params);
	bool is_wlan = span_starts_nocase(type, SPAN("IEEE-802.11")) ||
	               span_equal_nocase(type, SPAN("3GPP-WLAN")) ||
	               span_equal_nocase(type, SPAN("untrusted-non-3GPP-VIRTUAL-EPC"));
	while (is_wlan && params.size)
		if (sip_param_is(sip_cut_param(&params), "network-provided", NULL))
			return true;
	return false;
}

bool headers_need_number(const struct sip_message *invite)
{
	struct sip_values accesses = { .message = invite, .kind = SIP_P_ACCESS_NETWORK_INFO };
	for (struct span access; (access = sip_next_value(&accesses)).size;)
		if (is_over_wlan(access))
			return true;
	return headers_ask_for_number(sip_header(invite, SIP_CONTACT));
}

void headers_put_feature_caps(struct text *text, const struct session *session, int status)
{
	if (session->early_phases) {
		PUT(text, "Feature-Caps: *");
		for (size_t phase = COUNT_OF(phase_tags); phase--;)
			if (session->early_phases & 1U << phase)
				PUT(text, ";", phase_tags[phase]);
		PUT(text, "\r\n");
	}
	if (session->stn.size && status >= 200)
		PUT(text, "Feature-Caps: *;" NUMBER_TAG "=\"<tel:", session->stn, ">\"\r\n");
}

/* The packages of TS 24.237 end at the node, so the other leg does not hear of them. */
static void put_packages(struct text *text, const struct leg *leg)
{
	struct span packages = leg ? leg->packages : NO_SPAN;
	const char *separator = " ";
	for (struct span package; (package = sip_cut_value(&packages)).size;) {
		if (span_starts_nocase(package, SPAN("g.3gpp.state-and-event")) ||
		    span_starts_nocase(package, SPAN("g.3gpp.mid-call")))
			continue;
		PUT(text, separator, package);
		separator = ", ";
	}
}

struct span headers_recv_info(struct step *step, const struct leg *access)
{
	const struct session *session = step->session;
	if (identity_is_ecall(session->uri))
		return access->peer == ACTOR_HANDSET ? session->recv_info : SPAN("Recv-Info:\r\n");
	struct text packages = { .arena = step->arena }, line = { .arena = step->arena };
	put_packages(&packages, access);
	if (packages.size)
		PUT(&line, "Recv-Info:", text_span(&packages), "\r\n");
	return text_span(&line);
}

void headers_put_allow(struct text *text, const struct leg *far)
{
	PUT(text, "Allow: ", far && far->allow.size ? far->allow : SPAN(OWN_METHODS), "\r\n");
}

static bool has_line(struct step *step, const struct sip_content *content, enum sip_header_kind kind)
{
	return sip_select_lines(step->arena, content->headers, HEADER(kind)).size;
}

static bool lists(struct step *step, const struct sip_content *content, sip_header_set kinds,
                  const char *option)
{
	struct span lines = sip_select_lines(step->arena, content->headers, kinds);
	struct sip_header header;
	while (lines.size && sip_cut_header(&lines, &header))
		for (struct span value; (value = sip_cut_value(&header.value)).size;)
			if (span_equal_nocase(value, span_of(option)))
				return true;
	return false;
}

bool headers_require(struct step *step, const struct sip_content *content, const char *option)
{
	return lists(step, content, HEADER(SIP_REQUIRE), option);
}

bool headers_support(const struct sip_message *request, const char *option)
{
	return sip_has_token(request, SIP_SUPPORTED, option) || sip_has_token(request, SIP_REQUIRE, option);
}

void headers_support_preconditions(struct step *step, struct sip_content *offer)
{
	if (!sdp_has_preconditions(sip_content_sdp(offer)))
		return;
	sip_header_set kinds = HEADER(SIP_SUPPORTED) | HEADER(SIP_REQUIRE);
	if (!lists(step, offer, kinds, "precondition"))
		headers_add(step, offer, SPAN("Supported: precondition\r\n"));
	if (!lists(step, offer, kinds, "100rel"))
		headers_add(step, offer, SPAN("Supported: 100rel\r\n"));
}

void headers_speak_for(struct step *step, const struct leg *far, const struct sip_message *request,
                       struct response *response)
{
	struct sip_content *content = &response->content;
	struct text lines = { .arena = step->arena };
	if (!has_line(step, content, SIP_ALLOW))
		headers_put_allow(&lines, far);
	/* RFC 6086, 5.2.3. */
	if (sip_has(request, SIP_RECV_INFO) && !has_line(step, content, SIP_RECV_INFO)) {
		PUT(&lines, "Recv-Info:");
		put_packages(&lines, far);
		PUT(&lines, "\r\n");
	}
	/* RFC 5009, 8: without it the MSC does not let a queue's announcement through. */
	if (response->status < 200 && sip_has(request, SIP_P_EARLY_MEDIA) && far && far->early_media.size)
		PUT(&lines, "P-Early-Media: ", far->early_media, "\r\n");
	if (sdp_has_preconditions(sip_content_sdp(content)) && headers_support(request, "precondition"))
		PUT(&lines, "Require: precondition\r\n");
	headers_add(step, content, text_span(&lines));
}

bool headers_lack_charging(struct step *step, const struct leg *leg, struct sip_content *content)
{
	if (!leg->charging.size)
		return false;
	struct span vector = sip_line_value(content->headers, SIP_P_CHARGING_VECTOR);
	if (!vector.size)
		return true;
	if (span_equal(charging_param(vector, "icid-value"), charging_param(leg->charging, "icid-value")))
		return false;
	headers_remove(step, content, HEADER(SIP_P_CHARGING_VECTOR));
	return true;
}
