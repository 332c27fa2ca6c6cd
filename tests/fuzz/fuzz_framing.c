/* A stream has the same messages however it is cut, and the parser agrees with each frame. */
#include "fuzz.h"
#include "sip/framing.h"
#include "sip/message.h"

static void check_against_parser(struct arena *arena, enum sip_frame_kind kind, struct span bytes)
{
	struct sip_message message;
	if (!sip_parse_from(arena, bytes, &(struct sip_hop){ .transport = SIP_TCP }, &message))
		return;
	if (kind == SIP_FRAME_MESSAGE)
		CHECK(message.flaw_status != 513 && (message.flaw || message.text.size == bytes.size));
	else
		CHECK(message.flaw);
}

/* A hash of the frames that a reader finds if it is given `step` bytes at a time. */
static uint64_t read_stream(struct arena *arena, struct span stream, size_t step)
{
	struct sip_framer framer = { 0 };
	uint64_t found = 0;
	for (size_t arrived = 0;;) {
		struct sip_frame frame = sip_frame(&framer, span_head(stream, arrived));
		if (frame.kind == SIP_FRAME_PARTIAL) {
			if (arrived >= stream.size)
				return found;
			arrived += step;
			continue;
		}
		CHECK(frame.size && frame.size <= arrived && frame.size <= stream.size);
		struct span bytes = span_head(stream, frame.size);
		stream = span_skip(stream, frame.size);
		arrived -= frame.size;
		if (frame.kind == SIP_FRAME_BLANK)
			continue;
		found = span_hash(frame.kind == SIP_FRAME_PING ? NO_SPAN : bytes, found + frame.kind);
		if (frame.kind != SIP_FRAME_PING)
			check_against_parser(arena, frame.kind, bytes);
		if (frame.kind == SIP_FRAME_BROKEN || frame.kind == SIP_FRAME_TOO_LARGE)
			return found;
	}
}

void fuzz(struct arena *arena, struct span input)
{
	uint64_t whole = read_stream(arena, input, input.size);
	CHECK(read_stream(arena, input, 1) == whole);
	CHECK(read_stream(arena, input, 2 + input.size % 61) == whole);
}
