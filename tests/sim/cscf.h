/* The E-CSCF and the I-CSCF: stateful proxies (RFC 3261, 16) that fail over as deploy/kamailio does. */
#pragma once

#include "network.h"

/* The To tag of the responses that a CSCF makes itself. */
#define CSCF_TAG SPAN("cscf")

void cscf_receive(const struct datagram *datagram);
void cscf_receive_from_party(enum host cscf, struct call *call, struct span bytes);

/* Of the latest INVITE that awaits its final response from the node. */
struct span cscf_awaited_branch(const struct call *call, enum host node);
/* Whether a request of the call still awaits its final response. */
bool cscf_is_busy(const struct call *call);
