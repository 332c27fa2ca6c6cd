/* Who may use /v1. */
#pragma once

#include "common/span.h"

/* Headers of a request. `at` is NULL for one that it lacks. */
struct access_request {
	struct span host, origin, fetch_site, authorization;
};

enum access {
	ACCESS_GRANTED,
	ACCESS_NEEDS_TOKEN,
	ACCESS_FOREIGN_PAGE, /* a browser sent it for a page from elsewhere */
	ACCESS_FOREIGN_HOST, /* without a token, only the names of loopback are served */
};

enum access access_of(const struct access_request *request, struct span token);
