#include "negotiation.h"

#define USUAL_CODEC "a=rtpmap:97 AMR/8000\r\n"
#define CLASHING_CODEC "a=rtpmap:97 AMR-WB/16000\r\n"
#define DESIRED_QOS "a=des:qos mandatory local sendrecv\r\n"

static const char *const qos_lines[] = {
	[NO_PRECONDITIONS] = "",
	[QOS_UNMET] = "a=curr:qos local none\r\n" DESIRED_QOS,
	[QOS_MET] = "a=curr:qos local sendrecv\r\n" DESIRED_QOS,
};

bool negotiation_read(struct span sdp, struct description *description)
{
	*description = (struct description){ .clashes = span_contains(sdp, SPAN(CLASHING_CODEC)) };
	for (enum qos qos = QOS_UNMET; qos <= QOS_MET; qos++)
		if (span_contains(sdp, span_of(qos_lines[qos])))
			description->qos = qos;
	span_cut_line(&sdp);
	struct span origin = span_cut_line(&sdp), rest = origin;
	span_cut_word(&rest);
	span_cut_word(&rest);
	description->origin = span_head(origin, origin.size - rest.size);
	description->content = sdp;
	if (!span_to_number(span_cut_word(&rest), UINT64_MAX, &description->version))
		return false;

	uint64_t port = 0;
	while (sdp.size) {
		struct span line = span_cut_line(&sdp);
		description->media_count += span_starts(line, SPAN("m="));
		if (span_equal(span_cut_word(&line), SPAN("m=audio")))
			span_to_number(span_cut_word(&line), UINT16_MAX, &port);
	}
	description->port = port;
	return port;
}

/* Speech comes first, and any further media is video. */
static struct span describe(struct negotiation *negotiation, unsigned port, bool has_video)
{
	struct text content = { .arena = &world.arena };
	PUT(&content, "s=-\r\nc=IN IP4 198.51.100.1\r\nt=0 0\r\nm=audio ", port, " RTP/AVP 97\r\n",
	    negotiation->clashes ? CLASHING_CODEC : USUAL_CODEC, qos_lines[negotiation->qos]);
	for (unsigned i = 1; i < negotiation->media_count; i++)
		PUT(&content, "m=video ", has_video ? port + 1 : 0, " RTP/AVP 34\r\n");

	struct description *sent = &negotiation->sent;
	sent->version += !span_equal(sent->content, text_span(&content));
	sent->content = text_span(&content);
	struct text sdp = { .arena = &world.arena };
	PUT(&sdp, "v=0\r\no=- ", port / PORTS_EACH, " ", sent->version, " IN IP4 198.51.100.1\r\n",
	    sent->content);
	return text_span(&sdp);
}

struct span negotiation_offer(struct negotiation *negotiation, bool moves)
{
	negotiation->state = OFFER_SENT;
	negotiation->exchanges++;
	negotiation->offered_port =
		moves ? later_of(negotiation->port, negotiation->offered_port) + 2 : negotiation->port;
	return describe(negotiation, negotiation->offered_port, true);
}

struct span negotiation_answer(struct negotiation *negotiation)
{
	negotiation->state = STABLE;
	negotiation->far_port = negotiation->received.port;
	negotiation->media_count = negotiation->received.media_count;
	return describe(negotiation, negotiation->port,
	                !span_contains(negotiation->received.content, SPAN("m=video 0")));
}

/* RFC 3264, 8. A version may skip those of offers that were refused or lost. */
static const char *take(struct negotiation *negotiation, struct span sdp)
{
	struct description last = negotiation->received, *next = &negotiation->received;
	if (!negotiation_read(sdp, next))
		return "is missing, or has no speech";
	if (!last.origin.size)
		return NULL;
	if (next->clashes != last.clashes)
		return "gives a payload type a second meaning";
	if (!span_equal(last.origin, next->origin))
		return "has another origin";
	if (next->version < last.version)
		return "has a lower version";
	if (next->version == last.version && !span_equal(last.content, next->content))
		return "has changed under the same version";
	return NULL;
}

const char *negotiation_take_offer(struct negotiation *negotiation, struct span sdp)
{
	const char *flaw = take(negotiation, sdp);
	negotiation->state = OFFER_RECEIVED;
	negotiation->exchanges++;
	return negotiation->received.media_count < negotiation->media_count ? "has lost an m= line" : flaw;
}

const char *negotiation_take_answer(struct negotiation *negotiation, struct span sdp)
{
	const char *flaw = take(negotiation, sdp);
	negotiation->state = STABLE;
	negotiation->port = negotiation->offered_port;
	negotiation->far_port = negotiation->received.port;
	if (!flaw && negotiation->received.media_count != negotiation->media_count)
		return "has other m= lines than its offer";
	return flaw;
}
