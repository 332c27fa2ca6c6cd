#include "wire.h"

#include "sip/compose.h"
#include "sip/value.h"

const struct sip_message *wire_parse(struct span bytes)
{
	struct sip_message *message = NEW(struct sip_message);
	return sip_parse(&world.arena, bytes, message) && !message->flaw ? message : NULL;
}

void wire_put_body(struct text *text, struct span sdp)
{
	PUT(text, sdp.size ? "Content-Type: application/sdp\r\n" : "", "Content-Length: ", sdp.size,
	    "\r\n\r\n", sdp);
}

struct span wire_response(const struct sip_message *request, int status, struct span tag, struct span headers,
                          struct span sdp)
{
	sip_header_set copied = HEADER(SIP_VIA) | HEADER(SIP_FROM) | HEADER(SIP_CALL_ID) | HEADER(SIP_CSEQ);
	if (status > 100 && status < 300)
		copied |= HEADER(SIP_RECORD_ROUTE);
	struct text text = { .arena = &world.arena };
	PUT(&text, "SIP/2.0 ", (unsigned)status, " ", sip_phrase(status), "\r\n");
	for (size_t i = 0; i < request->header_count; i++)
		if (copied & HEADER(request->headers[i].kind))
			text_add(&text, request->headers[i].line);
	if (request->to.tag.size)
		tag = request->to.tag;
	PUT(&text, "To: ", request->to.address, tag.size ? ";tag=" : "", tag, "\r\n", headers);
	wire_put_body(&text, sdp);
	return text_span(&text);
}

size_t wire_via_count(const struct sip_message *message)
{
	struct sip_values vias = { .message = message, .kind = SIP_VIA };
	size_t count = 0;
	while (sip_next_value(&vias).size)
		count++;
	return count;
}

struct span wire_first_branch(const struct sip_message *message)
{
	struct sip_values vias = { .message = message, .kind = SIP_VIA };
	struct span branch = NO_SPAN;
	for (struct span via; (via = sip_next_value(&vias)).size;)
		sip_param(via, "branch", &branch);
	return branch;
}
