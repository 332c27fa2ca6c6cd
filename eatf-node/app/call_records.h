/* One line of JSON for each call that ends. */
#pragma once

#include "app/spool.h"
#include "common/log.h"
#include "engine/engine.h"

struct call_records {
	const struct engine_config *config;
	struct spool *spool; /* NULL if they are off */
	struct log_limit complaints;
	struct arena arena;
};

/* What would keep a file from being written, as an errno, or 0. It makes no file. */
int call_records_check(const char *path);

/* False with errno set on failure. */
bool call_records_open(struct call_records *records, const char *path, const struct engine_config *config);
void call_records_add(struct call_records *records, const struct session *session);
void call_records_close(struct call_records *records);
