/* The HTTP interface of a node: health, metrics, /v1 and the status page. */
#pragma once

#include "admin/config.h"
#include "io/io.h"

/* The node that is shown. All of it must outlive the interface. */
struct admin_subject {
	struct io *io;
	const struct engine_config *engine_config;
	struct metrics *metrics;
	struct history *history; /* NULL if it is off */
	size_t sentinel_count;   /* that the redis setting names */
	uint64_t stores_digest;
	const bool *is_stopping;
	/* Called before the metrics are read. */
	void (*update_gauges)(void *context);
	void *context;
};

struct admin;

/* NULL with errno set on failure. */
struct admin *admin_open(uv_loop_t *loop, const struct admin_config *config,
                         const struct admin_subject *subject);
void admin_close(struct admin *admin);

/* Keeps the event if it is the outcome of a transfer. */
void admin_note(struct admin *admin, struct span session, const struct session_event *event);
