/* The routes about this node's history, and those for the page, which ask every node. */
#include "admin/history_cases.h"
#include "admin/history_report.h"
#include "admin/history_tasks.h"
#include "admin/routes.h"
#include "admin/session_json.h"
#include "admin/session_scan.h"
#include "history/tally.h"

#define HISTORY_IS_OFF "its history setting is off"

enum {
	NODE_TIMEOUT_MILLISECONDS = 2000
};

static void answer_with(struct http_exchange *exchange, const char *content_type, struct span body)
{
	text_add(&exchange->body, body);
	exchange->content_type = content_type;
	exchange->status = 200;
}

/* The exchange's task with its search. NULL if the exchange has had its answer. */
static struct task *search_task(struct http_exchange *exchange)
{
	struct task *task = task_of(exchange);
	const char *problem =
		task && !exchange->turns ? search_request_read(exchange, &task->arena, &task->request) : NULL;

	if (problem)
		answer_error(exchange, 400, problem);
	return problem ? NULL : task;
}

static void read_file(struct task *task, void (*read)(struct task *task, struct database *database))
{
	uint64_t set_aside = history_status(task->history).set_aside;
	struct database database;

	if (database_open_to_read(&database, history_path(task->history)))
		read(task, &database);
	database_close(&database);
	if (database.is_damaged)
		history_report_damage(task->history, set_aside, database.problem);
	if (database_has_failed(&database))
		task->problem = STRING_OF(&task->arena, "its history cannot be read: ", database.problem);
}

static void search_in(struct task *task, struct database *database)
{
	const struct search_request *request = &task->request;
	struct text calls = { .arena = &task->arena }, answers = { .arena = &task->arena };

	if (request->wants_ended)
		task->has_more_ended = database_search(database, TABLE_CALLS, &request->query, &calls);
	if (request->wants_answers)
		task->has_more_ended |= database_search(database, TABLE_ANSWERS, &request->query, &answers);
	PUT(&task->body, "\"ended\":[", text_span(&calls), "],\"answers\":[", text_span(&answers), "]");
}

static void search_file(struct task *task)
{
	read_file(task, search_in);
}

/* A search for one session gives it in full. */
static bool names_one_session(const struct history_query *query)
{
	return query->count == 1 && query->wanted[0].term.kind == TERM_SESSION;
}

/* Adds it to a list, if it matches. */
static bool add_live_call(struct text *list, bool is_first, const struct history_query *query,
                          const struct session *session, const struct engine_config *owner)
{
	if (!call_matches(session, query))
		return false;
	PUT(list, is_first ? "" : ",");
	text_take_json(list, names_one_session(query) ? session_detail_json(session, owner)
	                                              : session_summary_json(session, owner));
	return true;
}

struct scan {
	struct admin *admin;
	struct http_exchange *exchange;
	const struct history_query *query;
};

static void look_at_live_call(void *context, const struct session *session)
{
	struct scan *scan = context;
	struct http_exchange *exchange = scan->exchange;

	exchange->count += add_live_call(&exchange->body, !exchange->count, scan->query, session,
	                                 scan->admin->subject.engine_config);
}

static bool names_only_sessions(const struct history_query *query)
{
	for (size_t i = 0; i < query->count; i++) {
		if (query->wanted[i].term.kind != TERM_SESSION)
			return false;
	}
	return query->count;
}

static void scan_live_calls(struct admin *admin, struct http_exchange *exchange, struct task *task)
{
	const struct history_query *query = &task->request.query;
	struct engine *engine = io_engine(admin->subject.io);
	struct scan scan = { admin, exchange, query };
	size_t limit = query->limit * (query->wants_any ? query->count : 1);

	if (task->has_all_live || !task->request.wants_live || query->wants_failed) {
		task->has_all_live = true;
	} else if (names_only_sessions(query)) {
		for (size_t i = 0; i < query->count; i++)
			engine_visit_session(engine, query->wanted[i].term.value, look_at_live_call, &scan);
		task->has_all_live = true;
	} else {
		limit = limit < SEARCH_LIMIT_MOST ? limit : SEARCH_LIMIT_MOST;
		scan_sessions(engine, exchange, limit, look_at_live_call, &scan);
		task->has_more_live = exchange->cursor && exchange->count >= limit;
		task->has_all_live = !exchange->cursor || task->has_more_live;
	}
}

void get_history(struct admin *admin, struct http_exchange *exchange)
{
	struct task *task = search_task(exchange);

	if (!task)
		return;
	if (!exchange->turns) {
		task->history = admin->subject.history;
		task->problem = task->history ? NULL : HISTORY_IS_OFF;
		PUT(&exchange->body, "{\"live\":[");
	}
	scan_live_calls(admin, exchange, task);
	if ((task->history && !task_await(exchange, LANE_FILE, search_file)) || !task->has_all_live)
		return;
	PUT(&exchange->body, "],",
	    task->problem ? SPAN("\"ended\":[],\"answers\":[]") : text_span(&task->body),
	    ",\"more\":", task->has_more_live || task->has_more_ended ? "true" : "false", ",\"problem\":");
	text_take_json(&exchange->body, json_or_null(span_of(task->problem)));
	answer_with(exchange, "application/json", SPAN("}\n"));
}

static bool read_cursor(struct http_exchange *exchange, struct task *task)
{
	struct span cursor = http_argument(exchange, "cursor");

	if (!cursor.at || span_to_number(cursor, UINT64_MAX, &task->cursor))
		return true;
	answer_error(exchange, 400, "cursor: expected the `next` of the page before");
	return false;
}

static void tally_in(struct task *task, struct database *database)
{
	database_tally(database, task->request.query.period, task->cursor, &task->body);
}

static void tally_file(struct task *task)
{
	read_file(task, tally_in);
}

void get_tally(struct admin *admin, struct http_exchange *exchange)
{
	static const char *const known[] = { "since", "until", "cursor", NULL };

	if (!http_has_only_arguments(exchange, known)) {
		answer_error(exchange, 400, "the arguments are since, until and cursor, each with a value");
		return;
	}
	if (!admin->subject.history) {
		answer_error(exchange, 409, HISTORY_IS_OFF);
		return;
	}

	struct task *task = search_task(exchange);

	if (!task || (!exchange->turns && !read_cursor(exchange, task)))
		return;
	if (!exchange->turns)
		task->history = admin->subject.history;
	if (!task_await(exchange, LANE_FILE, tally_file))
		return;
	if (task->problem)
		answer_error(exchange, 409, task->problem);
	else
		answer_with(exchange, "text/tab-separated-values", text_span(&task->body));
}

static void look_at_stranded_call(void *context, const struct session *session)
{
	/* The store does not say what a node is called. Whoever asks for its calls knows. */
	static const struct engine_config nameless;
	struct task *task = context;

	add_live_call(&task->body, !task->body.size, &task->request.query, session, &nameless);
}

static void on_stranded_read(void *context, bool is_whole, uint64_t next)
{
	struct task *task = context;

	task->problem = is_whole && !task->arena.failed ? NULL : "Redis does not answer it";
	task->cursor = next;
	task->has_all_live = true;
	task_release(task);
}

void get_stranded(struct admin *admin, struct http_exchange *exchange)
{
	struct task *task = search_task(exchange);
	struct span owner = http_argument(exchange, "owner");

	if (!task || (!exchange->turns && !read_cursor(exchange, task)))
		return;
	if (!owner.size) {
		answer_error(exchange, 400, "owner: expected the boot id of a node");
		return;
	}
	if (!exchange->turns) {
		task_hold(task);
		if (!admin->subject.engine_config->has_store)
			on_stranded_read(task, true, 0);
		else if (!engine_read_stored(io_engine(admin->subject.io), owner, task->cursor,
		                             look_at_stranded_call, on_stranded_read, task))
			on_stranded_read(task, false, 0);
	}
	if (!task->has_all_live)
		return;
	if (task->problem) {
		answer_error(exchange, 409, task->problem);
		return;
	}
	PUT(&exchange->body, "{\"calls\":[", text_span(&task->body), "],\"next\":");
	if (task->cursor)
		PUT(&exchange->body, "\"", task->cursor, "\"");
	answer_with(exchange, "application/json", task->cursor ? SPAN("}\n") : SPAN("null}\n"));
}

static json_t *gather_cases(struct task *task, struct peers *peers)
{
	return cases_gather(peers, &task->request.query);
}

/* The hour that has begun, and the 23 before it. */
static json_t *gather_day(struct task *task, struct peers *peers)
{
	uint64_t until = (utc_now() / HOUR_MS + 1) * HOUR_MS;

	(void)task;
	return report_gather(peers, (struct period){ .since = until - DAY_MS, .until = until },
	                     REPORT_BY_HOUR);
}

static json_t *gather_nodes(struct task *task, struct peers *peers)
{
	static const char *const parts[] = { "status", "alarms", "transfers" };
	json_t *nodes = json_array();

	EACH_PEER(peers, peer)
	json_array_append_new(nodes, json_copy(peer->view));
	for (size_t i = 0; i < COUNT_OF(parts); i++) {
		peers_ask_all(peers, STRING_OF(&task->arena, "/v1/", parts[i]));
		EACH_PEER(peers, peer)
		{
			json_t *node = json_array_get(nodes, (size_t)(peer - peers->items)),
			       *body = peer_json(peers, peer);
			json_t *part = i ? json_object_get(body, parts[i]) : body;

			json_object_set(node, parts[i], part ? part : json_null());
			json_object_set_new(node, "problem", json_or_null(span_of(peer->problem)));
			json_decref(body);
		}
	}
	return OBJECT_OF(MEMBER("nodes", nodes));
}

/* It asks its own node over HTTP like the others, since only the loop may look at the live calls. */
static void ask_cluster(struct task *task)
{
	struct peers peers = { .arena = &task->arena,
		               .token = task->token,
		               .timeout = NODE_TIMEOUT_MILLISECONDS,
		               .is_abandoned = &task->is_abandoned };

	task->problem = peers_find(&peers, task->admin);
	if (!task->problem)
		text_take_json(&task->body, task->gather(task, &peers));
	peers_close(&peers);
}

static const char *own_address(struct arena *arena, const struct address *address)
{
	if (!address_is_wildcard(address))
		return STRING_OF(arena, address_format(address).text);
	return STRING_OF(arena, address->family == FAMILY_IPV6 ? "[::1]:" : "127.0.0.1:", address->port);
}

static void answer_for_cluster(struct admin *admin, struct http_exchange *exchange, struct task *task,
                               json_t *(*gather)(struct task *task, struct peers *peers))
{
	if (!task)
		return;
	if (!exchange->turns) {
		task->admin = own_address(&task->arena, &admin->config->address);
		task->token = STRING_OF(&task->arena, admin->config->token);
		task->gather = gather;
	}
	if (!task_await(exchange, LANE_CLUSTER, ask_cluster))
		return;
	if (task->problem)
		answer_error(exchange, 503, task->problem);
	else
		answer_with(exchange, "application/json", text_span(&task->body));
}

void get_cluster_history(struct admin *admin, struct http_exchange *exchange)
{
	answer_for_cluster(admin, exchange, search_task(exchange), gather_cases);
}

void get_cluster_day(struct admin *admin, struct http_exchange *exchange)
{
	answer_for_cluster(admin, exchange, task_of(exchange), gather_day);
}

void get_cluster_nodes(struct admin *admin, struct http_exchange *exchange)
{
	answer_for_cluster(admin, exchange, task_of(exchange), gather_nodes);
}
