/* The history's file: what is found in it, and what becomes of it on a bad disk. */
#include <fcntl.h>
#include <ftw.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "../check.h"
#include "history/history.h"
#include "history/search.h"
#include "history/tally.h"

enum {
	ROOM = 8 << 20
};

static char folder[64], path[80];
static uint64_t now;

#define AWAIT(condition)                                                    \
	do {                                                                \
		for (int tries = 0; tries < 30000 && !(condition); tries++) \
			usleep(1000);                                       \
	} while (0)

static int make_folder(void **state)
{
	(void)state;
	now = (uint64_t)time(NULL) * 1000;
	snprintf(folder, sizeof(folder), "/tmp/eatf-history-XXXXXX");
	if (!mkdtemp(folder))
		return -1;
	snprintf(path, sizeof(path), "%s/history.db", folder);
	return 0;
}

static int remove_one(const char *name, const struct stat *file, int type, struct FTW *place)
{
	(void)file, (void)type, (void)place;
	return remove(name);
}

static int remove_folder(void **state)
{
	end_test(state);
	return nftw(folder, remove_one, 4, FTW_DEPTH | FTW_PHYS);
}

/* A record is only its name. */
static struct history_entry call(const char *name, uint64_t started, uint64_t length, const char *number)
{
	struct text keys = { .arena = arena };

	PUT(&keys, "[\"session:", name, "\",\"cell:a1\",\"");
	term_add_key(&keys, &(struct term){ TERM_NUMBER, span_of(number) });
	PUT(&keys, "\"]");
	return (struct history_entry){ .time = started,
		                       .ended = started + length,
		                       .session = span_of(name),
		                       .site = SPAN("a"),
		                       .plmn = SPAN("262-01"),
		                       .numbers = span_of(number),
		                       .terms = text_span(&keys),
		                       .record = span_of(name),
		                       .is_counted = true,
		                       .was_answered = true };
}

static struct history_entry answer(const char *name, uint64_t time, enum answer_result result)
{
	struct history_entry entry = call(name, time, 0, "+491701234510");

	entry.table = TABLE_ANSWERS;
	entry.plmn = NO_SPAN;
	entry.handover = span_of(name);
	entry.result = result;
	return entry;
}

static void add(struct history *history, struct history_entry entry)
{
	assert_true(history_add(history, &entry));
}

static void write_one_call(const char *name)
{
	struct history *history = history_open(path, 400, ROOM);

	add(history, call(name, now, 0, "+491701234510"));
	AWAIT(!history_status(history).waiting);
	assert_true(history_close(history));
}

/* The names that a query finds, and "..." if there are more. */
static struct span found(enum entry_table table, struct history_query query)
{
	struct text records = { .arena = arena };
	struct database database;

	query.period.until = query.period.until ? query.period.until : END_OF_TIME;
	query.limit = query.limit ? query.limit : 100;
	for (size_t i = 0; i < query.count; i++)
		query.wanted[i].period = query.period;
	assert_true(database_open_to_read(&database, path));
	if (database_search(&database, table, &query, &records))
		PUT(&records, "...");
	assert_string_equal(database.problem, "");
	database_close(&database);
	return text_span(&records);
}

#define CALLS(...) found(TABLE_CALLS, (struct history_query){ __VA_ARGS__ })
#define ANSWERS(...) found(TABLE_ANSWERS, (struct history_query){ __VA_ARGS__ })
#define WANT(kind, value)                     \
	{                                     \
		.term = { kind, SPAN(value) } \
	}
#define EVERYTHING .count = 0

/* The first value that a statement gives. */
static struct span sql(const char *file, const char *statement)
{
	sqlite3 *sqlite;
	sqlite3_stmt *prepared;

	assert_int_equal(sqlite3_open(file, &sqlite), SQLITE_OK);
	sqlite3_busy_timeout(sqlite, 10000);
	assert_int_equal(sqlite3_prepare_v2(sqlite, statement, -1, &prepared, NULL), SQLITE_OK);

	struct span value = sqlite3_step(prepared) == SQLITE_ROW
	                            ? arena_copy(arena, database_text(prepared, 0))
	                            : NO_SPAN;

	assert_int_equal(sqlite3_finalize(prepared), SQLITE_OK);
	sqlite3_close(sqlite);
	return value;
}

static void close_when_written(struct history *history)
{
	AWAIT(!history_status(history).waiting);
	assert_true(history_close(history));
}

static void calls_are_found_by_terms_and_times(void **state)
{
	struct history *history = history_open(path, 400, ROOM);
	struct history_entry refused = call("refused", now - HOUR_MS, 1, "+491711234510");
	struct stat file;

	(void)state;
	refused.has_failed = true;
	add(history, call("long", now - 3 * DAY_MS, 2 * DAY_MS, "+491701234510"));
	add(history, refused);
	add(history, call("new", now, 1000, "+491701234510"));
	add(history, answer("lost", now, RESULT_FAILED));
	add(history, answer("redirected", now + 1, RESULT_PASSED_ON));
	add(history, answer("moved", now + 2, RESULT_SUCCEEDED));
	close_when_written(history);

	assert_text(CALLS(EVERYTHING), "new,refused,long");
	assert_text(CALLS(.limit = 2), "new,refused...");
	assert_text(CALLS(.wanted = { WANT(TERM_NUMBER, "01701234510") }, .count = 1), "new,long");
	assert_text(CALLS(.wanted = { WANT(TERM_CELL, "A1"), WANT(TERM_NUMBER, "01711234510") }, .count = 2),
	            "refused");
	assert_text(CALLS(.wanted = { WANT(TERM_CELL, "a"), WANT(TERM_SESSION, "new") }, .count = 2), "");
	assert_text(CALLS(.wanted = { WANT(TERM_SESSION, "long"), WANT(TERM_SESSION, "new") }, .count = 2,
	                  .wants_any = true),
	            "long,new");
	assert_text(CALLS(.wanted = { WANT(TERM_CALL_ID, "' OR 1=1 --") }, .count = 1), "");
	assert_text(CALLS(.period = { now - 2 * DAY_MS, now - HOUR_MS, 0 }), "long");
	assert_text(CALLS(.wanted = { WANT(TERM_CELL, "a1") }, .count = 1,
	                  .period = { .since = now - HOUR_MS + 2 }),
	            "new");
	assert_text(CALLS(.wanted = { WANT(TERM_CELL, "a1") }, .count = 1, .wants_failed = true), "refused");
	assert_text(ANSWERS(.wants_failed = true), "lost,redirected");
	assert_text(ANSWERS(.wanted = { WANT(TERM_NUMBER, "+491701234510") }, .count = 1,
	                    .period = { .since = now + 1 }),
	            "moved,redirected");
	assert_int_equal(stat(path, &file), 0);
	assert_int_equal(file.st_mode & S_IRWXO, 0);
}

static void a_tally_has_each_entry_once_over_its_pages(void **state)
{
	enum {
		CROWD = 10100
	};
	struct history *history = history_open(path, 400, ROOM);
	struct period period = { now - 30 * DAY_MS, now, 0 };
	struct history_entry test_call = call("test", now - 1, 0, "1");
	uint64_t cursor = 0, calls = 0, answers = 0, in_the_calls_plmn = 0, pages = 0;

	(void)state;
	test_call.is_counted = false;
	add(history, test_call);
	add(history, answer("call", period.since - 1, RESULT_SUCCEEDED));
	for (uint64_t i = 0; i < CROWD; i++)
		add(history, answer("crowd", now - DAY_MS + i / 7, RESULT_PASSED_ON));
	for (uint64_t day = 0; day <= 31; day++)
		add(history, call("call", now - day * DAY_MS, 0, "1"));
	close_when_written(history);

	do {
		struct text page = { .arena = arena };
		struct database database;

		assert_true(database_open_to_read(&database, path));
		database_tally(&database, period, cursor, &page);
		database_close(&database);
		cursor = 0;
		pages++;
		for (struct span rest = text_span(&page); rest.size;) {
			struct tally_line line = tally_cut_line(&rest);

			assert_int_not_equal(line.type, TALLY_OTHER);
			calls += line.count;
			answers += line.type == TALLY_ANSWER;
			in_the_calls_plmn += line.type == TALLY_ANSWER && line.plmn.size;
			cursor = line.type == TALLY_NEXT ? line.time : cursor;
		}
	} while (cursor && pages < 100);
	assert_in_range(pages, 4, 6);
	assert_int_equal(calls, 30);
	assert_int_equal(answers, CROWD + 1);
	assert_int_equal(in_the_calls_plmn, 1);
}

static void old_entries_go_with_their_terms(void **state)
{
	struct history *history = history_open(path, 400, ROOM);

	(void)state;
	for (int i = 0; i < 450; i++) {
		add(history, call("old", now - 31 * DAY_MS, 0, "1"));
		add(history, answer("old", now - 31 * DAY_MS, RESULT_FAILED));
	}
	add(history, call("kept", now - 29 * DAY_MS, 0, "1"));
	close_when_written(history);

	history = history_open(path, 30, ROOM);
	AWAIT(!ANSWERS(EVERYTHING).size);
	assert_true(history_close(history));
	assert_text(CALLS(EVERYTHING), "kept");
	assert_text(
		sql(path,
	            "SELECT (SELECT count(*) FROM call_terms) || ' ' || (SELECT count(*) FROM answer_terms)"),
		"3 0");
}

static void a_full_disk_loses_only_what_the_queue_cannot_hold(void **state)
{
	struct history_entry entry = call("waited", now, 0, "1"), *copy = entry_copy(&entry);
	size_t room = 2 * copy->size;
	struct rlimit usual;

	(void)state;
	free(copy);
	write_one_call("before");
	getrlimit(RLIMIT_FSIZE, &usual);
	setrlimit(RLIMIT_FSIZE, &(struct rlimit){ 100, usual.rlim_max });

	struct history *history = history_open(path, 400, room);
	int taken = 0;

	for (int i = 0; i < 3; i++)
		taken += history_add(history, &entry);
	AWAIT(history_status(history).problem[0]);

	struct history_status stuck = history_status(history);

	setrlimit(RLIMIT_FSIZE, &usual);
	assert_true(taken == 2 && stuck.dropped == 1 && stuck.waiting == room && stuck.problem[0]);
	AWAIT(!history_status(history).waiting);
	assert_true(!history_status(history).problem[0] && !history_status(history).set_aside);
	assert_true(history_close(history));
	assert_text(sql(path, "SELECT group_concat(record) FROM calls"), "before,waited,waited");
}

static void overwrite(off_t from, size_t size)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC);

	assert_int_equal(pwrite(fd, repeated("x", size).at, size, from), size);
	close(fd);
}

static void assert_set_aside_at_the_next_start(void)
{
	struct history *history = history_open(path, 400, ROOM);

	add(history, call("after", now, 0, "1"));
	AWAIT(!history_status(history).waiting);

	struct history_status status = history_status(history);

	assert_true(history_close(history));
	assert_int_equal(status.set_aside, 1);
	assert_int_equal(access(strstr(status.damage, folder), F_OK), 0);
	assert_text(CALLS(EVERYTHING), "after");
}

static void a_damaged_file_is_set_aside(void **state)
{
	(void)state;
	write_one_call("before");
	overwrite(0, 100);
	assert_set_aside_at_the_next_start();
	overwrite(4096, 8192);
	assert_set_aside_at_the_next_start();
	assert_int_equal(truncate(path, 10000), 0);
	assert_set_aside_at_the_next_start();
	sql(path, "DROP TABLE answers");
	assert_set_aside_at_the_next_start();
}

static void damage_that_two_searches_report_sets_one_file_aside(void **state)
{
	(void)state;
	write_one_call("before");

	struct history *history = history_open(path, 400, ROOM);

	history_report_damage(history, 0, "malformed");
	AWAIT(history_status(history).set_aside);
	history_report_damage(history, 0, "malformed");
	add(history, call("after", now, 0, "1"));
	AWAIT(!history_status(history).waiting);

	struct history_status status = history_status(history);

	assert_true(history_close(history));
	assert_int_equal(status.set_aside, 1);
	assert_text(sql(strstr(status.damage, folder), "SELECT record FROM calls"), "before");
	assert_text(CALLS(EVERYTHING), "after");
}

static void assert_left_alone(const char *why)
{
	struct history *history = history_open(path, 400, ROOM);

	AWAIT(history_status(history).problem[0]);

	struct history_status status = history_status(history);

	assert_true(history_close(history));
	assert_string_equal(status.problem, why);
	assert_int_equal(status.set_aside, 0);
}

static void what_is_not_ours_is_left_alone(void **state)
{
	(void)state;
	write_one_call("before");
	sql(path, "PRAGMA user_version = 2");
	assert_left_alone("it is of a later release");
	assert_text(sql(path, "SELECT record FROM calls"), "before");

	assert_int_equal(unlink(path), 0);
	sql(path, "CREATE TABLE theirs (x)");
	assert_left_alone("it is the database of another program");
	assert_text(sql(path, "PRAGMA journal_mode"), "delete");

	assert_true(!unlink(path) && !mkfifo(path, 0600));
	assert_left_alone("it is not a regular file");
}

static void a_file_that_is_moved_keeps_its_calls_and_a_new_one_begins(void **state)
{
	struct history *history = history_open(path, 400, ROOM);
	const char *moved = string_of(JOIN(folder, "/moved.db"));

	(void)state;
	add(history, call("before", now, 0, "1"));
	AWAIT(!history_status(history).waiting);
	assert_int_equal(rename(path, moved), 0);
	add(history, call("after", now, 0, "1"));
	close_when_written(history);
	assert_text(CALLS(EVERYTHING), "after");
	assert_text(sql(moved, "SELECT record FROM calls"), "before");
}

#define IN_FOLDER(test) cmocka_unit_test_setup_teardown(test, make_folder, remove_folder)

int main(void)
{
	const struct CMUnitTest tests[] = {
		IN_FOLDER(calls_are_found_by_terms_and_times),
		IN_FOLDER(a_tally_has_each_entry_once_over_its_pages),
		IN_FOLDER(old_entries_go_with_their_terms),
		IN_FOLDER(a_full_disk_loses_only_what_the_queue_cannot_hold),
		IN_FOLDER(a_damaged_file_is_set_aside),
		IN_FOLDER(damage_that_two_searches_report_sets_one_file_aside),
		IN_FOLDER(what_is_not_ours_is_left_alone),
		IN_FOLDER(a_file_that_is_moved_keeps_its_calls_and_a_new_one_begins),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
