#include "call/headers.h"

#include "sip/value.h"

#define NUMBER_TAG "+g.3gpp.dynamic-e-stn-drvcc"
/* Tells the node's entry from a proxy's, whichever node wrote it. */
#define OWN_ROUTE_MARK "anchor"

static const char *const phase_tags[] = {
	[SESSION_PRE_ALERTING] = "+g.3gpp.ps2cs-srvcc-orig-pre-alerting",
	[SESSION_ALERTING] = "+g.3gpp.srvcc-alerting",
};

struct sip_content headers_passing(struct step *step, const struct sip_message *message)
{
	return sip_content_of(step->arena, message, ~LEG_HEADERS);
}

struct response headers_passing_response(struct step *step, const struct sip_message *response)
{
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

struct span headers_recv_info(const struct session *session, const struct leg *access)
{
	if (!identity_is_ecall(session->uri))
		return NO_SPAN;
	return access->peer == ACTOR_HANDSET ? session->recv_info : SPAN("Recv-Info:\r\n");
}
