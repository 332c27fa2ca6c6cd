/* A search as the arguments of a URL. */
#pragma once

#include "admin/http.h"
#include "history/search.h"

enum {
	SEARCH_LIMIT_USUAL = 100,
	SEARCH_LIMIT_MOST = 1000
};

struct search_request {
	struct history_query query;
	bool wants_live, wants_ended, wants_answers;
};

/* Both give NULL, or what is wrong. The terms' values are copied to the arena. */
const char *search_request_read(const struct http_exchange *exchange, struct arena *arena,
                                struct search_request *request);
const char *period_read_arguments(const struct http_exchange *exchange, struct period *period);

/* The arguments that search_request_read() takes, each after an ampersand. */
void search_request_write(struct text *url, const struct search_request *request);
void period_write_arguments(struct text *url, struct period period);

/* Asks for the term within the query's period. Past WANTED_MOST it does nothing. */
void query_want(struct history_query *query, enum term_kind kind, struct span value);
