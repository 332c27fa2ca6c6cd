/* A search among the live calls, a few in each turn of the loop, so that SIP is served in between. */
#pragma once

#include "admin/http.h"
#include "engine/inspect.h"
#include "history/search.h"

bool call_matches(const struct session *session, const struct history_query *query);

/*
 * One turn's share. The visitor raises the exchange's count for each match, and the scan stops at `limit`.
 * The exchange's cursor is 0 at the end.
 */
void scan_sessions(struct engine *engine, struct http_exchange *exchange, size_t limit,
                   session_visitor *visit, void *context);
