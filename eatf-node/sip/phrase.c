#include "sip/compose.h"

#include <sofia-sip/sip_status.h>

const char *sip_phrase(int status)
{
	/* An unknown status means what the first of its class means (RFC 3261, 8.1.3.2). */
	const char *phrase = sip_status_phrase(status);
	if (!phrase || !*phrase)
		phrase = sip_status_phrase(status / 100 == 1 ? 183 : status / 100 * 100);
	return phrase ? phrase : "";
}
