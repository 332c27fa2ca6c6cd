#include "history/search.h"

#include <sqlite3.h>

enum {
	RECORDS_SIZE_MOST = 4 * 1024 * 1024,
	RECENT_ROWS = 1024,
	/* Enough to show an I-CSCF that follows no 305. */
	PASSED_ON_MOST = 20
};

/* Each takes the earliest start, the end of the period, its start, and a key; and gives the same columns. */
#define CALLS(from, time)                                                                  \
	"SELECT record, terms, numbers, failed, id FROM " from " " time " >= ?1 AND " time \
	" < ?2 AND ended >= ?3 "                                                           \
	"ORDER BY " time " DESC"
#define ANSWERS(from, time)                                                                        \
	"SELECT record, terms, numbers, result IN ('failed', 'passed_on'), id FROM " from " " time \
	" >= ?3 AND " time " < ?2 ORDER BY " time " DESC"

static const struct statements {
	const char *by_time, *by_term, *failed[2];
} statements[] = {
	[TABLE_CALLS] = { CALLS("calls WHERE", "started"),
	                  CALLS("call_terms t CROSS JOIN calls USING (id) WHERE term = ?4 AND", "t.time"),
	                  { CALLS("calls WHERE failed AND", "started") } },
	[TABLE_ANSWERS] = { ANSWERS("answers WHERE", "time"),
	                    ANSWERS("answer_terms t CROSS JOIN answers USING (id) WHERE term = ?4 AND",
	                            "t.time"),
	                    { ANSWERS("answers WHERE result = 'failed' AND", "time"),
	                      ANSWERS("answers WHERE result = 'passed_on' AND", "time") } },
};

struct search {
	struct database *database;
	const struct history_query *query;
	struct text *records;
	uint64_t longest; /* of all calls: how long before a period one may have started */
	struct span quoted_keys[WANTED_MOST];
	int64_t recent[RECENT_ROWS]; /* by their id's remainder */
	size_t limit;
	bool has_more;
};

bool query_admits_live_call(const struct history_query *query, const struct terms *terms, uint64_t started)
{
	size_t matches = 0;

	for (const struct wanted *wanted = query->wanted; wanted < query->wanted + query->count; wanted++)
		matches += started < wanted->period.until && terms_have(terms, &wanted->term);
	return !query->wants_failed && started < query->period.until &&
	       (query->wants_any ? matches > 0 : matches == query->count);
}

static bool row_has(const struct search *search, sqlite3_stmt *row, size_t index)
{
	const struct term *term = &search->query->wanted[index].term;

	return term->kind == TERM_NUMBER ? numbers_have(database_text(row, 2), term->value)
	                                 : span_contains(database_text(row, 1), search->quoted_keys[index]);
}

/* Of the query's terms, the row must have `count` from `first` on. */
static bool row_matches(const struct search *search, sqlite3_stmt *row, size_t first, size_t count)
{
	if (search->query->wants_failed && !sqlite3_column_int(row, 3))
		return false;
	for (size_t index = first; index < first + count; index++) {
		if (!row_has(search, row, index))
			return false;
	}
	return true;
}

static void take_rows(struct search *search, sqlite3_stmt *statement, size_t first, size_t count)
{
	for (size_t taken = 0; database_step(search->database, statement);) {
		if (!row_matches(search, statement, first, count))
			continue;
		if (taken++ == search->limit || search->records->size > RECORDS_SIZE_MOST) {
			search->has_more = true;
			break;
		}

		/* Several terms often lead to one row. */
		int64_t id = sqlite3_column_int64(statement, 4),
			*recent = &search->recent[(uint64_t)id % RECENT_ROWS];

		if (*recent != id)
			PUT(search->records, search->records->size ? "," : "", database_text(statement, 0));
		*recent = id;
	}
	sqlite3_reset(statement);
}

static void bind_period(const struct search *search, sqlite3_stmt *statement, struct period period)
{
	sqlite3_bind_int64(statement, 1, (int64_t)period.since - (int64_t)search->longest);
	sqlite3_bind_int64(statement, 2, (int64_t)period.until);
	sqlite3_bind_int64(statement, 3, (int64_t)period.since);
}

static void bind_wanted(const struct search *search, sqlite3_stmt *statement, size_t index)
{
	struct span key = search->quoted_keys[index];

	bind_period(search, statement, search->query->wanted[index].period);
	sqlite3_bind_text(statement, 4, key.at + 1, (int)key.size - 2, SQLITE_STATIC);
}

static void search_by_time(struct search *search, const char *sql)
{
	sqlite3_stmt *statement = sql ? database_prepare(search->database, sql) : NULL;

	if (!statement)
		return;
	bind_period(search, statement, search->query->period);
	take_rows(search, statement, 0, search->query->count);
	sqlite3_finalize(statement);
}

static size_t rarest_term(const struct history_query *query)
{
	size_t rarest = 0;

	for (size_t index = 1; index < query->count; index++) {
		if (query->wanted[index].term.kind < query->wanted[rarest].term.kind)
			rarest = index;
	}
	return rarest;
}

static void search_by_terms(struct search *search, const char *sql)
{
	const struct history_query *query = search->query;
	sqlite3_stmt *statement = database_prepare(search->database, sql);

	for (size_t index = 0; statement && index < query->count; index++) {
		if (!query->wants_any && index != rarest_term(query))
			continue;
		bind_wanted(search, statement, index);
		take_rows(search, statement, query->wants_any ? index : 0,
		          query->wants_any ? 1 : query->count);
	}
	sqlite3_finalize(statement);
}

static uint64_t longest_call(struct database *database)
{
	sqlite3_stmt *statement = database_prepare(
		database, "SELECT ended - started FROM calls ORDER BY ended - started DESC LIMIT 1");
	int64_t longest = database_step(database, statement) ? sqlite3_column_int64(statement, 0) : 0;

	sqlite3_finalize(statement);
	return longest > 0 ? (uint64_t)longest : 0;
}

bool database_search(struct database *database, enum entry_table table, const struct history_query *query,
                     struct text *records)
{
	struct search search = {
		.database = database, .query = query, .records = records, .limit = query->limit
	};

	for (size_t index = 0; index < query->count; index++) {
		struct text key = { .arena = records->arena };

		PUT(&key, "\"");
		term_add_key(&key, &query->wanted[index].term);
		PUT(&key, "\"");
		search.quoted_keys[index] = text_span(&key);
	}
	if (records->arena->failed)
		return false;
	search.longest = table == TABLE_CALLS ? longest_call(database) : 0;

	/* Failures are rarer than the calls of a cell. */
	bool has_rare_term = query->count && (query->wants_any || !query->wants_failed ||
	                                      query->wanted[rarest_term(query)].term.kind != TERM_CELL);

	if (has_rare_term) {
		search_by_terms(&search, statements[table].by_term);
	} else if (query->wants_failed) {
		search_by_time(&search, statements[table].failed[0]);

		/* Nearly all that were passed on have succeeded, so more of them are no more failures. */
		bool has_more_failures = search.has_more;

		search.limit = PASSED_ON_MOST;
		search_by_time(&search, statements[table].failed[1]);
		search.has_more = has_more_failures;
	} else {
		search_by_time(&search, statements[table].by_time);
	}
	return search.has_more;
}
