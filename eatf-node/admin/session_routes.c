/* The routes about calls. */
#include "admin/routes.h"
#include "admin/search.h"
#include "admin/session_json.h"
#include "engine/inspect.h"

enum {
	PAGE_SIZE_USUAL = 100,
	PAGE_SIZE_MOST = 1000,
	SESSIONS_IN_A_TURN = 25
};

struct visit {
	struct admin *admin;
	struct http_exchange *exchange;
};

struct session_query {
	struct session_filter filter;
	uint64_t limit, cursor;
};

static bool read_count(struct span text, uint64_t most, uint64_t *count)
{
	return !text.at || span_to_number(text, most, count);
}

static struct span with_prefix(struct arena *arena, const char *prefix, struct span value)
{
	struct text text = { .arena = arena };

	if (value.size)
		PUT(&text, prefix, value);
	return text_span(&text);
}

/* Gives NULL, or what is wrong. A filter that cannot be read must not pass for one that matches all. */
static const char *read_query(struct http_exchange *exchange, struct session_query *query)
{
	static const char *const known[] = { "imei",  "number", "call_id", "charging_id",
		                             "limit", "cursor", NULL };
	struct arena *arena = &exchange->arena;
	struct span imei = http_argument(exchange, "imei"), number = http_argument(exchange, "number");

	*query = (struct session_query){ .limit = PAGE_SIZE_USUAL };
	query->filter =
		(struct session_filter){ .handset = with_prefix(arena, "imei:", search_imei(arena, imei)),
		                         .number = with_prefix(arena, "+", search_number(arena, number)),
		                         .call_id = http_argument(exchange, "call_id"),
		                         .charging_id = http_argument(exchange, "charging_id") };
	if (!http_has_only_arguments(exchange, known))
		return "the arguments are imei, number, call_id, charging_id, limit and cursor, each with a "
		       "value";
	if (imei.at && !query->filter.handset.size)
		return "imei: expected 14 to 16 digits";
	if (number.at && !query->filter.number.size)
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

	PUT(body, visit->exchange->count++ ? "," : "");
	text_take_json(body, session_summary_json(session, visit->admin->subject.engine_config));
}

/* A page grows by a few sessions in each turn of the loop, so that SIP is served in between. */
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

	size_t room = query.limit - exchange->count;

	exchange->cursor =
		engine_each_session(io_engine(admin->subject.io), exchange->cursor,
	                            room < SESSIONS_IN_A_TURN ? room : SESSIONS_IN_A_TURN, &query.filter,
	                            add_summary, &(struct visit){ admin, exchange });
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
	                          &(struct visit){ admin, exchange }))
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
