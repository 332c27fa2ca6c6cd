/* eatfctl history */
#include "ctl/history.h"

#include "admin/history_query.h"
#include "ctl/output.h"

enum outcome history_peers_open(struct ctl *ctl, const struct members *known, struct peers *peers)
{
	*peers = (struct peers){ .arena = &ctl->arena, .timeout = ctl->timeout * 1000 };
	if (!known && !client_open(ctl))
		return OUTCOME_USAGE;
	peers->token = ctl->token;

	const char *problem = peers_find(peers, ctl->admin);

	if (problem) {
		complain("%s", problem);
		return OUTCOME_NO_ANSWER;
	}
	EACH_PEER(peers, peer)
	{
		for (size_t i = 0; known && i < known->count; i++) {
			const struct member *member = &known->items[i];

			if (string_is(member->view, "address", string_in(peer->view, "address"))) {
				peer->problem = member->problem;
				peer->is_silent = member->is_silent;
			}
		}
	}
	return OUTCOME_GOOD;
}

bool history_period(const struct ctl *ctl, struct period *period)
{
	uint64_t now = utc_now();

	*period = ALL_TIME;
	if (ctl->month && (ctl->since || ctl->until))
		complain("--month takes the place of --since and --until");
	else if (ctl->month && !period_read_month(period, span_of(ctl->month), now))
		complain("--month: expected a month such as 2026-11, or last");
	else if (ctl->since && !period_read_since(period, span_of(ctl->since), now))
		complain("--since: expected " TIME_FORMS);
	else if (ctl->until && !period_read_until(period, span_of(ctl->until), now))
		complain("--until: expected " TIME_FORMS);
	else if (period->since >= period->until)
		complain("the period must begin before it ends");
	else
		return true;
	return false;
}

void history_add_terms(const struct ctl *ctl, struct history_query *query)
{
	static const enum term_kind kinds[FILTER_COUNT] = { [FILTER_IMEI] = TERM_IMEI,
		                                            [FILTER_NUMBER] = TERM_NUMBER,
		                                            [FILTER_CALL_ID] = TERM_CALL_ID,
		                                            [FILTER_CHARGING_ID] = TERM_CHARGING_ID };

	query_want(query, TERM_SESSION, span_of(ctl->session));
	query_want(query, TERM_CELL, span_of(ctl->cell));
	for (size_t i = 0; i < FILTER_COUNT; i++)
		query_want(query, kinds[i], span_of(ctl->filters[i]));
}

bool history_complain_of_missing(const json_t *result)
{
	const json_t *missing = json_object_get(result, "missing"), *node;

	EACH_ITEM(missing, node)
		complain("the history of %s is missing (%s)", string_in(node, "node_id"),
		         string_in(node, "problem"));
	return json_array_size(missing);
}

static void print_cell(const char *cell)
{
	size_t blanks = strspn(cell, " ");
	bool is_formula = cell[blanks] && (strchr("=+-@", cell[blanks]) || (unsigned char)cell[blanks] < ' ');
	bool is_quoted = is_formula || cell[strspn(cell, "abcdefghijklmnopqrstuvwxyz0123456789_.-")];

	fputs(is_formula ? "\"'" : is_quoted ? "\"" : "", stdout);
	for (const char *at = cell; *at; at++) {
		if (*at < ' ' || *at > '~')
			printf("\\x%02x", (unsigned char)*at);
		else
			printf(*at == '"' ? "\"%c" : "%c", *at);
	}
	fputs(is_quoted ? "\"" : "", stdout);
}

void csv_print_row(const char *const *cells)
{
	for (size_t i = 0; cells[i]; i++) {
		fputs(i ? "," : "", stdout);
		print_cell(cells[i]);
	}
	fputs("\r\n", stdout);
}

static const char *call_outcome(struct arena *arena, const json_t *call)
{
	struct text text = { .arena = arena };

	if (!string_is(call, "state", "ended")) {
		PUT(&text, "live, ", string_in(call, "state"),
		    flag_in(call, "stranded") ? "; its node does not answer" : "");
	} else {
		PUT(&text, "ended ",
		    span_skip(span_of(moment_in(arena, call, "ended")), strlen("2030-01-31 ")), " by the ",
		    string_in(call, "ended_by"));
		if (*string_in(call, "end_reason"))
			PUT(&text, ": ", string_in(call, "end_reason"));
		if (number_in(call, "end_status"))
			PUT(&text, ", unanswered, with ", (uint64_t)number_in(call, "end_status"));
	}
	return STRING_OF(arena, text_span(&text));
}

static const char *handover_outcome(struct arena *arena, const json_t *handover)
{
	uint64_t status = (uint64_t)number_in(handover, "status");
	const char *why = string_in(handover, "explanation");

	if (string_is(handover, "result", "succeeded"))
		return STRING_OF(arena, "succeeded in ", (uint64_t)number_in(handover, "took_ms"), " ms");
	if (string_is(handover, "result", "failed"))
		return STRING_OF(arena, "FAILED with ", status, ": ", why);
	return STRING_OF(arena,
	                 string_is(handover, "result", "retried") ? "tried again after " : "unknown after ",
	                 status, *why ? ": " : "", why);
}

static const char *way_of(struct arena *arena, const json_t *handover)
{
	struct text way = { .arena = arena };
	const json_t *answer;

	EACH_ITEM(json_object_get(handover, "way"), answer)
		PUT(&way, way.size ? ", " : "", (uint64_t)number_in(answer, "status"), " at ",
		    string_in(answer, "node_id"));
	return STRING_OF(arena, text_span(&way));
}

static void add_heading(struct table *table)
{
	TABLE_ROW(table, "TIME (UTC)", "WHAT", "NODE", "NUMBER", "IMEI", "OUTCOME");
}

static void add_entry(struct table *table, const json_t *entry, const char *time, const char *what,
                      const char *outcome)
{
	struct arena *arena = table->text.arena;

	TABLE_ROW(table, moment_in(arena, entry, time),
	          STRING_OF(arena, flag_in(entry, "test") ? "test " : "", what), string_in(entry, "node_id"),
	          list_in(arena, entry, "numbers"), string_in(entry, "imei"), outcome);
}

static void add_remark(struct table *table, const char *name, const char *remark)
{
	if (*remark)
		TABLE_ROW(table, " ", " ", " ", " ", " ", STRING_OF(table->text.arena, "  ", name, remark));
}

static void add_handovers(struct table *table, const json_t *found)
{
	struct arena *arena = table->text.arena;
	const json_t *handover;

	EACH_ITEM(json_object_get(found, "handovers"), handover) {
		add_entry(table, handover, "time", "handover", handover_outcome(arena, handover));
		if (string_is(handover, "result", "succeeded") || string_is(handover, "result", "retried"))
			continue;
		add_remark(table, "likely cause: ", string_in(handover, "cause"));
		add_remark(table, "from ",
		           STRING_OF(arena, string_in(handover, "sender"), "; ", way_of(arena, handover)));
		add_remark(table, "Call-ID ", string_in(handover, "call_id"));
	}
}

void history_print_handovers(struct arena *arena, const json_t *found)
{
	struct table table = { .text.arena = arena };

	add_heading(&table);
	add_handovers(&table, found);
	table_print(&table);
}

/* The oldest first, so that the newest stay on the screen. */
static void print_cases(struct arena *arena, const json_t *cases)
{
	struct table table = { .text.arena = arena };

	add_heading(&table);
	for (size_t i = json_array_size(cases); i--;) {
		const json_t *found = json_array_get(cases, i), *call = json_object_get(found, "call");

		if (json_is_object(call))
			add_entry(&table, call, "started", "call", call_outcome(arena, call));
		add_remark(&table, "session ", string_in(call, "id"));
		add_handovers(&table, found);
		if (i)
			table_add_row(&table, (const char *[]){ NULL });
	}
	table_print(&table);
}

static const char *count_in(struct arena *arena, const json_t *object, const char *name)
{
	return json_is_integer(json_object_get(object, name))
	               ? formatted(arena, "%lld", number_in(object, name))
	               : "";
}

static void print_csv(struct arena *arena, const json_t *cases)
{
	CSV_ROW("time", "what", "session", "node", "site", "numbers", "imei", "from", "call_id", "cell",
	        "result", "status", "reason", "cause", "took_ms", "test");
	for (size_t i = json_array_size(cases); i--;) {
		const json_t *found = json_array_get(cases, i), *call = json_object_get(found, "call"), *each;

		if (json_is_object(call))
			CSV_ROW(string_in(call, "started"), "call", string_in(call, "id"),
			        string_in(call, "node_id"), string_in(call, "site"),
			        list_in(arena, call, "numbers"), string_in(call, "imei"),
			        string_in(call, "from"), "", string_in(call, "cell"),
			        string_in(call, "state"), count_in(arena, call, "end_status"),
			        string_in(call, "end_reason"), "", "", flag_in(call, "test") ? "yes" : "no");
		EACH_ITEM(json_object_get(found, "handovers"), each)
			CSV_ROW(string_in(each, "time"), "handover",
			        string_in(json_is_object(call) ? call : each,
			                  json_is_object(call) ? "id" : "session"),
			        string_in(each, "node_id"), string_in(each, "site"),
			        list_in(arena, each, "numbers"), string_in(each, "imei"),
			        string_in(each, "sender"), string_in(each, "call_id"),
			        string_in(each, "cell"), string_in(each, "result"),
			        count_in(arena, each, "status"), string_in(each, "reason"),
			        string_in(each, "cause"), count_in(arena, each, "took_ms"),
			        flag_in(each, "test") ? "yes" : "no");
	}
}

static enum outcome print_result(struct ctl *ctl, json_t *result)
{
	const json_t *cases = json_object_get(result, "cases");

	if (ctl->wants_json)
		print_json(json_incref(result));
	else if (ctl->wants_csv)
		print_csv(&ctl->arena, cases);
	else if (json_array_size(cases))
		print_cases(&ctl->arena, cases);
	else
		say(ctl->wants_failed ? "No failure." : "No such call or handover.");
	fflush(stdout);
	if (flag_in(result, "more"))
		complain("there may be older ones; raise --limit, or add --until");
	if (history_complain_of_missing(result))
		return OUTCOME_NO_ANSWER;
	return json_array_size(cases) ? OUTCOME_GOOD : OUTCOME_BAD;
}

enum outcome run_history(struct ctl *ctl)
{
	struct history_query query = { .wants_failed = ctl->wants_failed,
		                       .limit = ctl->limit ? ctl->limit : SEARCH_LIMIT_USUAL };
	struct peers peers;

	if (!history_period(ctl, &query.period))
		return OUTCOME_USAGE;
	history_add_terms(ctl, &query);

	enum outcome outcome = history_peers_open(ctl, NULL, &peers);
	json_t *result = outcome ? NULL : cases_gather(&peers, &query);

	if (!outcome)
		outcome = print_result(ctl, result);
	ctl->arena.failed |= !result && outcome == OUTCOME_BAD;
	json_decref(result);
	peers_close(&peers);
	return outcome;
}
