#include "history/history.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "history/period.h"
#include "history/thread.h"

enum {
	/* After each write, so that the entries of a busy node share a transaction. */
	REST_MILLISECONDS = 20,
	RETRY_MILLISECONDS = 200,
	UPKEEP_SECONDS = 5,
	CLOSE_SECONDS = 2
};

struct history {
	const char *path;
	unsigned days;
	size_t room;
	pthread_t thread;

	/* The thread's own. */
	struct database database;
	struct history_entry *batch;
	time_t upkeep_due;

	pthread_mutex_t lock;
	pthread_cond_t has_work;
	struct history_entry *queue, **queue_end;
	struct history_status status;
	char reported_damage[PROBLEM_SIZE];
	bool is_closing;
};

static time_t seconds_on(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec;
}

/* Gives their size. */
static size_t free_entries(struct history_entry **first)
{
	size_t size = 0;

	for (struct history_entry *entry; (entry = *first);) {
		*first = entry->next;
		size += entry->size;
		free(entry);
	}
	return size;
}

/* Waits until there is something to do. False once the history is closing, and nothing is left to write. */
static bool await_work(struct history *history)
{
	struct database *database = &history->database;

	pthread_mutex_lock(&history->lock);
	while (!history->batch && !history->queue && !history->reported_damage[0] && !history->is_closing &&
	       !pthread_cond_clockwait(&history->has_work, &history->lock, CLOCK_MONOTONIC,
	                               &(struct timespec){ .tv_sec = history->upkeep_due }))
		;
	if (!history->batch) {
		history->batch = history->queue;
		history->queue = NULL;
		history->queue_end = &history->queue;
	}
	database->is_damaged = history->reported_damage[0];
	memcpy(database->problem, history->reported_damage, sizeof(database->problem));
	history->reported_damage[0] = '\0';

	bool goes_on = history->batch || !history->is_closing;

	pthread_mutex_unlock(&history->lock);
	return goes_on;
}

static bool keep_up(struct history *history)
{
	uint64_t now = (uint64_t)seconds_on(CLOCK_REALTIME) * 1000, kept = history->days * DAY_MS;
	bool is_more_left;

	if (!database_prune(&history->database, now > kept ? now - kept : 0, &is_more_left))
		return false;
	if (is_more_left)
		return true;
	history->upkeep_due = seconds_on(CLOCK_MONOTONIC) + UPKEEP_SECONDS;
	return database_sync(&history->database);
}

/* `written` gets the size of the batch, if that is now in the file. */
static bool work(struct history *history, size_t *written)
{
	struct database *database = &history->database;

	if (database->is_damaged)
		return false;
	if (database->sqlite && database_has_moved(database)) {
		database_sync(database);
		database_close(database);
	}
	if (!database->sqlite && !database_open_to_write(database, history->path))
		return false;
	if (history->batch && !database_add(database, history->batch))
		return false;
	*written = free_entries(&history->batch);
	return seconds_on(CLOCK_MONOTONIC) < history->upkeep_due || keep_up(history);
}

static void publish(struct history *history, size_t written, bool is_set_aside)
{
	struct history_status *status = &history->status;

	pthread_mutex_lock(&history->lock);
	status->waiting -= written;
	status->set_aside += is_set_aside;
	memcpy(is_set_aside ? status->damage : status->problem, history->database.problem, PROBLEM_SIZE);
	if (is_set_aside)
		history->reported_damage[0] = '\0';
	pthread_mutex_unlock(&history->lock);
}

static void *run(void *context)
{
	struct history *history = context;
	struct database *database = &history->database;

	while (await_work(history)) {
		size_t written = 0;
		bool is_well = work(history, &written);
		bool is_set_aside = database->is_damaged && database_set_aside(database, history->path);

		if (!is_well) {
			database_close(database);
			history->upkeep_due = 0;
		}
		publish(history, written, is_set_aside);
		poll(NULL, 0, is_well || is_set_aside ? REST_MILLISECONDS : RETRY_MILLISECONDS);
	}
	database_close(database);
	return NULL;
}

struct history *history_open(const char *path, unsigned days, size_t room)
{
	size_t size = strlen(path) + 1;
	struct history *history = malloc(sizeof(*history) + size);

	if (!history)
		return NULL;
	*history = (struct history){ .path = memcpy(history + 1, path, size),
		                     .days = days,
		                     .room = room,
		                     .lock = PTHREAD_MUTEX_INITIALIZER,
		                     .has_work = PTHREAD_COND_INITIALIZER,
		                     .queue_end = &history->queue };

	int error = thread_start(&history->thread, run, history);

	if (!error)
		return history;
	free(history);
	errno = error;
	return NULL;
}

const char *history_path(const struct history *history)
{
	return history->path;
}

bool history_add(struct history *history, const struct history_entry *entry)
{
	struct history_entry *copy = entry_copy(entry);

	pthread_mutex_lock(&history->lock);
	bool fits = copy && copy->size <= history->room - history->status.waiting;

	if (fits) {
		*history->queue_end = copy;
		history->queue_end = &copy->next;
		history->status.waiting += copy->size;
	} else {
		history->status.dropped++;
	}
	pthread_mutex_unlock(&history->lock);
	pthread_cond_signal(&history->has_work);
	if (!fits)
		free(copy);
	return fits;
}

void history_report_damage(struct history *history, uint64_t set_aside, const char *problem)
{
	pthread_mutex_lock(&history->lock);
	if (set_aside == history->status.set_aside)
		snprintf(history->reported_damage, sizeof(history->reported_damage), "%s", problem);
	pthread_mutex_unlock(&history->lock);
	pthread_cond_signal(&history->has_work);
}

struct history_status history_status(struct history *history)
{
	pthread_mutex_lock(&history->lock);
	struct history_status status = history->status;
	pthread_mutex_unlock(&history->lock);
	return status;
}

bool history_close(struct history *history)
{
	struct timespec deadline;

	pthread_mutex_lock(&history->lock);
	history->is_closing = true;
	pthread_mutex_unlock(&history->lock);
	pthread_cond_signal(&history->has_work);

	clock_gettime(CLOCK_MONOTONIC, &deadline);
	deadline.tv_sec += CLOSE_SECONDS;
	if (pthread_clockjoin_np(history->thread, NULL, CLOCK_MONOTONIC, &deadline))
		return false;
	free(history);
	return true;
}
