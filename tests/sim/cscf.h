/* The E-CSCF and the I-CSCF: stateful proxies (RFC 3261, 16) that fail over as deploy/kamailio does. */
#pragma once

#include "network.h"

/* The To tag of the responses that a CSCF makes itself. */
#define CSCF_TAG SPAN("cscf")

void cscf_receive(const struct datagram *datagram);
void cscf_receive_from_party(enum host cscf, struct call *call, struct span bytes);

/* Whether an INVITE awaits its final response from the node, on a branch that this record lacks. */
bool cscf_awaits_unrecorded(const struct call *call, enum host node, struct span record);
/* Whether a request of the call still awaits its final response. */
bool cscf_is_busy(const struct call *call);
