/* Finding calls and answers, in the file or among live calls. */
#pragma once

#include "history/database.h"
#include "history/period.h"
#include "history/terms.h"

enum {
	WANTED_MOST = 160
};

/* An entry has the term, and it lasted into the period. */
struct wanted {
	struct term term;
	struct period period;
};

struct history_query {
	struct wanted wanted[WANTED_MOST];
	size_t count;
	bool wants_any; /* of those, and not all */
	struct period period;
	bool wants_failed;
	size_t limit;
};

bool query_admits_live_call(const struct history_query *query, const struct terms *terms, uint64_t started);

/*
 * Adds the records of one table to `records`, the newest first, with commas between them. `limit` holds for
 * each term if any will do, and a record may then come twice. Of answers, those that were passed on count
 * as failed, with a limit of their own: only the other nodes can tell. True if a limit left some out.
 */
bool database_search(struct database *database, enum entry_table table, const struct history_query *query,
                     struct text *records);
