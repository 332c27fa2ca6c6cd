/*
 * What one node gives for a report. Only all nodes' answers together tell how a handover ended, so they
 * cannot be summed here. There may be millions, so they are lines of text with tabs between the fields:
 *
 *     calls   TIME  SITE  PLMN  COUNT  ANSWERED      one for each quarter of an hour, site and PLMN
 *     answer  TIME  SITE  PLMN  HANDOVER  RESULT  KIND  PHASE  STATUS  REASON  TOOK_MS  NUMBERS
 *     next    TIME                                   the cursor of the next page, if there is one
 */
#pragma once

#include "common/text.h"
#include "history/database.h"
#include "history/period.h"

/* The answers of one INVITE lie no further apart, unless it waited for a ringing call. */
#define TALLY_MARGIN UINT64_C(300000)

/* Adds one page. The first has a cursor of 0. Answers reach TALLY_MARGIN beyond both ends of the period. */
void database_tally(struct database *database, struct period period, uint64_t cursor, struct text *page);

struct tally_line {
	enum {
		TALLY_CALLS,
		TALLY_ANSWER,
		TALLY_NEXT,
		TALLY_OTHER /* of a later release, or unreadable */
	} type;
	uint64_t time;
	struct span site, plmn;

	uint64_t count, answered;

	struct span handover, kind, phase, reason;
	struct span numbers; /* only of a failure or a 305 without a PLMN */
	enum answer_result result;
	uint64_t status, took;
};

struct tally_line tally_cut_line(struct span *page);
