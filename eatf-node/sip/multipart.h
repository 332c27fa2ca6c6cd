/* The parts of a multipart body (RFC 2046, 5.1.1), read in place. */
#pragma once

#include "sip/content.h"

struct multipart {
	struct span boundary;
	struct span preamble;
	struct span
		rest; /* from the next delimiter on; after the last part, the closing one and the epilogue */
};

/* Its text is `delimiter`, the headers of `content`, `empty_line`, the body of `content`, and `end`. */
struct body_part {
	struct span text;
	struct span delimiter, empty_line, end;
	struct sip_content content; /* here the headers are all of them */
};

/* Whether a Content-Type or Content-Disposition has this value, whatever its case and parameters. */
bool media_type_is(struct span value, struct span type);

/* False if the content is not multipart, or names no boundary. */
bool multipart_open(const struct sip_content *content, struct multipart *multipart);

/* If the closing delimiter is missing, the last part runs to the end. */
bool multipart_next(struct multipart *multipart, struct body_part *part);
