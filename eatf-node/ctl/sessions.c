/* eatfctl sessions */
#include <stdlib.h>

#include "admin/history_query.h"
#include "ctl/history.h"
#include "ctl/output.h"
#include "ctl/records.h"

static const char *query_of(struct ctl *ctl)
{
	static const char *const names[FILTER_COUNT] = { "imei", "number", "call_id", "charging_id" };
	const char *query = "/v1/sessions?limit=1000";

	for (size_t i = 0; i < FILTER_COUNT; i++) {
		if (ctl->filters[i])
			query = formatted(&ctl->arena, "%s&%s=%s", query, names[i],
			                  client_escape(ctl, ctl->filters[i]));
	}
	return query;
}

static void ask_member(struct ctl *ctl, struct member *member, json_t *found)
{
	const char *query = query_of(ctl), *path = query;

	for (json_t *page; (page = member_get(ctl, member, path));) {
		json_array_extend(found, json_object_get(page, "sessions"));
		if (!*string_in(page, "next"))
			return;
		path = formatted(&ctl->arena, "%s&cursor=%s", query,
		                 client_escape(ctl, string_in(page, "next")));
	}
}

static void ask_members(struct ctl *ctl, struct members *members, json_t *found)
{
	for (size_t i = 0; i < members->count; i++)
		ask_member(ctl, &members->items[i], found);
}

static int by_start(const void *a, const void *b)
{
	return strcmp(string_in(*(json_t *const *)a, "started"), string_in(*(json_t *const *)b, "started"));
}

static json_t *sorted(struct arena *arena, const json_t *sessions)
{
	size_t count = json_array_size(sessions);
	json_t **items = arena_alloc(arena, (count + 1) * sizeof(json_t *)), *list = json_array();

	if (!items)
		return list;
	for (size_t i = 0; i < count; i++)
		items[i] = json_array_get(sessions, i);
	qsort(items, count, sizeof(json_t *), by_start);
	for (size_t i = 0; i < count; i++)
		json_array_append(list, items[i]);
	return list;
}

static void print_sessions(struct ctl *ctl, const json_t *sessions)
{
	struct arena *arena = &ctl->arena;
	struct table table = { .text.arena = arena };
	const json_t *session;

	TABLE_ROW(&table, "SESSION", "NODE", "STARTED (UTC)", "STATE", "NUMBER", "IMEI",
	          ctl->record_file_count ? "ENDED BY" : "SERVED BY", "TRANSFERS");
	EACH_ITEM(sessions, session)
		TABLE_ROW(&table, string_in(session, "id"),
		          STRING_OF(arena, string_in(session, "node_id"),
		                    flag_in(session, "stranded") ? " (silent)" : ""),
		          moment_in(arena, session, "started"),
		          STRING_OF(arena, string_in(session, "state"),
		                    flag_in(session, "test") ? " (test)" : ""),
		          list_in(arena, session, "numbers"), string_in(session, "imei"),
		          string_in(session, ctl->record_file_count ? "ended_by" : "serving"),
		          formatted(arena, "%lld", number_in(session, "transfers")));
	table_print(&table);
}

static bool has_filter(const struct ctl *ctl)
{
	for (size_t i = 0; i < FILTER_COUNT; i++) {
		if (ctl->filters[i])
			return true;
	}
	return false;
}

/* A call may have ended, or changed its node, between two requests. */
static void add_new_calls(json_t *found, const json_t *calls)
{
	json_t *ids = json_object(), *call;

	EACH_ITEM(found, call)
		json_object_set_new(ids, string_in(call, "id"), json_true());
	EACH_ITEM(calls, call) {
		if (!json_object_get(ids, string_in(call, "id")))
			json_array_append(found, call);
		json_object_set_new(ids, string_in(call, "id"), json_true());
	}
	json_decref(ids);
}

/* The live calls of dead nodes, and for a search also the calls that have ended. */
static void add_other_calls(struct ctl *ctl, struct members *members, json_t *found)
{
	struct history_query query = { .period = ALL_TIME, .limit = SEARCH_LIMIT_MOST };
	json_t *calls = json_array();
	struct peers peers;

	history_add_terms(ctl, &query);
	if (!history_peers_open(ctl, members, &peers)) {
		if (query.count && ended_gather(&peers, &query, calls))
			complain("there are older calls; eatfctl history takes --until");
		if (stranded_gather(&peers, &query, SIZE_MAX, calls))
			ask_members(ctl, members, calls);
		EACH_PEER(&peers, peer)
		{
			if (peer->are_calls_unknown)
				complain("Redis did not tell of the live calls of %s", peer->name);
		}
	}
	add_new_calls(found, calls);
	json_decref(calls);
	peers_close(&peers);
}

static enum outcome list(struct ctl *ctl, json_t *found)
{
	struct members members = { 0 };
	enum outcome outcome;

	if (ctl->record_file_count)
		outcome = records_search(ctl, found) ? OUTCOME_GOOD : OUTCOME_USAGE;
	else
		outcome = members_find(ctl, &members);
	if (outcome)
		return outcome;
	ask_members(ctl, &members, found);
	if (members.count)
		add_other_calls(ctl, &members, found);

	json_t *sessions = sorted(&ctl->arena, found);

	if (ctl->wants_json)
		print_json(OBJECT_OF(MEMBER("sessions", json_incref(sessions))));
	else if (json_array_size(sessions))
		print_sessions(ctl, sessions);
	json_decref(sessions);
	if (members.count && members_complain(&members))
		return OUTCOME_NO_ANSWER;
	if (!ctl->wants_json && !json_array_size(found))
		say(ctl->record_file_count ? "No such call."
		    : has_filter(ctl)
		            ? "No live call, and none in a history. For call records, add --records FILE."
		            : "No live call. For those that have ended, use eatfctl history.");
	return json_array_size(found) || !has_filter(ctl) ? OUTCOME_GOOD : OUTCOME_BAD;
}

enum outcome run_sessions(struct ctl *ctl)
{
	json_t *found = json_array();
	enum outcome outcome = list(ctl, found);

	json_decref(found);
	return outcome;
}
