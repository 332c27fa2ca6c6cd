/* Not sofia-sip's sdp_parse(), which can allocate without end, refuses real offers, and rewrites b= lines. */
#include "sip/sdp.h"

struct span sdp_cut_line(struct span *text)
{
	struct span line = NO_SPAN;
	while (text->size && !span_trim(line).size)
		line = span_cut_line(text);
	while (line.size && line.at[line.size - 1] == '\r')
		line.size--;
	return span_trim(line).size ? line : NO_SPAN;
}

struct span sdp_value(struct span text, struct span prefix)
{
	while (text.size) {
		struct span line = span_cut_line(&text);
		if (span_starts(line, prefix))
			return span_trim(span_skip(line, prefix.size));
	}
	return NO_SPAN;
}

struct span sdp_version(struct span origin)
{
	/* Counted from the end, since some user names are missing or hold blanks. */
	struct span last[4] = { 0 };
	size_t count = 0;
	for (struct span word; (word = span_cut_word(&origin)).size;)
		last[count++ % COUNT_OF(last)] = word;
	struct span version = last[count % COUNT_OF(last)];
	return count > COUNT_OF(last) && span_digits(version).size == version.size ? version : NO_SPAN;
}

static bool read_media_line(struct span value, struct sdp_media *media)
{
	media->kind = span_cut_word(&value);
	struct span ports = span_cut_word(&value);
	media->protocol = span_cut_word(&value);
	media->formats = span_trim(value);

	size_t formats = 0;
	while (span_cut_word(&value).size)
		formats++;
	uint64_t port = 0;
	bool has_port = span_to_number(span_cut(&ports, '/'), UINT16_MAX, &port);
	media->port = (unsigned)port;
	return has_port && media->protocol.size && formats <= SDP_FORMATS_MOST;
}

/* Takes off `rest` its first line, and those that follow up to the next m= line. */
static struct span cut_section(struct span *rest)
{
	struct span start = *rest;
	do
		span_cut(rest, '\n');
	while (rest->size && !span_starts(*rest, SPAN("m=")));
	return span_head(start, start.size - rest->size);
}

bool sdp_parse(struct span text, struct sdp *sdp)
{
	sdp->media_count = 0;
	sdp->session = span_starts(text, SPAN("m=")) ? NO_SPAN : cut_section(&text);
	sdp->origin = sdp_value(sdp->session, SPAN("o="));
	while (text.size) {
		if (sdp->media_count == SDP_MEDIA_MOST)
			return false;
		struct sdp_media *media = &sdp->media[sdp->media_count];
		media->text = cut_section(&text);
		if (!read_media_line(sdp_value(media->text, SPAN("m=")), media))
			return false;
		sdp->media_count++;
	}
	return sdp->media_count && sdp_version(sdp->origin).size;
}

bool sdp_is_speech(const struct sdp_media *media)
{
	return media->port && span_equal_nocase(media->kind, SPAN("audio"));
}

const struct sdp_media *sdp_speech(const struct sdp *sdp)
{
	for (size_t i = 0; i < sdp->media_count; i++)
		if (sdp_is_speech(&sdp->media[i]))
			return &sdp->media[i];
	return NULL;
}

struct span sdp_address(const struct sdp *sdp, const struct sdp_media *media)
{
	struct span connection = media ? sdp_value(media->text, SPAN("c=")) : NO_SPAN;
	if (!connection.size)
		connection = sdp_value(sdp->session, SPAN("c="));
	span_cut_word(&connection);
	span_cut_word(&connection);
	struct span address = span_cut_word(&connection);
	return span_cut(&address, '/');
}

static bool find_direction(struct span text, enum sdp_direction *direction)
{
	static const char lines[][sizeof "a=sendrecv"] = {
		[SDP_INACTIVE] = "a=inactive",
		[SDP_SENDS] = "a=sendonly",
		[SDP_RECEIVES] = "a=recvonly",
		[SDP_SENDRECV] = "a=sendrecv",
	};
	while (text.size) {
		struct span line = span_trim(span_cut_line(&text));
		for (size_t i = 0; line.size == sizeof lines[0] - 1 && i < COUNT_OF(lines); i++) {
			if (span_equal_nocase(line, span_of(lines[i]))) {
				*direction = (enum sdp_direction)i;
				return true;
			}
		}
	}
	return false;
}

enum sdp_direction sdp_direction(const struct sdp *sdp, const struct sdp_media *media)
{
	if (!media || !media->port)
		return SDP_INACTIVE;
	enum sdp_direction direction = SDP_SENDRECV;
	if (!find_direction(media->text, &direction))
		find_direction(sdp->session, &direction);
	return direction;
}
