#include "dialog/references.h"

#include "session/names.h"
#include "sip/value.h"

#define DIALOG_HEADERS (HEADER(SIP_REPLACES) | HEADER(SIP_JOIN) | HEADER(SIP_TARGET_DIALOG))

enum {
	REFERRALS_SIZE_MOST = 128
};

/* RFC 3891 and RFC 3911 have the first two, and RFC 4538 the others. */
static bool is_tag(struct span param, struct span *tag)
{
	return sip_param_is(param, "to-tag", tag) || sip_param_is(param, "from-tag", tag) ||
	       sip_param_is(param, "local-tag", tag) || sip_param_is(param, "remote-tag", tag);
}

struct reference {
	struct span call_id, peer_tag;
	struct name own_tag;
};

static struct reference reference_in(struct span value)
{
	struct reference reference = { .call_id = sip_cut_param(&value) };
	for (struct span tag; value.size;) {
		if (!is_tag(sip_cut_param(&value), &tag))
			continue;
		if (name_in(tag).session.size && !reference.own_tag.session.size)
			reference.own_tag = name_in(tag);
		else
			reference.peer_tag = tag;
	}
	return reference;
}

struct span references_session_in(struct arena *arena, const struct sip_message *request)
{
	for (size_t i = 0; request->present & DIALOG_HEADERS && i < request->header_count; i++)
		if (HEADER(request->headers[i].kind) & DIALOG_HEADERS)
			return name_in_lower_case(arena,
			                          reference_in(request->headers[i].value).own_tag.session);
	return NO_SPAN;
}

static const struct leg *opposite_of(const struct session *session, const struct reference *reference)
{
	EACH_LEG(session, leg)
		if (leg->role != LEG_NO_ROLE && span_equal_nocase(reference->own_tag.session, session->id) &&
		    leg->tag == reference->own_tag.number && span_equal(leg->call_id, reference->call_id) &&
		    span_equal_nocase(leg->peer_tag, reference->peer_tag))
			return session_opposite(session, leg);
	return NULL;
}

static struct span name_of_header(const struct sip_header *header)
{
	struct span line = header->line;
	return span_cut(&line, ':');
}

struct span references_map_dialog(struct arena *arena, const struct session *session,
                                  const struct sip_header *header)
{
	if (!(HEADER(header->kind) & DIALOG_HEADERS))
		return header->line;
	struct reference reference = reference_in(header->value);
	const struct leg *to = opposite_of(session, &reference);
	if (!to)
		return header->line;

	/* The node was the recipient and is now the sender, so its tag and the peer's change places. */
	struct text line = { .arena = arena };
	struct span params = header->value, tag;
	sip_cut_param(&params);
	PUT(&line, name_of_header(header), ": ", to->call_id);
	while (params.size) {
		struct span param = sip_cut_param(&params);
		if (!is_tag(param, &tag))
			PUT(&line, ";", param);
		else if (span_equal(tag, reference.peer_tag))
			PUT(&line, ";", span_cut(&param, '='), "=", name_of(arena, session->id, to->tag));
		else
			PUT(&line, ";", span_cut(&param, '='), "=", to->peer_tag);
	}
	PUT(&line, "\r\n");
	return text_span(&line);
}

void references_note_refer(struct step *step, struct leg *to, uint32_t received, uint32_t sent)
{
	struct span earlier = to->referrals;
	while (earlier.size > REFERRALS_SIZE_MOST)
		span_cut(&earlier, ' ');
	struct text referrals = { .arena = step->arena };
	PUT(&referrals, earlier, sent, ":", received, " ");
	to->referrals = text_span(&referrals);
}

/* The CSeq that a REFER had on the other leg, or `id` if it is none of `referee`'s. */
static struct span other_cseq(const struct leg *referee, struct span id, bool is_from_referee)
{
	struct span found = id;
	for (struct span pairs = referee->referrals; pairs.size;) {
		struct span received = span_cut(&pairs, ' '), sent = span_cut(&received, ':');
		if (span_equal(id, is_from_referee ? sent : received))
			found = is_from_referee ? received : sent;
	}
	return found;
}

/* RFC 3515, 2.4.6: the id is the REFER's CSeq. The referee sends NOTIFY, and the referrer SUBSCRIBE. */
static struct span map_event(struct arena *arena, const struct leg *from, const struct leg *to,
                             const struct sip_message *request, const struct sip_header *event)
{
	struct span params = event->value, id;
	if (!span_equal_nocase(sip_cut_param(&params), SPAN("refer")))
		return event->line;
	bool is_notify = span_equal(request->method_name, SPAN("NOTIFY"));
	struct text line = { .arena = arena };
	PUT(&line, "Event: refer");
	while (params.size) {
		struct span param = sip_cut_param(&params);
		if (sip_param_is(param, "id", &id))
			PUT(&line, ";id=", other_cseq(is_notify ? from : to, id, is_notify));
		else
			PUT(&line, ";", param);
	}
	PUT(&line, "\r\n");
	return text_span(&line);
}

void references_map(struct step *step, const struct leg *from, const struct leg *to,
                    const struct sip_message *request, struct sip_content *content)
{
	sip_header_set kinds = DIALOG_HEADERS | HEADER(SIP_EVENT);
	if (!(request->present & kinds))
		return;
	struct text lines = { .arena = step->arena };
	PUT(&lines, sip_select_lines(step->arena, content->headers, ~kinds));
	for (size_t i = 0; i < request->header_count; i++) {
		const struct sip_header *header = &request->headers[i];
		if (header->kind == SIP_EVENT)
			PUT(&lines, map_event(step->arena, from, to, request, header));
		else if (HEADER(header->kind) & kinds)
			PUT(&lines, references_map_dialog(step->arena, step->session, header));
	}
	content->headers = text_span(&lines);
}
