/* Header lines, as messages and body parts have them. A bare LF ends a line as CRLF does. */
#pragma once

#include "common/text.h"
#include "sip/message.h"

/* The size of the empty line that `text` starts with, or 0. */
static inline size_t sip_empty_line_size(struct span text)
{
	return span_starts(text, SPAN("\r\n")) ? 2 : span_starts(text, SPAN("\n"));
}

bool sip_is_token(struct span text);

/*
 * Takes one header off `lines`, with its continuation lines. Nothing is copied, so the value keeps its folds.
 * False if that line is no header.
 */
bool sip_cut_header(struct span *lines, struct sip_header *header);

/* Adds a value with a blank for each CR and LF in it, so that it cannot start a line of its own. */
void sip_put_value(struct text *text, struct span value);

/* Reads a Content-Length. Any number over SIP_MESSAGE_MOST is given as one more than that. */
bool sip_read_length(struct span value, size_t *length);
