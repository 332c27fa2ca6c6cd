/* A body can be given a new description whatever it holds. The input is its type, its headers, and itself. */
#include "fuzz.h"
#include "sip/lines.h"
#include "sip/multipart.h"

#define NEW_SDP SPAN("v=0\r\no=- 7 7 IN IP4 192.0.2.7\r\nm=audio 7000 RTP/AVP 8\r\n")

static void check_parts_add_up(struct arena *arena, const struct sip_content *content)
{
	struct multipart multipart;
	if (!multipart_open(content, &multipart))
		return;
	struct text whole = { .arena = arena };
	text_add(&whole, multipart.preamble);
	for (struct body_part part; multipart_next(&multipart, &part);)
		PUT(&whole, part.delimiter, part.content.headers, part.empty_line, part.content.body,
		    part.end);
	text_add(&whole, multipart.rest);
	CHECK(span_equal(text_span(&whole), content->body));
}

static void check_edits(struct arena *arena, struct sip_content content)
{
	struct sip_content removed = content;
	sip_content_set_sdp(arena, &removed, NO_SPAN);
	CHECK(removed.body.size < content.body.size || !sip_content_sdp(&content).size);

	sip_content_set_sdp(arena, &content, NEW_SDP);
	CHECK(span_equal(sip_content_sdp(&content), NEW_SDP));
	sip_content_keep_sdp_and_location(arena, &content);
	CHECK(span_equal(sip_content_sdp(&content), NEW_SDP));
}

void fuzz(struct arena *arena, struct span input)
{
	struct text type = { .arena = arena }, headers = { .arena = arena };
	sip_put_value(&type, span_trim(span_cut(&input, '\f')));
	for (struct span lines = span_cut(&input, '\f'), line;
	     (line = span_trim(span_cut_line(&lines))).size;) {
		sip_put_value(&headers, line);
		PUT(&headers, "\r\n");
	}
	struct sip_content content = {
		.type = arena_copy(arena, text_span(&type)),
		.headers = arena_copy(arena, text_span(&headers)),
		.body = input,
	};
	check_parts_add_up(arena, &content);
	check_edits(arena, content);
}
