#include "history/tally.h"

#include <sqlite3.h>

/* A page is about a megabyte, and a fraction of a second's work. */
#define PAGE_SPAN (8 * DAY_MS)
#define PAGE_ANSWERS "10000"

static sqlite3_stmt *prepare_between(struct database *database, const char *sql, uint64_t from, uint64_t to)
{
	sqlite3_stmt *statement = database_prepare(database, sql);

	if (statement) {
		sqlite3_bind_int64(statement, 1, (int64_t)from);
		sqlite3_bind_int64(statement, 2, (int64_t)to);
	}
	return statement;
}

/* The time that the statement finds between the two, or else `to`. */
static uint64_t time_between(struct database *database, const char *sql, uint64_t from, uint64_t to)
{
	sqlite3_stmt *statement = prepare_between(database, sql, from, to);
	uint64_t time =
		database_step(database, statement) ? (uint64_t)sqlite3_column_int64(statement, 0) : to;

	sqlite3_finalize(statement);
	return time;
}

static void add_field(struct text *page, struct span value)
{
	size_t start = page->size + 1;

	PUT(page, "\t", value);
	for (size_t i = start; i < page->size; i++) {
		if (page->at[i] < ' ' || page->at[i] > '~')
			page->at[i] = '?';
	}
}

static void add_lines(struct database *database, struct text *page, const char *type, sqlite3_stmt *statement)
{
	while (database_step(database, statement)) {
		PUT(page, type);
		for (int column = 0; column < sqlite3_column_count(statement); column++)
			add_field(page, database_text(statement, column));
		PUT(page, "\n");
	}
	sqlite3_finalize(statement);
}

void database_tally(struct database *database, struct period period, uint64_t cursor, struct text *page)
{
	static const char first_call[] =
		"SELECT started FROM calls WHERE started >= ?1 AND started < ?2 ORDER BY started LIMIT 1";
	static const char first_answer[] =
		"SELECT time FROM answers WHERE time >= ?1 AND time < ?2 ORDER BY time LIMIT 1";
	static const char first_answer_left_over[] = "SELECT time FROM answers WHERE time > ?1 AND time < ?2 "
						     "ORDER BY time LIMIT 1 OFFSET " PAGE_ANSWERS;
	/* The days of every time zone begin at a quarter of an hour. */
	static const char calls[] = "SELECT min(started), site, plmn, count(*), sum(answered) FROM calls "
				    "WHERE started >= ?1 AND started < ?2 AND counted "
				    "GROUP BY started / 900000, site, plmn";
	static const char answers[] =
		"SELECT time, site, plmn, handover, result, kind, phase, status, reason, "
		"took_ms, iif(plmn = '' AND status >= 300, numbers, '') "
		"FROM answers WHERE time >= ?1 AND time < ?2 AND counted";
	uint64_t start = period.since > TALLY_MARGIN ? period.since - TALLY_MARGIN : 0;
	uint64_t end = period.until + TALLY_MARGIN, from = cursor > start ? cursor : start;

	from = time_between(database, first_call, from, time_between(database, first_answer, from, end));

	uint64_t to = time_between(database, first_answer_left_over, from,
	                           from + PAGE_SPAN < end ? from + PAGE_SPAN : end);

	add_lines(database, page, "calls",
	          prepare_between(database, calls, from > period.since ? from : period.since,
	                          to < period.until ? to : period.until));
	add_lines(database, page, "answer", prepare_between(database, answers, from, to));
	if (to < end)
		PUT(page, "next\t", to, "\n");
}

static struct span cut_field(struct span *line)
{
	return span_cut(line, '\t');
}

static bool cut_count(struct span *line, uint64_t most, uint64_t *count)
{
	return span_to_number(cut_field(line), most, count);
}

static bool read_answer(struct span rest, struct tally_line *line)
{
	line->handover = cut_field(&rest);
	line->result = answer_result_named(cut_field(&rest));
	line->kind = cut_field(&rest);
	line->phase = cut_field(&rest);
	if (line->result == RESULT_COUNT || !cut_count(&rest, 699, &line->status))
		return false;
	line->reason = cut_field(&rest);
	if (!cut_count(&rest, UINT32_MAX, &line->took))
		return false;
	line->numbers = cut_field(&rest);
	return true;
}

struct tally_line tally_cut_line(struct span *page)
{
	struct span rest = span_cut_line(page), type = cut_field(&rest);
	struct tally_line line = { .type = TALLY_OTHER };

	if (!cut_count(&rest, 2 * END_OF_TIME, &line.time))
		return line;
	line.site = cut_field(&rest);
	line.plmn = cut_field(&rest);
	if (span_equal(type, SPAN("answer")) && read_answer(rest, &line))
		line.type = TALLY_ANSWER;
	else if (span_equal(type, SPAN("calls")) && cut_count(&rest, UINT32_MAX, &line.count) &&
	         cut_count(&rest, UINT32_MAX, &line.answered))
		line.type = TALLY_CALLS;
	else if (span_equal(type, SPAN("next")))
		line.type = TALLY_NEXT;
	return line;
}
