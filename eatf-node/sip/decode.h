/* The start line and the headers that a message is built from, as sofia-sip reads them. For this layer's
 * files. */
#pragma once

#include "sip/message.h"

/* False unless the version is 2.0 and the status is a number from 100 to 699. */
bool sip_decode_status_line(struct span line, int *status, struct span *phrase);

struct sip_request_line {
	struct span method, uri; /* the URI with any blanks in it */
	bool is_version_2;
};

/* False if it is not SIP. */
bool sip_decode_request_line(struct span line, struct sip_request_line *request);

enum sip_via_result {
	SIP_VIA_SOUND,
	SIP_VIA_FLAWED,    /* good enough to send a 400 to */
	SIP_VIA_UNREADABLE /* it does not say where a response goes */
};

enum sip_via_result sip_decode_via(struct span value, struct sip_via *via);

/* From or To. False if it has no URI. `has_other_params` is about those beside its tag. */
bool sip_decode_party(struct span value, struct span *tag, bool *has_other_params);

bool sip_decode_cseq(struct span value, uint32_t *number, struct span *method);

/* A value that is one number, and nothing else. */
bool sip_decode_number(struct span value, uint32_t *number);

/* The number that a value starts with. 0 if it has none, or one that is too large. */
uint32_t sip_decode_first_number(struct span value);

/* The token of a value such as "100rel" or "timer;x". Empty if it is more than that. */
struct span sip_decode_token(struct span value);

/* The protocol of a Reason, which is empty if it is unreadable. `cause` is 0 if it has none. */
struct span sip_decode_reason(struct span value, uint32_t *cause);
