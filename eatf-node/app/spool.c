#include "app/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "history/thread.h"

enum {
	RETRY_MILLISECONDS = 200,
	CLOSE_SECONDS = 2
};

struct spool {
	const char *path;
	size_t room;
	unsigned rest;
	pthread_t thread;

	/* The thread's own. */
	int fd;
	off_t end; /* of the file after the thread's last write; -1 in a file that it has yet to write */
	char *batch;

	pthread_mutex_t lock;
	pthread_cond_t has_work;
	char *queue;
	size_t queued;
	struct spool_status status;
	bool is_closing;
};

/* O_NONBLOCK keeps a named pipe without a reader from holding up the start. */
static int open_to_append(const char *path)
{
	return open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK | O_NOCTTY, 0640);
}

/* True if the file is a new one. Where none can be opened, the old one is better than nothing. */
static bool follow_rotation(struct spool *spool)
{
	struct stat named, held;

	if (!spool->path || (!stat(spool->path, &named) && !fstat(spool->fd, &held) &&
	                     named.st_ino == held.st_ino && named.st_dev == held.st_dev))
		return false;

	int fd = open_to_append(spool->path);
	if (fd < 0)
		return false;
	close(spool->fd);
	spool->fd = fd;
	spool->end = -1;
	return true;
}

/* The descriptor is for writing only, and standard error has no path of its own. */
static bool ends_in_torn_line(int fd, off_t size)
{
	char path[32], last = '\n';

	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	int reader = size ? open(path, O_RDONLY | O_CLOEXEC) : -1;
	if (reader < 0)
		return false;

	bool is_torn = pread(reader, &last, 1, size - 1) == 1 && last != '\n';
	close(reader);
	return is_torn;
}

static size_t start_of_line(const char *lines, size_t offset)
{
	while (offset && lines[offset - 1] != '\n')
		offset--;
	return offset;
}

/*
 * One try to write the batch from `*done` on. Gives an errno, or 0. A line that a full disk has cut short
 * goes on only if the file still ends in it. After a rotation, a truncation, an earlier run or another
 * writer, it starts again, on a line of its own.
 */
static int write_more(struct spool *spool, size_t size, size_t *done)
{
	struct stat file;
	bool is_new = follow_rotation(spool);
	bool has_moved = !fstat(spool->fd, &file) && S_ISREG(file.st_mode) && file.st_size != spool->end;

	if (is_new || has_moved)
		*done = start_of_line(spool->batch, *done);
	if (has_moved) {
		bool is_torn = ends_in_torn_line(spool->fd, file.st_size);

		if (is_torn && write(spool->fd, "\n", 1) < 0)
			return errno;
		spool->end = file.st_size + is_torn;
	}

	ssize_t written = write(spool->fd, spool->batch + *done, size - *done);
	if (written < 0)
		return errno;
	*done += (size_t)written;
	spool->end += written;
	return 0;
}

static void report(struct spool *spool, size_t unwritten, int error)
{
	pthread_mutex_lock(&spool->lock);
	spool->status.waiting = spool->queued + unwritten;
	spool->status.error = error;
	pthread_mutex_unlock(&spool->lock);
}

static void write_batch(struct spool *spool, size_t size)
{
	for (size_t done = 0; done < size;) {
		int error = write_more(spool, size, &done);

		report(spool, size - done, error == EAGAIN ? 0 : error);
		if (error)
			poll(&(struct pollfd){ .fd = spool->fd, .events = POLLOUT }, error == EAGAIN,
			     RETRY_MILLISECONDS);
	}
}

/* Swaps the two buffers. Gives 0 once the spool is closing and empty. */
static size_t take_batch(struct spool *spool)
{
	pthread_mutex_lock(&spool->lock);
	while (!spool->queued && !spool->is_closing)
		pthread_cond_wait(&spool->has_work, &spool->lock);

	char *batch = spool->queue;
	size_t size = spool->queued;

	spool->queue = spool->batch;
	spool->queued = 0;
	spool->batch = batch;
	pthread_mutex_unlock(&spool->lock);
	return size;
}

static void *run(void *context)
{
	struct spool *spool = context;

	for (size_t size; (size = take_batch(spool));) {
		write_batch(spool, size);
		if (spool->rest)
			poll(NULL, 0, (int)spool->rest);
	}
	return NULL;
}

static void destroy(struct spool *spool)
{
	if (spool->path && spool->fd >= 0)
		close(spool->fd);
	free(spool);
}

struct spool *spool_open(const char *path, size_t room, unsigned rest)
{
	struct spool *spool = malloc(sizeof(*spool) + 2 * room);

	if (!spool)
		return NULL;
	*spool = (struct spool){ .path = path,
		                 .room = room,
		                 .rest = rest,
		                 .fd = path ? open_to_append(path) : STDERR_FILENO,
		                 .end = -1,
		                 .lock = PTHREAD_MUTEX_INITIALIZER,
		                 .has_work = PTHREAD_COND_INITIALIZER,
		                 .queue = (char *)(spool + 1),
		                 .batch = (char *)(spool + 1) + room };

	int error = spool->fd < 0 ? errno : thread_start(&spool->thread, run, spool);
	if (!error)
		return spool;
	destroy(spool);
	errno = error;
	return NULL;
}

bool spool_add(struct spool *spool, struct span line)
{
	pthread_mutex_lock(&spool->lock);
	bool fits = line.size <= spool->room - spool->queued;

	if (fits) {
		memcpy(spool->queue + spool->queued, line.at, line.size);
		spool->queued += line.size;
		spool->status.waiting += line.size;
	} else {
		spool->status.dropped++;
	}
	pthread_mutex_unlock(&spool->lock);
	pthread_cond_signal(&spool->has_work);
	return fits;
}

struct spool_status spool_status(struct spool *spool)
{
	pthread_mutex_lock(&spool->lock);
	struct spool_status status = spool->status;
	pthread_mutex_unlock(&spool->lock);
	return status;
}

bool spool_close(struct spool *spool)
{
	struct timespec deadline;

	pthread_mutex_lock(&spool->lock);
	spool->is_closing = true;
	pthread_mutex_unlock(&spool->lock);
	pthread_cond_signal(&spool->has_work);

	clock_gettime(CLOCK_MONOTONIC, &deadline);
	deadline.tv_sec += CLOSE_SECONDS;
	if (pthread_clockjoin_np(spool->thread, NULL, CLOCK_MONOTONIC, &deadline))
		return false;
	destroy(spool);
	return true;
}
