/* RTP payload types in session descriptions (rule T9). */
#pragma once

#include "sip/sdp.h"

/*
 * A ledger lists payload types, each with its format, as a=rtpmap and a=fmtp lines; a static type that came
 * without a=rtpmap gets its name from RFC 3551. An empty span is an empty ledger. Records hold ledgers.
 *
 * Gives the ledger with the audio formats of the description added, where their number is new. It stays
 * bounded, as there are 128 numbers and a line of over 256 bytes is left out.
 */
struct span payload_ledger_add(struct arena *arena, struct span ledger, struct span sdp);

struct payload_check {
	/* Such as "97 telephone-event/8000 was AMR/8000/1", for the log. Empty if nothing conflicts. */
	struct span conflicts;
	/* The offer without those formats. Empty unless a speech codec remains that is in `received`. */
	struct span trimmed;
};

/*
 * Holds an offer's speech against the ledger of what a leg was sent, and for the numbers which that lacks
 * against the ledger of what it sent itself. So no format of payload_refusal() conflicts.
 */
struct payload_check payload_check(struct arena *arena, struct span offer, struct span sent,
                                   struct span received);

/*
 * The body of the 488 (TS 24.237, 12.5.1): the formats of `sent`, then those of `received` under other
 * numbers.
 */
struct span payload_refusal(struct arena *arena, struct span sent, struct span received);
