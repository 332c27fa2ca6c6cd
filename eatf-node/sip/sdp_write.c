/*
 * The descriptions that the node writes: one that follows another on a leg (rule A6), and one without media.
 */
#include "sip/sdp.h"

enum {
	DISCARD_PORT = 9
};

static void put_lines(struct text *text, struct span lines)
{
	for (struct span line; (line = sdp_cut_line(&lines)).size;)
		PUT(text, line, "\r\n");
}

static void put_media_line(struct text *text, const struct sdp_media *media, unsigned port)
{
	PUT(text, "m=", media->kind, " ", port, " ", media->protocol, media->formats.size ? " " : "",
	    media->formats, "\r\n");
}

/* The media of one kind in a description, by their index. */
struct media_set {
	size_t count, with_port;
	size_t index[SDP_MEDIA_MOST];
};

static struct media_set media_of_kind(const struct sdp *sdp, struct span kind)
{
	struct media_set set = { 0 };
	for (size_t i = 0; i < sdp->media_count; i++) {
		if (span_equal_nocase(sdp->media[i].kind, kind)) {
			set.index[set.count++] = i;
			set.with_port += sdp->media[i].port != 0;
		}
	}
	return set;
}

/* For each m= line of the layout, the source's media that fills it, or NULL. */
struct filling {
	const struct sdp_media *of_slot[SDP_MEDIA_MOST];
	bool is_placed[SDP_MEDIA_MOST]; /* by the source's index */
};

static void fill_kind(const struct sdp *source, const struct sdp *layout, struct span kind,
                      struct filling *filling)
{
	struct media_set media = media_of_kind(source, kind), slots = media_of_kind(layout, kind);
	bool by_position = media.count == slots.count;
	/* A slot without a port is only taken when those with one are too few. The order stays either way. */
	size_t idle_needed = media.with_port > slots.with_port ? media.with_port - slots.with_port : 0;
	size_t next = 0;
	for (size_t i = 0; i < slots.count; i++) {
		if (!by_position && !layout->media[slots.index[i]].port) {
			if (!idle_needed)
				continue;
			idle_needed--;
		}
		while (!by_position && next < media.count && !source->media[media.index[next]].port)
			next++;
		if (next == media.count)
			return;
		filling->of_slot[slots.index[i]] = &source->media[media.index[next]];
		filling->is_placed[media.index[next++]] = true;
	}
}

static void put_refused(struct text *text, const struct sdp_media *slot, const struct sdp *source)
{
	put_media_line(text, slot, 0);
	/* RFC 8866, 5.7: without a c= line for the session, each media needs one. */
	struct span connection = sdp_value(source->media[0].text, SPAN("c="));
	if (connection.size && !sdp_value(source->session, SPAN("c=")).size)
		PUT(text, "c=", connection, "\r\n");
}

static void put_media(struct text *text, const struct sdp *source, enum sdp_role role,
                      const struct sdp *layout)
{
	struct filling filling = { 0 };
	for (size_t i = 0; i < layout->media_count; i++)
		fill_kind(source, layout, layout->media[i].kind, &filling);

	for (size_t i = 0; i < layout->media_count; i++) {
		const struct sdp_media *slot = &layout->media[i], *media = filling.of_slot[i];
		/* RFC 3264, 8.2: what is offered with port 0 is answered with port 0. */
		if (media && !(role == SDP_ANSWER && media->port && !slot->port))
			put_lines(text, media->text);
		else
			put_refused(text, slot, source);
	}
	size_t count = layout->media_count;
	for (size_t i = 0; role == SDP_OFFER && i < source->media_count && count < SDP_MEDIA_MOST; i++) {
		if (source->media[i].port && !filling.is_placed[i]) {
			put_lines(text, source->media[i].text);
			count++;
		}
	}
}

static struct span cut_line_but_origin(struct span *text)
{
	struct span line;
	do
		line = sdp_cut_line(text);
	while (span_starts(line, SPAN("o=")));
	return line;
}

static bool same_but_for_origin(struct span a, struct span b)
{
	for (;;) {
		struct span line = cut_line_but_origin(&a);
		if (!span_equal(line, cut_line_but_origin(&b)))
			return false;
		if (!line.size)
			return true;
	}
}

/* As text, since a version may have any length. */
static void put_plus_one(struct text *text, struct span digits)
{
	size_t kept = digits.size;
	while (kept && digits.at[kept - 1] == '9')
		kept--;
	text_add(text, span_head(digits, kept ? kept - 1 : 0));
	text_add_char(text, (char)(kept ? digits.at[kept - 1] + 1 : '1'));
	for (size_t i = kept; i < digits.size; i++)
		text_add_char(text, '0');
}

static struct span with_next_origin(struct arena *arena, struct span lines, struct span origin)
{
	struct span version = sdp_version(origin);
	size_t version_start = (size_t)(version.at - origin.at);
	struct text text = { .arena = arena };
	bool has_origin = false;
	for (struct span line; (line = sdp_cut_line(&lines)).size;) {
		if (!span_starts(line, SPAN("o="))) {
			PUT(&text, line, "\r\n");
		} else if (!has_origin) {
			has_origin = true;
			PUT(&text, "o=", span_head(origin, version_start));
			put_plus_one(&text, version);
			PUT(&text, span_skip(origin, version_start + version.size), "\r\n");
		}
	}
	return text_span(&text);
}

struct span sdp_next_version(struct arena *arena, struct span sdp)
{
	struct span origin = sdp_value(sdp, SPAN("o="));
	return sdp_version(origin).size ? with_next_origin(arena, sdp, origin) : sdp;
}

struct span sdp_follow(struct arena *arena, struct span source, enum sdp_role role, struct span layout,
                       struct span previous)
{
	struct sdp from, slots;
	struct span shaped = source;
	if (sdp_parse(source, &from) && sdp_parse(layout, &slots)) {
		struct text text = { .arena = arena };
		put_lines(&text, from.session);
		put_media(&text, &from, role, &slots);
		shaped = text_span(&text);
	}

	struct span origin = sdp_value(previous, SPAN("o="));
	if (!sdp_version(origin).size || !sdp_value(source, SPAN("o=")).size)
		return shaped;
	return same_but_for_origin(shaped, previous) ? previous : with_next_origin(arena, shaped, origin);
}

void sdp_put_empty_session(struct text *text, bool is_ipv6)
{
	/* RFC 6157, 4.1: IPv6 has a name in place of the unspecified address. */
	const char *nowhere = is_ipv6 ? "IN IP6 none.invalid" : "IN IP4 0.0.0.0";
	PUT(text, "v=0\r\no=- 1 1 ", nowhere, "\r\ns=-\r\nc=", nowhere, "\r\nt=0 0\r\n");
}

static void put_inactive(struct text *text, const struct sdp_media *media)
{
	put_media_line(text, media, DISCARD_PORT);
	for (struct span lines = media->text, line; (line = sdp_cut_line(&lines)).size;)
		if (span_starts(line, SPAN("a=rtpmap:")) || span_starts(line, SPAN("a=fmtp:")))
			PUT(text, line, "\r\n");
	PUT(text, "a=inactive\r\n");
}

struct span sdp_inactive_answer(struct arena *arena, struct span offer)
{
	struct sdp sdp;
	if (!sdp_parse(offer, &sdp))
		return NO_SPAN;
	const struct sdp_media *speech = sdp_speech(&sdp);
	struct text text = { .arena = arena };
	sdp_put_empty_session(&text, span_contains(sdp_address(&sdp, speech), SPAN(":")));
	for (size_t i = 0; i < sdp.media_count; i++) {
		if (&sdp.media[i] == speech)
			put_inactive(&text, speech);
		else
			put_media_line(&text, &sdp.media[i], 0);
	}
	return text_span(&text);
}
