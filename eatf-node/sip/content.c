#include "sip/content.h"

#include "sip/lines.h"
#include "sip/multipart.h"

#define SDP_TYPE SPAN("application/sdp")
#define LOCATION_TYPE SPAN("application/pidf+xml")

struct sip_content sip_content_of(struct arena *arena, const struct sip_message *message,
                                  sip_header_set kinds)
{
	return (struct sip_content){
		.headers = sip_lines(arena, message,
		                     kinds & ~(HEADER(SIP_CONTENT_TYPE) | HEADER(SIP_CONTENT_LENGTH))),
		.type = sip_header(message, SIP_CONTENT_TYPE),
		.body = message->body,
	};
}

/* RFC 3959. */
static bool is_early_session(struct span disposition)
{
	return media_type_is(disposition, SPAN("early-session"));
}

static bool is_sdp(const struct sip_content *content)
{
	return media_type_is(content->type, SDP_TYPE) &&
	       !is_early_session(sip_line_value(content->headers, SIP_CONTENT_DISPOSITION));
}

static bool is_location(const struct sip_content *content)
{
	return media_type_is(content->type, LOCATION_TYPE);
}

/* RFC 3204. */
static bool is_signalling(const struct sip_content *content)
{
	return media_type_is(content->type, SPAN("application/isup")) ||
	       media_type_is(content->type, SPAN("application/qsig"));
}

static bool is_not_signalling(const struct sip_content *content)
{
	return !is_signalling(content);
}

static bool open_at_depth(const struct sip_content *content, unsigned depth, struct multipart *multipart)
{
	return depth < SIP_MULTIPART_DEPTH_MOST && multipart_open(content, multipart);
}

static struct span find_body(const struct sip_content *content, bool (*is_wanted)(const struct sip_content *),
                             unsigned depth)
{
	struct multipart multipart;
	if (!open_at_depth(content, depth, &multipart))
		return is_wanted(content) ? content->body : NO_SPAN;
	struct span found = NO_SPAN;
	for (struct body_part part; !found.size && multipart_next(&multipart, &part);)
		found = find_body(&part.content, is_wanted, depth + 1);
	return found;
}

struct span sip_content_sdp(const struct sip_content *content)
{
	return find_body(content, is_sdp, 0);
}

struct span sip_sdp(const struct sip_message *message)
{
	struct sip_content content = { .type = sip_header(message, SIP_CONTENT_TYPE), .body = message->body };
	return is_early_session(sip_header(message, SIP_CONTENT_DISPOSITION)) ? NO_SPAN
	                                                                      : sip_content_sdp(&content);
}

struct edit {
	struct span old_sdp, new_sdp;
	bool (*keeps)(const struct sip_content *); /* which other parts stay; with NULL all do */
};

static bool is_same_place(struct span a, struct span b)
{
	return a.at == b.at && a.size == b.size;
}

static void put_changed_part(struct text *text, const struct body_part *part, struct span body)
{
	text_add(text, part->delimiter);
	struct sip_header header;
	for (struct span lines = part->content.headers; lines.size;) {
		if (sip_cut_header(&lines, &header) && header.kind == SIP_CONTENT_LENGTH)
			PUT(text, "Content-Length: ", body.size, "\r\n");
		else
			text_add(text, header.line);
	}
	PUT(text, part->empty_line, body, part->end);
}

/* False if nothing of the content is left. If nothing has changed, `body` is the content's own. */
static bool edit_body(struct arena *arena, const struct sip_content *content, const struct edit *edit,
                      unsigned depth, struct span *body)
{
	*body = content->body;
	if (edit->old_sdp.size && is_same_place(content->body, edit->old_sdp)) {
		*body = edit->new_sdp;
		return body->size;
	}
	struct multipart multipart;
	if (!open_at_depth(content, depth, &multipart))
		return !edit->keeps || edit->keeps(content);

	struct text text = { .arena = arena };
	text_add(&text, multipart.preamble);
	size_t parts = 0, kept = 0, untouched = 0;
	for (struct body_part part; multipart_next(&multipart, &part); parts++) {
		struct span edited;
		if (!edit_body(arena, &part.content, edit, depth + 1, &edited))
			continue;
		kept++;
		if (is_same_place(edited, part.content.body)) {
			untouched++;
			text_add(&text, part.text);
		} else {
			put_changed_part(&text, &part, edited);
		}
		if (!multipart.rest.size)
			PUT(&text, "\r\n");
	}
	/* A body that came without its closing delimiter gets one, since another part may be the last now. */
	if (multipart.rest.size)
		text_add(&text, multipart.rest);
	else
		PUT(&text, "--", multipart.boundary, "--\r\n");
	if (untouched < parts)
		*body = text_span(&text);
	return parts ? kept : !edit->keeps || edit->keeps(content);
}

/*
 * Takes off the headers that describe the body, such as Content-Disposition and Content-ID, and gives them.
 */
static struct span take_body_headers(struct arena *arena, struct sip_content *content)
{
	struct text taken = { .arena = arena }, left = { .arena = arena };
	struct sip_header header;
	for (struct span lines = content->headers; lines.size;) {
		sip_cut_header(&lines, &header);
		bool is_of_body = span_starts_nocase(header.line, SPAN("Content-")) ||
		                  span_starts_nocase(header.line, SPAN("e:"));
		text_add(is_of_body ? &taken : &left, header.line);
	}
	content->headers = text_span(&left);
	return text_span(&taken);
}

static void make_whole_body(struct arena *arena, struct sip_content *content, struct span sdp)
{
	take_body_headers(arena, content);
	content->type = sdp.size ? SDP_TYPE : NO_SPAN;
	content->body = sdp;
}

static void put_sdp_part(struct text *text, struct span boundary, struct span sdp)
{
	PUT(text, "--", boundary, "\r\nContent-Type: ", SDP_TYPE, "\r\n\r\n", sdp, "\r\n");
}

/* The boundary is a hash of the parts, so that they do not hold it. */
static void wrap_with_sdp(struct arena *arena, struct sip_content *content, struct span sdp)
{
	struct text type = { .arena = arena }, body = { .arena = arena };
	PUT(&type, "multipart/mixed;boundary=");
	size_t boundary_start = type.size;
	text_add_hex(&type, span_hash(content->body, span_hash(sdp, 0)));
	struct span boundary = span_skip(text_span(&type), boundary_start);

	put_sdp_part(&body, boundary, sdp);
	PUT(&body, "--", boundary, "\r\n");
	if (content->type.size)
		PUT(&body, "Content-Type: ", content->type, "\r\n");
	text_add(&body, take_body_headers(arena, content));
	PUT(&body, "\r\n", content->body, "\r\n--", boundary, "--\r\n");
	content->type = text_span(&type);
	content->body = text_span(&body);
}

static void add_sdp(struct arena *arena, struct sip_content *content, struct span sdp)
{
	struct multipart multipart;
	if (!content->body.size) {
		make_whole_body(arena, content, sdp);
	} else if (media_type_is(content->type, SPAN("multipart/mixed")) &&
	           multipart_open(content, &multipart) && multipart.rest.size) {
		struct text body = { .arena = arena };
		text_add(&body, multipart.preamble);
		put_sdp_part(&body, multipart.boundary, sdp);
		text_add(&body, multipart.rest);
		content->body = text_span(&body);
	} else {
		wrap_with_sdp(arena, content, sdp);
	}
}

static void apply(struct arena *arena, struct sip_content *content, const struct edit *edit)
{
	struct span body;
	if (edit_body(arena, content, edit, 0, &body))
		content->body = body;
	else
		make_whole_body(arena, content, NO_SPAN);
}

void sip_content_set_sdp(struct arena *arena, struct sip_content *content, struct span sdp)
{
	struct span old = sip_content_sdp(content);
	if (old.size)
		apply(arena, content, &(struct edit){ .old_sdp = old, .new_sdp = sdp });
	else if (sdp.size)
		add_sdp(arena, content, sdp);
}

void sip_content_keep_sdp_and_location(struct arena *arena, struct sip_content *content)
{
	struct span sdp = sip_content_sdp(content);
	if (is_sdp(content) || find_body(content, is_location, 0).size)
		apply(arena, content, &(struct edit){ .old_sdp = sdp, .new_sdp = sdp, .keeps = is_location });
	else
		make_whole_body(arena, content, sdp);
}

void sip_content_drop_signalling(struct arena *arena, struct sip_content *content)
{
	if (find_body(content, is_signalling, 0).size)
		apply(arena, content, &(struct edit){ .keeps = is_not_signalling });
}

void sip_content_drop_body(struct arena *arena, struct sip_content *content)
{
	make_whole_body(arena, content, NO_SPAN);
}
