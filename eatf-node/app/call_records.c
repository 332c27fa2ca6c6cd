#include "app/call_records.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "admin/session_json.h"

enum {
	QUEUE_SIZE = 8 * 1024 * 1024
};

int call_records_check(const char *path)
{
	char folder[PATH_MAX];
	struct stat file;

	if (!stat(path, &file) && S_ISDIR(file.st_mode))
		return EISDIR;
	if (!access(path, W_OK))
		return 0;
	if (errno != ENOENT)
		return errno;
	snprintf(folder, sizeof(folder), "%s", path);
	return access(dirname(folder), W_OK) ? errno : 0;
}

bool call_records_open(struct call_records *records, const char *path, const struct engine_config *config)
{
	/* No rest: a record that waits is lost if the node is killed. */
	*records = (struct call_records){ .config = config, .spool = spool_open(path, QUEUE_SIZE, 0) };
	return records->spool;
}

void call_records_add(struct call_records *records, const struct session *session)
{
	struct text line = { .arena = &records->arena };

	text_take_json(&line, call_record_json(session, records->config));
	text_add_char(&line, '\n');

	bool is_kept = !records->arena.failed && spool_add(records->spool, text_span(&line));
	int error = spool_status(records->spool).error;

	if ((error || !is_kept) && log_limit_allows(&records->complaints, utc_now()))
		log_error(session->id, "call-records: %s; this call's record %s",
		          error ? strerror(error) : "the file is not keeping up",
		          is_kept ? "waits in memory" : "is lost");
	arena_reset(&records->arena);
}

void call_records_close(struct call_records *records)
{
	if (records->spool && !spool_close(records->spool))
		log_error(NO_SPAN, "call-records: the file did not take the last records, which are lost");
	arena_free(&records->arena);
}
