/* Copies of SIP messages for a collector such as Homer, in HEP version 3. */
#pragma once

#include <sys/time.h>

#include "common/text.h"
#include "sip/hop.h"

struct hep_capture {
	enum sip_transport transport;
	struct address source, destination;
	struct timeval time;
	uint32_t agent;
	struct span password, correlation, message;
};

/* One datagram. A message that does not fit is cut short. */
struct span hep_encode(struct arena *arena, const struct hep_capture *capture);
