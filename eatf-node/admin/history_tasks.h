/*
 * The part of an HTTP request that may block: reading the file, or asking other nodes. It runs on a thread of
 * its own, while the loop looks in on it.
 */
#pragma once

#include <stdatomic.h>

#include "admin/history_peers.h"
#include "admin/history_query.h"
#include "history/history.h"

/* Each has its own few threads. A task that asks the nodes waits for their tasks that read, and its own
 * node's. */
enum task_lane {
	LANE_FILE,
	LANE_CLUSTER,
	LANE_COUNT
};

struct task {
	struct arena arena;
	atomic_bool is_abandoned; /* nobody waits for it any more */

	/* What it is to do. */
	struct search_request request;
	uint64_t cursor;
	struct history *history;
	const char *admin, *token;
	json_t *(*gather)(struct task *task, struct peers *peers);

	/* What came of it. */
	struct text body;
	const char *problem;
	bool has_more_ended;

	/* The loop's own, for live calls. */
	bool has_all_live, has_more_live;

	void (*run)(struct task *task);
	enum task_lane lane;
	bool is_started;
	atomic_bool is_done;
	atomic_int holders;
};

/* The exchange's task, which is made on the first call. NULL, and the exchange has failed, without memory. */
struct task *task_of(struct http_exchange *exchange);

/* Starts it as soon as the lane has room. True once it has run. If the lane stays full, the exchange gets
 * 503. */
bool task_await(struct http_exchange *exchange, enum task_lane lane, void (*run)(struct task *task));

/* For whoever else keeps the task beyond a turn of the loop. */
void task_hold(struct task *task);
void task_release(struct task *task);

/* After the last exchange: waits up to two seconds for the threads. False if one still runs. */
bool tasks_finish(void);
