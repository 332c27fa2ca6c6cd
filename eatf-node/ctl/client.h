/* Requests to the HTTP interface of a node. */
#pragma once

#include "ctl/ctl.h"

/* Lasts until client_close(). */
struct answer {
	long status;         /* 0 if there is none */
	json_t *body;        /* NULL unless the status is 200 */
	const char *problem; /* why it is NULL */
};

/* False after a complaint. */
bool client_open(struct ctl *ctl);
void client_close(struct ctl *ctl);

/* `admin` is HOST:PORT or a URL. */
struct answer client_ask(struct ctl *ctl, const char *admin, const char *method, const char *path);

/* The body, from the node that the options name. NULL after a complaint. */
json_t *client_ask_target(struct ctl *ctl, const char *method, const char *path);

/* For a path or a query. */
const char *client_escape(struct ctl *ctl, const char *text);
