/* libmicrohttpd on a libuv loop. With no client, it holds no timer and never wakes the loop. */
#pragma once

#include <uv.h>

#include "common/address.h"
#include "common/text.h"

/* A request and its answer. All of it lasts until the answer is queued. */
struct http_exchange {
	const char *method, *path;
	struct address client;
	struct arena arena;

	unsigned status;
	const char *content_type;
	const char *header_name, *header_value; /* one more header, or NULL */
	struct text body;

	/* For an answer that takes several turns. Both start at 0. */
	unsigned turns;
	size_t cursor, count;
	/* What a handler keeps between turns. `release` is called however the exchange ends. */
	void *state;
	void (*release)(void *state);

	struct MHD_Connection *connection;
};

/* A handler that leaves `status` at 0 is called again in a later turn of the loop. */
typedef void http_handler(void *context, struct http_exchange *exchange);

struct http;

/* NULL with errno set on failure. */
struct http *http_open(uv_loop_t *loop, const struct address *address, http_handler *handle, void *context);

/* The server is freed as the loop runs out. */
void http_close(struct http *http);

/* `at` is NULL if the request has none of that name. */
struct span http_header(const struct http_exchange *exchange, const char *name);
struct span http_argument(const struct http_exchange *exchange, const char *name);

/* Whether each query argument stands once, has a value, and is among `known`, which ends in NULL. */
bool http_has_only_arguments(const struct http_exchange *exchange, const char *const *known);
