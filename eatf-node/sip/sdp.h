/*
 * Session descriptions, read and edited as lines of text, so that what the node does not know stays as it is.
 */
#pragma once

#include "common/text.h"

enum {
	SDP_MEDIA_MOST = 16,
	SDP_FORMATS_MOST = 128
};

struct sdp_media {
	struct span text; /* from its m= line to the next */
	struct span kind, protocol, formats;
	unsigned port;
};

struct sdp {
	struct span session; /* all before the first m= line */
	struct span origin;  /* the value of o= */
	struct sdp_media media[SDP_MEDIA_MOST];
	size_t media_count;
};

/* False without a readable o= line and m= lines, or past a limit. */
bool sdp_parse(struct span text, struct sdp *sdp);

/* Takes the next line that is not blank off `text`, and gives it without its end. Empty at the end. */
struct span sdp_cut_line(struct span *text);

/* What follows the prefix, such as "c=", in the first line that has it. */
struct span sdp_value(struct span text, struct span prefix);

/* The digits of the version in the value of an o= line. Empty if that is unreadable. */
struct span sdp_version(struct span origin);

/* Whether it is audio, and has a port. */
bool sdp_is_speech(const struct sdp_media *media);

/* The first such media, or NULL. */
const struct sdp_media *sdp_speech(const struct sdp *sdp);

/* The address of the c= line that applies. */
struct span sdp_address(const struct sdp *sdp, const struct sdp_media *media);

/* Whether it has a desired status of RFC 3312. */
static inline bool sdp_has_preconditions(struct span text)
{
	return span_contains(text, SPAN("\na=des:"));
}

/* As the description's author sees it. */
enum sdp_direction {
	SDP_INACTIVE = 0,
	SDP_SENDS = 1,
	SDP_RECEIVES = 2,
	SDP_SENDRECV = 3
};

enum sdp_direction sdp_direction(const struct sdp *sdp, const struct sdp_media *media);

/*
 * Rule A6: `source` as the next description on a leg that was last sent `previous`, which may be empty.
 *
 * It has the m= lines of `layout` in their order. Each is filled from the source's media of that kind: by
 * position if both have as many of the kind, else those with a port first. One that is left over gets port 0.
 * An offer also gets the source's further media that have a port, at the end; an answer does not. With no
 * layout, the source's own is used. The o= line is that of `previous`, with its version raised by one if
 * anything else differs. A source that cannot be parsed keeps all its lines but for o=.
 */
enum sdp_role {
	SDP_OFFER,
	SDP_ANSWER
};

struct span sdp_follow(struct arena *arena, struct span source, enum sdp_role role, struct span layout,
                       struct span previous);

/* The same description with its version raised by one, if that is readable. */
struct span sdp_next_version(struct arena *arena, struct span sdp);

/* Writes the lines before the first m=, for a party that has no address. */
void sdp_put_empty_session(struct text *text, bool is_ipv6);

/* A valid answer from a party without media: speech inactive with the offer's formats, the rest refused. */
struct span sdp_inactive_answer(struct arena *arena, struct span offer);
