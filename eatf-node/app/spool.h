/* Lines on their way to a file. A thread writes them, so that a blocked pipe or disk never holds the loop. */
#pragma once

#include "common/span.h"

struct spool;

struct spool_status {
	uint64_t dropped; /* lines that found the queue full */
	size_t waiting;   /* bytes */
	int error;        /* errno of the last try to write, or 0 */
};

/*
 * Appends to `path`, and opens it again when it has been moved or deleted; to standard error if that is NULL.
 * Up to `room` bytes wait behind those being written. A failed write is tried again until it succeeds. The
 * thread rests for `rest` milliseconds after each write, so that lines share a system call. NULL with errno
 * set on failure.
 */
struct spool *spool_open(const char *path, size_t room, unsigned rest);

/* Takes a whole line with its LF, or drops it and gives false. */
bool spool_add(struct spool *spool, struct span line);

struct spool_status spool_status(struct spool *spool);

/* Waits up to two seconds for what is queued. False if some of it is lost; the process must then exit. */
bool spool_close(struct spool *spool);
