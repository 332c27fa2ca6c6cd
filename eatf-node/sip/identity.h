/*
 * Who calls and what is called, in forms that can be compared byte by byte. Each is empty if there is none.
 */
#pragma once

#include "sip/message.h"

/* "+12375553333" or "112", from a tel URI or the user of a SIP URI that is a number (rule T1). */
struct span identity_number(struct arena *arena, struct span uri);

/* "+12375553333" from "tel:555-3333;phone-context=+1-237" (RFC 3966, 5.1.5). */
struct span identity_number_in_context(struct arena *arena, struct span uri);

/* "+12375554000" from "urn:service:sos.stn-12375554000", in any case (rule D2). */
struct span identity_number_of_urn(struct arena *arena, struct span uri);

/* The numbers of P-Asserted-Identity, each once and at most four, with a blank between them. */
struct span identity_asserted_numbers(struct arena *arena, const struct sip_message *message);

/*
 * Whether two such lists share a number. A leading plus does not count, and a number may be written as it is
 * dialled at home or from abroad: "0170 1234510" and "0049 170 1234510" are both "+49 170 1234510".
 */
bool identity_numbers_meet(struct span a, struct span b);

/* The last digits of a number, which all its spellings share. */
struct span identity_number_end(struct span number);

/* The digits of an international number that follow its country code. */
struct span identity_national_part(struct span number);

/*
 * Rule T2. An IMEI is "imei:" and 14 digits. Anything else is its text in lower case, as at most 128
 * printable ASCII characters, none of them a plus.
 */
struct handset_keys {
	struct span instance, gr;
};

struct handset_keys identity_handset_keys(struct arena *arena, struct span contact);

/* Rule T5. */
bool identity_is_ecall(struct span uri);

/* What `eatfctl test-call` dials. It is a test service (RFC 6881, 15), so no PSAP takes it for an emergency.
 */
#define SIP_TEST_CALL_URN "urn:service:test.sos.eatf"
bool sip_is_test_call(struct span uri);

/* The last four characters: all that a log may show. */
struct span identity_tail(struct span identity);
