#include "admin/history_tasks.h"

#include <poll.h>
#include <stdlib.h>

#include "admin/routes.h"
#include "history/thread.h"

enum {
	THREADS_IN_A_LANE = 6,
	/* A turn takes a millisecond or more. */
	WAITING_TURNS_MOST = 3000,
	FINISH_MILLISECONDS = 2000
};

static atomic_int running[LANE_COUNT];

void task_hold(struct task *task)
{
	task->holders++;
}

void task_release(struct task *task)
{
	if (--task->holders)
		return;
	arena_free(&task->arena);
	free(task);
}

static void abandon(void *context)
{
	struct task *task = context;

	task->is_abandoned = true;
	task_release(task);
}

struct task *task_of(struct http_exchange *exchange)
{
	struct task *task = exchange->state;

	if (task)
		return task;
	task = calloc(1, sizeof(*task));
	if (!task) {
		exchange->arena.failed = true;
		return NULL;
	}
	task->holders = 1;
	task->body.arena = &task->arena;
	exchange->state = task;
	exchange->release = abandon;
	return task;
}

static void *run_task(void *context)
{
	struct task *task = context;
	enum task_lane lane = task->lane;

	thread_give_way();
	task->run(task);
	if (task->arena.failed)
		task->problem = "the node is out of memory";
	task->is_done = true;
	task_release(task);
	running[lane]--;
	return NULL;
}

static bool start(struct task *task)
{
	pthread_t thread;

	if (running[task->lane] >= THREADS_IN_A_LANE)
		return false;
	running[task->lane]++;
	task_hold(task);
	if (thread_start(&thread, run_task, task)) {
		running[task->lane]--;
		task->holders--;
		return false;
	}
	pthread_detach(thread);
	return true;
}

bool task_await(struct http_exchange *exchange, enum task_lane lane, void (*run)(struct task *task))
{
	struct task *task = exchange->state;

	if (!task->is_started) {
		task->lane = lane;
		task->run = run;
		task->is_started = start(task);
	}
	if (!task->is_started && exchange->turns > WAITING_TURNS_MOST)
		answer_error(exchange, 503,
		             "the node is busy with other searches, or its disk does not answer");
	return task->is_done;
}

bool tasks_finish(void)
{
	for (int waited = 0; running[LANE_FILE] || running[LANE_CLUSTER]; waited++) {
		if (waited == FINISH_MILLISECONDS)
			return false;
		poll(NULL, 0, 1);
	}
	return true;
}
