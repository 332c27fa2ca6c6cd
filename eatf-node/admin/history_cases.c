#include "admin/history_cases.h"

#include <stdlib.h>

#include "admin/history_query.h"
#include "admin/history_verdict.h"

/* How far outside a call a handover may lie, and still be taken for that caller's. Clocks differ a little. */
#define BEFORE_CALL UINT64_C(5000)
#define AFTER_CALL UINT64_C(60000)

enum {
	RELATIVES_OF_A_TERM = 40
};

/* What the query matches is a hit. The rest is fetched because it may belong with a hit. */
struct gathering {
	struct peers *peers;
	const struct history_query *query;
	json_t *calls;    /* by id */
	json_t *answers;  /* a list for each handover */
	json_t *hits;     /* the ids of calls and handovers */
	json_t *suspects; /* calls that are hits if a handover of theirs is lost */
	bool has_more;
	struct search_request batch;
};

uint64_t time_in(const json_t *object, const char *name, uint64_t otherwise)
{
	struct period period;

	return period_read_since(&period, span_of(string_in(object, name)), 0) ? period.since : otherwise;
}

static struct period around(uint64_t since, uint64_t before, uint64_t until, uint64_t after)
{
	return (struct period){ .since = since > before ? since - before : 0,
		                .until = until + after < END_OF_TIME ? until + after : END_OF_TIME };
}

struct period calls_near(uint64_t handover)
{
	return around(handover, AFTER_CALL, handover, BEFORE_CALL);
}

static const char *path_of(struct arena *arena, const char *start, const struct search_request *request)
{
	struct text arguments = { .arena = arena };

	search_request_write(&arguments, request);
	return STRING_OF(arena, start, span_skip(text_span(&arguments), 1));
}

static struct peer *first_that_answers(struct peers *peers)
{
	struct peer *found = NULL;

	EACH_PEER(peers, peer)
	{
		if (!peer->problem && (!found || flag_in(peer->view, "self")))
			found = peer;
	}
	return found;
}

static void gather_calls_of(struct peers *peers, struct peer *silent, const struct search_request *request,
                            size_t most, json_t *calls)
{
	struct peer *reader = first_that_answers(peers);
	const char *cursor = "0", *gap = reader ? reader->gap : NULL;

	while (reader && *cursor && json_array_size(calls) < most) {
		reader->path = path_of(peers->arena,
		                       STRING_OF(peers->arena, "/v1/stranded?owner=",
		                                 string_in(silent->view, "boot"), "&cursor=", cursor, "&"),
		                       request);
		peers_ask(peers);

		json_t *page = peer_json(peers, reader), *call;

		/* What is missing is the silent node's part, and not the reader's. */
		silent->are_calls_unknown = !page;
		reader->gap = gap;
		EACH_ITEM(json_object_get(page, "calls"), call)
			json_array_append_new(
				calls,
				OBJECT_WITH(json_incref(call), MEMBER("node_id", json_string(silent->name)),
			                    MEMBER("site", json_string(string_in(silent->view, "site"))),
			                    MEMBER("stranded", json_true())));
		cursor = STRING_OF(peers->arena, string_in(page, "next"));
		json_decref(page);
	}
}

bool stranded_gather(struct peers *peers, const struct history_query *query, size_t most, json_t *calls)
{
	struct search_request request = { .query = *query, .wants_live = true, .wants_ended = true };
	bool has_dead_node = false;

	EACH_PEER(peers, peer)
	{
		bool is_dead = peer->is_silent || (peer->problem && !flag_in(peer->view, "reachable"));

		if (is_dead && *string_in(peer->view, "boot") && !query->wants_failed) {
			gather_calls_of(peers, peer, &request, most, calls);
			has_dead_node = true;
		}
	}
	return has_dead_node;
}

bool ended_gather(struct peers *peers, const struct history_query *query, json_t *calls)
{
	bool has_more = false;

	peers_ask_all(peers, path_of(peers->arena, "/v1/history?",
	                             &(struct search_request){ *query, .wants_ended = true }));
	EACH_PEER(peers, peer)
	{
		json_t *body = peer_json(peers, peer), *ended = json_object_get(body, "ended");

		json_array_extend(calls, ended);
		has_more |= json_array_size(ended) >= query->limit;
		json_decref(body);
	}
	return has_more;
}

static void take_calls(struct gathering *gathering, const json_t *calls, json_t *marks)
{
	json_t *call;

	EACH_ITEM(calls, call) {
		const char *id = string_in(call, "id");
		const json_t *known = json_object_get(gathering->calls, id);

		/* It may have ended between two requests. */
		if (!known || (string_is(call, "state", "ended") && !string_is(known, "state", "ended")))
			json_object_set(gathering->calls, id, call);
		if (marks)
			json_object_set_new(marks, id, json_true());
	}
}

static void take_answer(struct gathering *gathering, json_t *answer, json_t *marks)
{
	const char *id = string_in(answer, "handover");
	json_t *known;

	if (!*id)
		return;
	if (!json_object_get(gathering->answers, id))
		json_object_set_new(gathering->answers, id, json_array());
	if (marks)
		json_object_set_new(marks, id, json_true());
	EACH_ITEM(json_object_get(gathering->answers, id), known) {
		if (json_equal(known, answer))
			return;
	}
	json_array_append(json_object_get(gathering->answers, id), answer);
}

static void ask_nodes(struct gathering *gathering, const struct search_request *request, json_t *marks)
{
	struct peers *peers = gathering->peers;
	json_t *answer;

	peers_ask_all(peers, path_of(peers->arena, "/v1/history?", request));
	EACH_PEER(peers, peer)
	{
		json_t *body = peer_json(peers, peer);

		take_calls(gathering, json_object_get(body, "live"), marks);
		take_calls(gathering, json_object_get(body, "ended"), marks);
		EACH_ITEM(json_object_get(body, "answers"), answer)
			take_answer(gathering, answer, marks);
		if (*string_in(body, "problem"))
			peer->gap = STRING_OF(peers->arena, string_in(body, "problem"));
		gathering->has_more |= marks && flag_in(body, "more");
		json_decref(body);
	}
}

/* The ids of what it finds are added to `marks`, unless that is NULL. */
static void ask(struct gathering *gathering, const struct search_request *request, json_t *marks)
{
	json_t *stranded = json_array();

	ask_nodes(gathering, request, marks);
	if (request->wants_live &&
	    stranded_gather(gathering->peers, &request->query, SEARCH_LIMIT_MOST, stranded))
		ask_nodes(gathering, request, marks);
	take_calls(gathering, stranded, marks);
	json_decref(stranded);
}

static void start_batch(struct gathering *gathering, bool wants_calls)
{
	gathering->batch = (struct search_request){
		.query = { .wants_any = true, .period = ALL_TIME, .limit = RELATIVES_OF_A_TERM },
		.wants_live = wants_calls,
		.wants_ended = wants_calls,
		.wants_answers = !wants_calls,
	};
}

static void send_batch(struct gathering *gathering)
{
	if (gathering->batch.query.count)
		ask(gathering, &gathering->batch, NULL);
	gathering->batch.query.count = 0;
}

static void want(struct gathering *gathering, enum term_kind kind, const char *value, struct period period)
{
	struct history_query *query = &gathering->batch.query;

	if (value && *value)
		query->wanted[query->count++] =
			(struct wanted){ { kind, span_of(STRING_OF(gathering->peers->arena, value)) },
			                 period };
	if (query->count == WANTED_MOST)
		send_batch(gathering);
}

static void want_caller(struct gathering *gathering, const json_t *object, struct period period)
{
	const json_t *number;

	EACH_ITEM(json_object_get(object, "numbers"), number)
		want(gathering, TERM_NUMBER, json_string_value(number), period);
	want(gathering, TERM_IMEI, string_in(object, "imei"), period);
}

/* Calls have a start, and all else has a time. */
static int by_newest_first(const void *first, const void *second)
{
	const json_t *a = *(json_t *const *)first, *b = *(json_t *const *)second;

	return strcmp(string_in(b, json_object_get(b, "time") ? "time" : "started"),
	              string_in(a, json_object_get(a, "time") ? "time" : "started"));
}

/* A 305 comes first, whatever the clocks of two nodes say. */
static int by_way(const void *a, const void *b)
{
	int order = (number_in(*(json_t *const *)b, "status") == 305) -
	            (number_in(*(json_t *const *)a, "status") == 305);

	return order ? order : by_newest_first(b, a);
}

static void sort(struct arena *arena, json_t *list, int (*order)(const void *, const void *))
{
	size_t count = json_array_size(list);
	json_t **items = count ? arena_alloc(arena, count * sizeof(json_t *)) : NULL;

	if (!items)
		return;
	for (size_t i = 0; i < count; i++)
		items[i] = json_incref(json_array_get(list, i));
	qsort(items, count, sizeof(json_t *), order);
	for (size_t i = 0; i < count; i++)
		json_array_set_new(list, i, items[i]);
}

static enum answer_result result_in(const json_t *answer)
{
	enum answer_result result = answer_result_named(span_of(string_in(answer, "result")));

	return result < RESULT_COUNT ? result : RESULT_PASSED_ON;
}

static unsigned rank_of(const json_t *answer)
{
	return answer_rank(result_in(answer), span_of(string_in(answer, "phase")),
	                   (uint64_t)number_in(answer, "status"));
}

static bool have_all_nodes_told(const struct peers *peers)
{
	EACH_PEER(peers, peer)
	{
		if (peer->problem || peer->gap)
			return false;
	}
	return true;
}

/* The answer that decides, with its verdict as the result, and the way that the INVITE took. */
static json_t *handover_json(const struct gathering *gathering, json_t *answers)
{
	json_t *way = json_array(), *decisive = NULL, *session = json_null(), *answer;

	sort(gathering->peers->arena, answers, by_way);
	EACH_ITEM(answers, answer) {
		decisive = !decisive || rank_of(answer) >= rank_of(decisive) ? answer : decisive;
		session = *string_in(answer, "session") ? json_object_get(answer, "session") : session;
		if (result_in(answer) != RESULT_RETRIED)
			json_array_append_new(
				way, OBJECT_OF(MEMBER("time", json_string(string_in(answer, "time"))),
			                       MEMBER("node_id", json_string(string_in(answer, "node_id"))),
			                       MEMBER("status", json_integer(number_in(answer, "status")))));
	}

	enum verdict verdict = verdict_of(result_in(decisive), time_in(decisive, "time", 0),
	                                  have_all_nodes_told(gathering->peers));
	json_t *handover =
		OBJECT_WITH(json_copy(decisive), MEMBER("result", json_string(verdict_name(verdict))),
	                    MEMBER("way", way), MEMBER("cause", json_null()));

	if (!*string_in(handover, "session"))
		handover = OBJECT_WITH(handover, MEMBER("session", json_incref(session)));
	if (verdict == VERDICT_FAILED && number_in(handover, "status") == 305)
		handover = OBJECT_WITH(
			handover, MEMBER("reason", json_string(NOT_FOLLOWED)),
			MEMBER("explanation", json_string("No node saw the INVITE after its 305")),
			MEMBER("cause", json_string("the I-CSCF does not follow a 305")));
	return handover;
}

/* A refusal that was passed on to a node that has not told is as good as lost. */
static bool is_lost(const json_t *handover)
{
	return string_is(handover, "result", "failed") ||
	       (string_is(handover, "result", "unknown") && number_in(handover, "status") != 305);
}

static bool is_hit(const struct gathering *gathering, const json_t *object, const char *id_name)
{
	return json_object_get(gathering->hits, string_in(object, id_name));
}

static json_t *all_handovers(const struct gathering *gathering)
{
	json_t *handovers = json_array(), *answers;
	const char *id;

	json_object_foreach(gathering->answers, id, answers)
	{
		if (json_array_size(answers))
			json_array_append_new(handovers, handover_json(gathering, answers));
	}
	sort(gathering->peers->arena, handovers, by_newest_first);
	return handovers;
}

static json_t *all_calls(const struct gathering *gathering)
{
	json_t *calls = json_array(), *call;
	const char *id;

	json_object_foreach(gathering->calls, id, call) json_array_append(calls, call);
	sort(gathering->peers->arena, calls, by_newest_first);
	return calls;
}

/* Each node has given its newest, which together are more than is wanted. */
static void drop_older_calls(struct gathering *gathering)
{
	json_t *calls = all_calls(gathering), *handovers = all_handovers(gathering), *each;
	const char *oldest = string_in(json_array_get(calls, gathering->query->limit - 1), "started");

	for (size_t i = gathering->query->limit; (each = json_array_get(calls, i)); i++) {
		json_object_del(gathering->calls, string_in(each, "id"));
		gathering->has_more = true;
	}
	EACH_ITEM(handovers, each) {
		if (strcmp(string_in(each, "time"), oldest) < 0) {
			json_object_del(gathering->answers, string_in(each, "handover"));
			gathering->has_more = true;
		}
	}
	json_decref(calls);
	json_decref(handovers);
}

/* Another node may have served what this one refused or passed on. */
static void fetch_other_answers(struct gathering *gathering)
{
	json_t *handovers = all_handovers(gathering), *handover;

	start_batch(gathering, false);
	EACH_ITEM(handovers, handover) {
		if (!string_is(handover, "result", "succeeded"))
			want(gathering, TERM_HANDOVER, string_in(handover, "handover"), ALL_TIME);
	}
	send_batch(gathering);
	json_decref(handovers);
}

static void fetch_calls_of_handovers(struct gathering *gathering)
{
	json_t *handovers = all_handovers(gathering), *handover;

	start_batch(gathering, true);
	EACH_ITEM(handovers, handover) {
		const char *session = string_in(handover, "session");

		if (gathering->query->wants_failed && !is_lost(handover)) {
			json_object_del(gathering->hits, string_in(handover, "handover"));
			json_object_del(gathering->answers, string_in(handover, "handover"));
		} else if (!*session) {
			want_caller(gathering, handover, calls_near(time_in(handover, "time", 0)));
		} else if (!json_object_get(gathering->calls, session)) {
			want(gathering, TERM_SESSION, session, ALL_TIME);
		}
	}
	send_batch(gathering);
	json_decref(handovers);
}

static void fetch_handovers_of_calls(struct gathering *gathering)
{
	json_t *calls = all_calls(gathering), *call;

	start_batch(gathering, false);
	EACH_ITEM(calls, call) {
		want(gathering, TERM_SESSION, string_in(call, "id"), ALL_TIME);
		want_caller(gathering, call,
		            around(time_in(call, "started", 0), BEFORE_CALL,
		                   time_in(call, "ended", END_OF_TIME), AFTER_CALL));
	}
	send_batch(gathering);
	json_decref(calls);
}

static bool share_a_number(const json_t *a, const json_t *b)
{
	const json_t *number, *other;

	EACH_ITEM(json_object_get(a, "numbers"), number) {
		EACH_ITEM(json_object_get(b, "numbers"), other) {
			if (numbers_have(span_of(json_string_value(number)),
			                 span_of(json_string_value(other))))
				return true;
		}
	}
	return false;
}

static bool share_the_imei(const json_t *a, const json_t *b)
{
	return *string_in(a, "imei") && string_is(a, "imei", string_in(b, "imei"));
}

static bool had_ended(const json_t *call, const json_t *handover)
{
	return time_in(call, "ended", END_OF_TIME) < time_in(handover, "time", 0);
}

/* 0 if the handover cannot be of that call. Many handsets may share an IMEI, so the number says more. */
static int likeness(const json_t *call, const json_t *handover)
{
	int identity = 2 * share_a_number(call, handover) + share_the_imei(call, handover);
	uint64_t time = identity ? time_in(handover, "time", 0) : 0;

	if (!identity || time + BEFORE_CALL < time_in(call, "started", 0) ||
	    time > time_in(call, "ended", END_OF_TIME) + AFTER_CALL)
		return 0;
	return 2 * identity + !had_ended(call, handover);
}

static json_t *call_of(const struct gathering *gathering, const json_t *calls, const json_t *handover)
{
	json_t *best = NULL, *call;
	int best_likeness = 0;

	if (*string_in(handover, "session"))
		return json_object_get(gathering->calls, string_in(handover, "session"));
	EACH_ITEM(calls, call) {
		int its_likeness = likeness(call, handover);

		if (its_likeness > best_likeness) {
			best = call;
			best_likeness = its_likeness;
		}
	}
	return best;
}

/* Of a handover that found no call. NULL if nothing stands out. */
static const char *cause_of(const json_t *handover, const json_t *call)
{
	bool has_imei = *string_in(handover, "imei");
	bool has_number = json_array_size(json_object_get(handover, "numbers"));

	if (!call)
		return has_imei || has_number ? "no call of this number or IMEI at that time"
		                              : "the INVITE has neither a number nor an IMEI";
	if (had_ended(call, handover))
		return "the call had ended";
	if (!share_the_imei(call, handover) && !has_imei)
		return "same number, no IMEI";
	if (!share_the_imei(call, handover))
		return *string_in(call, "imei") ? "same number, another IMEI"
		                                : "same number, but the call has no IMEI";
	if (has_number && !share_a_number(call, handover))
		return "same IMEI, another number";
	return NULL;
}

static void explain(json_t *handover, const json_t *call)
{
	const char *cause = cause_of(handover, call);

	if (cause && is_lost(handover) && string_is(handover, "reason", "no_session"))
		json_object_set_new(handover, "cause", json_string(cause));
}

static json_t *new_case(json_t *cases, json_t *call, const char *time)
{
	json_t *found = OBJECT_OF(MEMBER("time", json_string(time)), MEMBER("lost_handover", json_false()),
	                          MEMBER("call", call ? json_incref(call) : json_null()),
	                          MEMBER("handovers", json_array()));

	return json_array_append_new(cases, found) ? NULL : found;
}

static bool has_hit(const struct gathering *gathering, const json_t *found)
{
	const json_t *handover;

	EACH_ITEM(json_object_get(found, "handovers"), handover) {
		if (is_hit(gathering, handover, "handover"))
			return true;
	}

	const json_t *call = json_object_get(found, "call");

	return is_hit(gathering, call, "id") || (flag_in(found, "lost_handover") &&
	                                         json_object_get(gathering->suspects, string_in(call, "id")));
}

static json_t *all_cases(const struct gathering *gathering)
{
	json_t *calls = all_calls(gathering), *handovers = all_handovers(gathering), *cases = json_array(),
	       *by_call = json_object(), *call, *handover;

	EACH_ITEM(calls, call)
		json_object_set(by_call, string_in(call, "id"),
		                new_case(cases, call, string_in(call, "started")));
	EACH_ITEM(handovers, handover) {
		call = call_of(gathering, calls, handover);

		json_t *found = call ? json_object_get(by_call, string_in(call, "id"))
		                     : new_case(cases, NULL, string_in(handover, "time"));

		explain(handover, call);
		json_array_insert(json_object_get(found, "handovers"), 0, handover);
		if (is_lost(handover))
			json_object_set_new(found, "lost_handover", json_true());
	}
	json_decref(calls);
	json_decref(handovers);
	json_decref(by_call);
	sort(gathering->peers->arena, cases, by_newest_first);
	return cases;
}

/* Among failures, calls that the PSAP refused must not crowd out a lost handover. */
static json_t *cases_with_hits(struct gathering *gathering)
{
	json_t *cases = all_cases(gathering), *kept = json_array(), *found;

	for (int pass = 0; pass < 2; pass++) {
		EACH_ITEM(cases, found) {
			bool goes_first = gathering->query->wants_failed && flag_in(found, "lost_handover");

			if (goes_first != (pass == 0) || !has_hit(gathering, found))
				continue;
			if (json_array_size(kept) < gathering->query->limit)
				json_array_append(kept, found);
			else
				gathering->has_more = true;
		}
	}
	json_decref(cases);
	sort(gathering->peers->arena, kept, by_newest_first);
	return kept;
}

json_t *cases_gather(struct peers *peers, const struct history_query *query)
{
	struct gathering gathering = { .peers = peers,
		                       .query = query,
		                       .calls = json_object(),
		                       .answers = json_object(),
		                       .hits = json_object(),
		                       .suspects = json_object() };
	struct search_request request = {
		.query = *query, .wants_live = true, .wants_ended = true, .wants_answers = true
	};

	ask(&gathering, &request, gathering.hits);
	if (!query->wants_failed)
		drop_older_calls(&gathering);
	/* A lost handover may lack the cell or the IMEI that its call is searched by. */
	if (query->wants_failed && query->count) {
		request.query.wants_failed = request.wants_answers = false;
		ask(&gathering, &request, gathering.suspects);
	}
	fetch_other_answers(&gathering);
	fetch_calls_of_handovers(&gathering);
	fetch_handovers_of_calls(&gathering);

	json_t *cases = cases_with_hits(&gathering);

	json_decref(gathering.calls);
	json_decref(gathering.answers);
	json_decref(gathering.hits);
	json_decref(gathering.suspects);
	return OBJECT_OF(MEMBER("cases", cases), MEMBER("more", json_boolean(gathering.has_more)),
	                 MEMBER("missing", peers_missing_json(peers)));
}
