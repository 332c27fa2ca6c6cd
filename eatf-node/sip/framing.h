/* Finding the messages in a stream (RFC 3261, 18.3). */
#pragma once

#include "common/span.h"

enum sip_frame_kind {
	SIP_FRAME_PARTIAL,   /* more bytes are needed */
	SIP_FRAME_MESSAGE,   /* `size` bytes are one message */
	SIP_FRAME_BLANK,     /* `size` bytes are line ends between messages */
	SIP_FRAME_PING,      /* `size` bytes are a keep-alive, to be answered by one CRLF (RFC 5626, 4.4.1) */
	SIP_FRAME_TOO_LARGE, /* give `size` bytes to the parser, which finds the 513 if it can, and close */
	SIP_FRAME_BROKEN,    /* likewise, for a missing or unreadable Content-Length and its 400 */
};

struct sip_frame {
	enum sip_frame_kind kind;
	size_t size;
};

/*
 * How far a partial message has been read, so that a slow sender costs no more than a fast one. Starts
 * zeroed.
 */
struct sip_framer {
	size_t scanned, size;
	bool has_half_ping;
};

/* `bytes` start at the end of the last whole frame. */
struct sip_frame sip_frame(struct sip_framer *framer, struct span bytes);
