/* The routes about calls. */
#include "admin/history_query.h"
#include "admin/routes.h"
#include "admin/search.h"
#include "admin/session_json.h"
#include "admin/session_scan.h"

enum {
	PAGE_SIZE_USUAL = 100,
	PAGE_SIZE_MOST = 1000
};

struct session_query {
	struct history_query terms;
	uint64_t limit, cursor;
};

struct visit {
	struct admin *admin;
	struct http_exchange *exchange;
	const struct session_query *query;
};

static bool read_count(struct span text, uint64_t most, uint64_t *count)
{
	return !text.at || span_to_number(text, most, count);
}

/* Gives NULL, or what is wrong. A filter that cannot be read must not pass for one that matches all. */
static const char *read_query(struct http_exchange *exchange, struct session_query *query)
{
	static const char *const known[] = { "imei",  "number", "call_id", "charging_id",
		                             "limit", "cursor", NULL };
	struct arena *arena = &exchange->arena;
	struct span imei = http_argument(exchange, "imei"), number = http_argument(exchange, "number");
	struct span handset = search_imei(arena, imei), digits = search_quoted_number(arena, number);

	*query = (struct session_query){ .terms.period = ALL_TIME, .limit = PAGE_SIZE_USUAL };
	query_want(&query->terms, TERM_IMEI, handset);
	query_want(&query->terms, TERM_NUMBER, digits);
	query_want(&query->terms, TERM_CALL_ID, http_argument(exchange, "call_id"));
	query_want(&query->terms, TERM_CHARGING_ID, http_argument(exchange, "charging_id"));
	if (!http_has_only_arguments(exchange, known))
		return "the arguments are imei, number, call_id, charging_id, limit and cursor, each with a "
		       "value";
	if (imei.at && !handset.size)
		return "imei: expected 14 to 16 digits";
	if (number.at && !digits.size)
		return "number: expected a telephone number";
	if (!read_count(http_argument(exchange, "limit"), PAGE_SIZE_MOST, &query->limit) || !query->limit)
		return "limit: expected a number from 1 to 1000";
	if (!read_count(http_argument(exchange, "cursor"), SIZE_MAX, &query->cursor))
		return "cursor: expected the `next` of the page before";
	return NULL;
}

static void add_summary(void *context, const struct session *session)
{
	struct visit *visit = context;
	struct text *body = &visit->exchange->body;

	if (!call_matches(session, &visit->query->terms))
		return;
	PUT(body, visit->exchange->count++ ? "," : "");
	text_take_json(body, session_summary_json(session, visit->admin->subject.engine_config));
}

void get_sessions(struct admin *admin, struct http_exchange *exchange)
{
	struct session_query query;
	const char *problem = read_query(exchange, &query);

	if (problem) {
		answer_error(exchange, 400, problem);
		return;
	}
	if (!exchange->turns) {
		exchange->cursor = query.cursor;
		PUT(&exchange->body, "{\"sessions\":[");
	}

	scan_sessions(io_engine(admin->subject.io), exchange, query.limit, add_summary,
	              &(struct visit){ admin, exchange, &query });
	if (exchange->cursor && exchange->count < query.limit)
		return;
	if (exchange->cursor)
		PUT(&exchange->body, "],\"next\":\"", exchange->cursor, "\"}\n");
	else
		PUT(&exchange->body, "],\"next\":null}\n");
	exchange->content_type = "application/json";
	exchange->status = 200;
}

static struct span id_in(const struct http_exchange *exchange)
{
	return span_skip(span_of(exchange->path), strlen("/v1/sessions/"));
}

static void answer_detail(void *context, const struct session *session)
{
	struct visit *visit = context;

	answer_json(visit->exchange, 200, session_detail_json(session, visit->admin->subject.engine_config));
}

void get_session(struct admin *admin, struct http_exchange *exchange)
{
	if (!engine_visit_session(io_engine(admin->subject.io), id_in(exchange), answer_detail,
	                          &(struct visit){ admin, exchange, NULL }))
		answer_error(exchange, 404,
		             "this node has no such session: it has ended, or another node owns it");
}

void delete_session(struct admin *admin, struct http_exchange *exchange)
{
	get_session(admin, exchange);
	if (exchange->status != 200)
		return;
	log_warning(id_in(exchange), "release asked for over HTTP by %s",
	            address_format(&exchange->client).text);
	if (!engine_release_session(io_engine(admin->subject.io), id_in(exchange)))
		answer_error(exchange, 500, "the node is out of memory, and the call goes on");
}
