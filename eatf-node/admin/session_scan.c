#include "admin/session_scan.h"

#include "admin/history_entries.h"

enum {
	/* Writing a match costs ten times as much as looking at a session. */
	MATCHES_IN_A_TURN = 25,
	SLICES_IN_A_TURN = 10
};

bool call_matches(const struct session *session, const struct history_query *query)
{
	struct terms terms;

	call_terms(session, &terms);
	return query_admits_live_call(query, &terms, session->started_utc);
}

void scan_sessions(struct engine *engine, struct http_exchange *exchange, size_t limit,
                   session_visitor *visit, void *context)
{
	size_t enough =
		exchange->count + MATCHES_IN_A_TURN < limit ? exchange->count + MATCHES_IN_A_TURN : limit;

	for (int slices = 0; slices < SLICES_IN_A_TURN && exchange->count < enough; slices++) {
		exchange->cursor = engine_each_session(engine, exchange->cursor, enough - exchange->count,
		                                       NULL, visit, context);
		if (!exchange->cursor)
			return;
	}
}
