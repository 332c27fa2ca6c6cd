/* The history of one node: a queue, and a thread that writes it to the file. No function here waits for the
 * disk. */
#pragma once

#include "history/database.h"

struct history;

struct history_status {
	uint64_t dropped;           /* entries that found the queue full */
	uint64_t set_aside;         /* damaged files */
	size_t waiting;             /* bytes */
	char problem[PROBLEM_SIZE]; /* why the file cannot be written at present, or empty */
	char damage[PROBLEM_SIZE];  /* what was wrong with the last damaged file, and where it is */
};

/* Keeps entries for `days`. Up to `room` bytes wait for the file. NULL with errno set on failure. */
struct history *history_open(const char *path, unsigned days, size_t room);

const char *history_path(const struct history *history);

/* Takes a copy, or drops the entry and gives false. */
bool history_add(struct history *history, const struct history_entry *entry);

/* A search has found the file damaged. It is set aside, unless one has been since `set_aside` was read. */
void history_report_damage(struct history *history, uint64_t set_aside, const char *problem);

struct history_status history_status(struct history *history);

/* This one waits, up to two seconds. False if entries are lost; the process must then exit. */
bool history_close(struct history *history);
