/* The inside of URIs, for the files of this layer. */
#pragma once

#include "common/arena.h"
#include "sip/value.h"

struct sip_uri {
	bool is_secure;
	struct span user, host_port;
	struct span params;  /* from the first semicolon on */
	struct span headers; /* from the question mark on */
};

/* False for a scheme other than sip and sips. Checks nothing else. */
bool sip_uri_split(struct span text, struct sip_uri *uri);

/* "host" or "host:port". The host of an IPv6 reference comes without its brackets, and no port is 0. */
bool sip_host_port_split(struct span text, struct span *host, uint16_t *port);

/* The same from a host and a port that sofia-sip has told apart. `digits` may be NULL. */
bool sip_host_port_of(struct span name, const char *digits, struct span *host, uint16_t *port);

/*
 * Whether it has a scheme, no control character and, if it is a SIP URI, a readable host and port (rule A3).
 */
bool sip_uri_is_valid(struct span text);

/* Without what a Request-URI may not have (RFC 4475, 3.1.2.7 to 3.1.2.11): brackets, blanks and headers. */
struct span sip_request_uri(struct arena *arena, struct span text);
