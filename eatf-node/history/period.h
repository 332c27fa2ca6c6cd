/* Times as people type them. All are milliseconds since 1970. */
#pragma once

#include "common/span.h"

#define HOUR_MS UINT64_C(3600000)
#define DAY_MS (24 * HOUR_MS)
/* The start of the year 10000. */
#define END_OF_TIME UINT64_C(253402300800000)

/* From `since`, and up to but without `until`. */
struct period {
	uint64_t since, until;
	int zone; /* minutes east of UTC, as the start was typed: a report's days begin there */
};

#define ALL_TIME ((struct period){ .until = END_OF_TIME })

#define TIME_FORMS "a time such as 1h, 30d, 2026-11-03 or 2026-11-03T14:03+01:00"

/* Both take TIME_FORMS, in UTC unless a zone follows. A date alone includes that whole day. */
bool period_read_since(struct period *period, struct span typed, uint64_t now);
bool period_read_until(struct period *period, struct span typed, uint64_t now);

/* "2026-11", or "last" for the month before this one. A zone may follow. */
bool period_read_month(struct period *period, struct span typed, uint64_t now);
