/* One connection to the history file. Every function here may block, so none is for the loop's thread. */
#pragma once

#include "history/entry.h"

enum {
	PROBLEM_SIZE = 400
};

struct sqlite3_stmt;

/* Starts zeroed. A function that fails gives false or NULL, and sets the last two fields. */
struct database {
	struct sqlite3 *sqlite;
	struct sqlite3_stmt *inserts[2]; /* by table */
	bool is_damaged;
	char problem[PROBLEM_SIZE];
};

/* Makes the file if there is none. It leaves alone the file of another program or of a later version. */
bool database_open_to_write(struct database *database, const char *path);
bool database_open_to_read(struct database *database, const char *path);
void database_close(struct database *database);

/* All of the list, or nothing. */
bool database_add(struct database *database, const struct history_entry *first);

/* Deletes a slice of what is older than `time`. */
bool database_prune(struct database *database, uint64_t time, bool *is_more_left);

/* Moves the write-ahead log into the file, and both onto the disk. */
bool database_sync(struct database *database);

/* Whether the path no longer names the file that is open. */
bool database_has_moved(struct database *database);

/* Closes it, and renames the file. `problem` then says why, and where it is. */
bool database_set_aside(struct database *database, const char *path);

/* For search.c and tally.c. A step that gives false has either ended or failed. */
struct sqlite3_stmt *database_prepare(struct database *database, const char *sql);
bool database_step(struct database *database, struct sqlite3_stmt *statement);
struct span database_text(struct sqlite3_stmt *statement, int column);

static inline bool database_has_failed(const struct database *database)
{
	return database->problem[0];
}
