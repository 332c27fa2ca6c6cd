/* The parts of header values and URIs. Each is a stretch of the text as it came, and no input is an error. */
#pragma once

#include "sip/hop.h"

/* Takes the first value off a comma-separated list, minding quotes and angle brackets. Empty at the end. */
struct span sip_cut_value(struct span *list);

/* Likewise up to a semicolon: first what stands before the parameters, then each of them. May be empty. */
struct span sip_cut_param(struct span *rest);

/* Whether "name" or "name=value" has that name, in any case. `found` may be NULL. */
bool sip_param_is(struct span param, const char *name, struct span *found);

/* The URI of a From, To, Contact or Route value. Empty if its bracket is not closed. */
struct span sip_uri_of(struct span value);

/* False if a value or URI surely lacks it. Most do, and this tells so for a small part of the cost of
 * parsing. */
bool sip_may_have_param(struct span value, const char *name);

/* Finds a parameter of the header, not of its URI, in any case. `found` may be NULL, and keeps its quotes. */
bool sip_param(struct span value, const char *name, struct span *found);

/* Finds a parameter of a SIP URI, after its host. `found` may be NULL. */
bool sip_uri_param(struct span uri, const char *name, struct span *found);

/* Where a SIP or SIPS URI leads. */
struct sip_destination {
	struct span host;             /* `maddr` if there is one; IPv6 without brackets */
	uint16_t port;                /* 0 if it names none */
	enum sip_transport transport; /* SIP_ANY_TRANSPORT if it names none */
	struct address address;       /* with the default port filled in; FAMILY_NONE if the host is a name */
};

bool sip_destination_of(struct span uri, struct sip_destination *destination);
