/*
 * Not sofia-sip's msg_multipart_parse(), which writes into the body, and aborts on a NUL in a part's header.
 */
#include "sip/multipart.h"

#include "sip/lines.h"
#include "sip/value.h"

enum delimiter {
	NO_DELIMITER,
	OPENING_DELIMITER,
	CLOSING_DELIMITER
};

static enum delimiter delimiter_of(struct span line, struct span boundary)
{
	if (!span_starts(line, SPAN("--")) || !span_starts(span_skip(line, 2), boundary))
		return NO_DELIMITER;
	struct span after = span_trim(span_skip(line, 2 + boundary.size));
	return !after.size                     ? OPENING_DELIMITER
	       : span_equal(after, SPAN("--")) ? CLOSING_DELIMITER
	                                       : NO_DELIMITER;
}

static struct span cut_to_delimiter(struct multipart *multipart)
{
	struct span start = multipart->rest, next = start;
	while (next.size && delimiter_of(span_cut_line(&next), multipart->boundary) == NO_DELIMITER)
		multipart->rest = next;
	return span_head(start, start.size - multipart->rest.size);
}

bool media_type_is(struct span value, struct span type)
{
	return span_equal_nocase(span_trim(span_cut(&value, ';')), type);
}

bool multipart_open(const struct sip_content *content, struct multipart *multipart)
{
	struct span boundary;
	if (!span_starts_nocase(content->type, SPAN("multipart/")) ||
	    !sip_param(content->type, "boundary", &boundary))
		return false;
	if (span_starts(boundary, SPAN("\""))) {
		boundary = span_skip(boundary, 1);
		boundary = span_cut(&boundary, '"');
	}
	*multipart = (struct multipart){ .boundary = boundary, .rest = content->body };
	multipart->preamble = cut_to_delimiter(multipart);
	return boundary.size;
}

/* The line end before a delimiter belongs to the delimiter. */
static size_t size_without_line_end(struct span text)
{
	size_t size = text.size;
	if (size && text.at[size - 1] == '\n')
		size -= size > 1 && text.at[size - 2] == '\r' ? 2 : 1;
	return size;
}

static void split_part(struct span inside, bool meets_delimiter, struct body_part *part)
{
	struct span rest = inside;
	while (rest.size && !sip_empty_line_size(rest))
		span_cut_line(&rest);
	part->content.headers = span_head(inside, inside.size - rest.size);
	part->content.type = sip_line_value(part->content.headers, SIP_CONTENT_TYPE);
	part->empty_line = span_head(rest, sip_empty_line_size(rest));
	rest = span_skip(rest, part->empty_line.size);
	part->content.body = span_head(rest, meets_delimiter ? size_without_line_end(rest) : rest.size);
	part->end = span_skip(rest, part->content.body.size);
}

bool multipart_next(struct multipart *multipart, struct body_part *part)
{
	struct span start = multipart->rest, inside = start;
	if (delimiter_of(span_cut_line(&inside), multipart->boundary) != OPENING_DELIMITER)
		return false;
	part->delimiter = span_head(start, start.size - inside.size);
	multipart->rest = inside;
	inside = cut_to_delimiter(multipart);
	split_part(inside, multipart->rest.size, part);
	part->text = span_head(start, start.size - multipart->rest.size);
	return true;
}
