#include "sip/framing.h"

#include "sip/lines.h"

static struct sip_frame whole(struct sip_framer *framer, enum sip_frame_kind kind, size_t size)
{
	*framer = (struct sip_framer){ 0 };
	return (struct sip_frame){ kind, size };
}

static const struct sip_frame partial = { SIP_FRAME_PARTIAL, 0 };

/* Half a ping is given at once, since a sender that stops there has not left a message unfinished. */
static struct sip_frame frame_line_ends(struct sip_framer *framer, struct span bytes)
{
	struct span ping = framer->has_half_ping ? SPAN("\r\n") : SPAN("\r\n\r\n");
	if (span_starts(bytes, ping))
		return whole(framer, SIP_FRAME_PING, ping.size);
	if (span_equal(bytes, SPAN("\r")))
		return partial;
	bool is_crlf = span_starts(bytes, SPAN("\r\n"));
	framer->has_half_ping = is_crlf;
	return (struct sip_frame){ SIP_FRAME_BLANK, is_crlf ? 2 : 1 };
}

/* The size up to and with the first empty line, or 0. */
static size_t find_head(struct sip_framer *framer, struct span bytes)
{
	/* The empty line may have begun in the last two bytes of what was there before. */
	size_t at = framer->scanned > 2 ? framer->scanned - 2 : 0;
	framer->scanned = bytes.size;
	while (at < bytes.size) {
		at += span_index(span_skip(bytes, at), '\n') + 1;
		size_t empty_line = sip_empty_line_size(span_skip(bytes, at));
		if (empty_line)
			return at + empty_line;
	}
	return 0;
}

static bool find_length(struct span head, size_t *length)
{
	struct sip_header header, first = { 0 };
	span_cut_line(&head);
	while (head.size) {
		if (!sip_cut_header(&head, &header) || header.kind != SIP_CONTENT_LENGTH)
			continue;
		if (first.kind == SIP_CONTENT_LENGTH && !span_equal(first.value, header.value))
			return false;
		first = header;
	}
	return sip_read_length(first.value, length);
}

struct sip_frame sip_frame(struct sip_framer *framer, struct span bytes)
{
	if (bytes.size && (bytes.at[0] == '\r' || bytes.at[0] == '\n'))
		return frame_line_ends(framer, bytes);
	if (!framer->size) {
		size_t head = find_head(framer, span_head(bytes, SIP_MESSAGE_MOST)), length;
		if (!head)
			return bytes.size < SIP_MESSAGE_MOST
			               ? partial
			               : whole(framer, SIP_FRAME_TOO_LARGE, SIP_MESSAGE_MOST);
		if (!find_length(span_head(bytes, head), &length))
			return whole(framer, SIP_FRAME_BROKEN, head);
		if (head + length > SIP_MESSAGE_MOST)
			return whole(framer, SIP_FRAME_TOO_LARGE, head);
		framer->size = head + length;
	}
	return bytes.size < framer->size ? partial : whole(framer, SIP_FRAME_MESSAGE, framer->size);
}
