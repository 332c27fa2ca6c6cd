#include "history/database.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* The build makes it from schema.sql, where the two numbers below stand too. */
extern const char history_schema[];

enum {
	APPLICATION_ID = 0x45415446,
	VERSION = 1,
	BUSY_MILLISECONDS = 1000,
	PRUNED_AT_ONCE = 200
};

static bool fail_with(struct database *database, const char *why)
{
	if (!database_has_failed(database))
		snprintf(database->problem, sizeof(database->problem), "%s", why);
	return false;
}

static bool fail_with_errno(struct database *database)
{
	char room[100];

	return fail_with(database, strerror_r(errno, room, sizeof(room)));
}

static bool check(struct database *database, int code)
{
	if (code == SQLITE_OK || code == SQLITE_DONE || code == SQLITE_ROW)
		return true;
	database->is_damaged |= code == SQLITE_CORRUPT || code == SQLITE_NOTADB;
	return fail_with(database, sqlite3_errmsg(database->sqlite));
}

static bool run(struct database *database, const char *sql)
{
	return check(database, sqlite3_exec(database->sqlite, sql, NULL, NULL, NULL));
}

sqlite3_stmt *database_prepare(struct database *database, const char *sql)
{
	sqlite3_stmt *statement = NULL;
	int code = sqlite3_prepare_v2(database->sqlite, sql, -1, &statement, NULL);

	/* The statements are right for this version, so the file has lost a table or a column. */
	database->is_damaged |= code == SQLITE_ERROR;
	check(database, code);
	return statement;
}

bool database_step(struct database *database, sqlite3_stmt *statement)
{
	if (!statement)
		return false;

	int code = sqlite3_step(statement);

	check(database, code);
	return code == SQLITE_ROW;
}

struct span database_text(sqlite3_stmt *statement, int column)
{
	const char *text = (const char *)sqlite3_column_text(statement, column);

	return (struct span){ text, text ? (size_t)sqlite3_column_bytes(statement, column) : 0 };
}

static int64_t number_from(struct database *database, const char *sql)
{
	sqlite3_stmt *statement = database_prepare(database, sql);
	int64_t number = database_step(database, statement) ? sqlite3_column_int64(statement, 0) : -1;

	sqlite3_finalize(statement);
	return number;
}

static bool open_file(struct database *database, const char *path, int flags)
{
	struct stat file;

	*database = (struct database){ 0 };
	if (stat(path, &file))
		return fail_with_errno(database);
	if (!S_ISREG(file.st_mode))
		return fail_with(database, "it is not a regular file");

	/* SQLite gives names such as ":memory:" and "file:..." a meaning of their own. */
	char plain[PATH_MAX];

	snprintf(plain, sizeof(plain), "%s%s", *path == '/' ? "" : "./", path);
	if (!check(database, sqlite3_open_v2(plain, &database->sqlite, flags | SQLITE_OPEN_NOMUTEX, NULL)))
		return false;
	sqlite3_busy_timeout(database->sqlite, BUSY_MILLISECONDS);
	return true;
}

static bool is_empty(struct database *database)
{
	return number_from(database, "SELECT count(*) FROM sqlite_master") == 0;
}

static bool is_of_this_version(struct database *database)
{
	if (number_from(database, "PRAGMA application_id") != APPLICATION_ID)
		return fail_with(database, "it is the database of another program");
	if (number_from(database, "PRAGMA user_version") != VERSION)
		return fail_with(database, "it is of a later release");
	return true;
}

static bool make_tables(struct database *database)
{
	return run(database, "PRAGMA journal_mode = WAL; BEGIN IMMEDIATE") &&
	       (!is_empty(database) || run(database, history_schema)) && run(database, "COMMIT");
}

bool database_open_to_write(struct database *database, const char *path)
{
	/*
	 * SQLite would let everyone read a new file. Only a new one is opened here: closing a descriptor
	 * drops all the locks that the process has on its file.
	 */
	if (access(path, F_OK)) {
		int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0640);

		*database = (struct database){ 0 };
		if (fd < 0)
			return fail_with_errno(database);
		close(fd);
	}
	if (!open_file(database, path, SQLITE_OPEN_READWRITE) ||
	    (is_empty(database) && !make_tables(database)) || database_has_failed(database) ||
	    !is_of_this_version(database))
		return false;

	/* With a write-ahead log, a search and a write do not wait for each other. */
	if (!run(database,
	         "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON;"
	         "PRAGMA journal_size_limit = 16777216"))
		return false;
	database->inserts[TABLE_CALLS] = database_prepare(
		database, "INSERT INTO calls (started, session, site, plmn, numbers, terms, record, counted, "
			  "ended, answered, failed) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)");
	database->inserts[TABLE_ANSWERS] = database_prepare(
		database, "INSERT INTO answers (time, session, site, plmn, numbers, terms, record, counted, "
			  "handover, kind, phase, reason, result, status, took_ms) "
			  "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)");
	return !database_has_failed(database);
}

bool database_open_to_read(struct database *database, const char *path)
{
	/* One transaction, so that all that is read is of one moment. */
	if (!open_file(database, path, SQLITE_OPEN_READONLY) || !run(database, "BEGIN"))
		return false;
	return is_empty(database) ? fail_with(database, "it has not been written yet")
	                          : is_of_this_version(database);
}

void database_close(struct database *database)
{
	for (size_t i = 0; i < COUNT_OF(database->inserts); i++) {
		sqlite3_finalize(database->inserts[i]);
		database->inserts[i] = NULL;
	}
	/* It keeps a damaged file as it was found. */
	if (database->sqlite && database->is_damaged)
		sqlite3_db_config(database->sqlite, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
	sqlite3_close(database->sqlite);
	database->sqlite = NULL;
}

static void bind_texts(sqlite3_stmt *statement, int *place, const struct span *texts, size_t count)
{
	for (size_t i = 0; i < count; i++)
		sqlite3_bind_text(statement, (*place)++, texts[i].size ? texts[i].at : "", (int)texts[i].size,
		                  SQLITE_STATIC);
}

static void insert(struct database *database, const struct history_entry *entry)
{
	sqlite3_stmt *statement = database->inserts[entry->table];
	const struct span shared[] = { entry->session, entry->site,  entry->plmn,
		                       entry->numbers, entry->terms, entry->record };
	const struct span of_answer[] = { entry->handover, entry->kind, entry->phase, entry->reason,
		                          span_of(answer_result_name(entry->result)) };
	int place = 1;

	sqlite3_bind_int64(statement, place++, (int64_t)entry->time);
	bind_texts(statement, &place, shared, COUNT_OF(shared));
	sqlite3_bind_int(statement, place++, entry->is_counted);
	if (entry->table == TABLE_CALLS) {
		sqlite3_bind_int64(statement, place++, (int64_t)entry->ended);
		sqlite3_bind_int(statement, place++, entry->was_answered);
		sqlite3_bind_int(statement, place, entry->has_failed);
	} else {
		bind_texts(statement, &place, of_answer, COUNT_OF(of_answer));
		sqlite3_bind_int(statement, place++, entry->status);
		sqlite3_bind_int64(statement, place, entry->took);
	}
	database_step(database, statement);
	sqlite3_reset(statement);
}

bool database_add(struct database *database, const struct history_entry *first)
{
	run(database, "BEGIN IMMEDIATE");
	for (const struct history_entry *entry = first; entry && !database_has_failed(database);
	     entry = entry->next)
		insert(database, entry);
	if (!database_has_failed(database) && run(database, "COMMIT"))
		return true;
	sqlite3_exec(database->sqlite, "ROLLBACK", NULL, NULL, NULL);
	return false;
}

bool database_prune(struct database *database, uint64_t time, bool *is_more_left)
{
	static const char *const deletions[] = {
		"DELETE FROM calls WHERE id IN (SELECT id FROM calls WHERE started < ? LIMIT ?)",
		"DELETE FROM answers WHERE id IN (SELECT id FROM answers WHERE time < ? LIMIT ?)",
	};

	*is_more_left = false;
	for (size_t i = 0; i < COUNT_OF(deletions) && !database_has_failed(database); i++) {
		sqlite3_stmt *statement = database_prepare(database, deletions[i]);

		sqlite3_bind_int64(statement, 1, (int64_t)time);
		sqlite3_bind_int(statement, 2, PRUNED_AT_ONCE);
		database_step(database, statement);
		sqlite3_finalize(statement);
		*is_more_left |= sqlite3_changes(database->sqlite) == PRUNED_AT_ONCE;
	}
	return !database_has_failed(database);
}

bool database_sync(struct database *database)
{
	int code = sqlite3_wal_checkpoint_v2(database->sqlite, NULL, SQLITE_CHECKPOINT_PASSIVE, NULL, NULL);

	return code == SQLITE_BUSY || check(database, code);
}

bool database_has_moved(struct database *database)
{
	int has_moved = 0;

	sqlite3_file_control(database->sqlite, "main", SQLITE_FCNTL_HAS_MOVED, &has_moved);
	return has_moved;
}

struct file_name {
	char text[PATH_MAX + 64];
};

static struct file_name name_of(const char *path, const char *mark, const char *ending)
{
	struct file_name name;

	snprintf(name.text, sizeof(name.text), "%s%s%s", path, mark, ending);
	return name;
}

bool database_set_aside(struct database *database, const char *path)
{
	char file[PATH_MAX], mark[48], why[PROBLEM_SIZE];
	struct timespec now;
	struct tm parts;

	database->is_damaged = true;
	database_close(database);
	clock_gettime(CLOCK_REALTIME, &now);
	size_t size = strftime(mark, sizeof(mark), ".damaged-%Y%m%dT%H%M%S", gmtime_r(&now.tv_sec, &parts));
	snprintf(mark + size, sizeof(mark) - size, ".%06ldZ", now.tv_nsec / 1000);

	/* SQLite keeps the log beside the file that a link leads to. */
	if (!realpath(path, file) || rename(file, name_of(file, mark, "").text))
		return false;
	rename(name_of(file, "", "-wal").text, name_of(file, mark, "-wal").text);
	unlink(name_of(file, "", "-shm").text);
	memcpy(why, database->problem, sizeof(why));
	snprintf(database->problem, sizeof(database->problem), "%.100s; it is now %.200s%s", why, file, mark);
	return true;
}
