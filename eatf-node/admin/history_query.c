#include "admin/history_query.h"

#include "admin/json.h"
#include "admin/search.h"

void query_want(struct history_query *query, enum term_kind kind, struct span value)
{
	if (value.size && query->count < WANTED_MOST)
		query->wanted[query->count++] = (struct wanted){ { kind, value }, query->period };
}

/* Empty if the text cannot be a term of that kind. */
static struct span term_value(struct arena *arena, enum term_kind kind, struct span typed)
{
	if (kind == TERM_NUMBER)
		return search_quoted_number(arena, typed);
	if (kind == TERM_IMEI)
		return search_imei(arena, typed);
	if (kind == TERM_CELL && cell_of(typed).size)
		typed = cell_of(typed);
	return arena_copy(arena, span_trim(typed));
}

const char *period_read_arguments(const struct http_exchange *exchange, struct period *period)
{
	struct span since = http_argument(exchange, "since"), until = http_argument(exchange, "until");

	*period = ALL_TIME;
	if (since.at && !period_read_since(period, since, utc_now()))
		return "since: expected " TIME_FORMS;
	if (until.at && !period_read_until(period, until, utc_now()))
		return "until: expected " TIME_FORMS;
	return NULL;
}

static enum term_kind kind_named(struct span name)
{
	enum term_kind kind = 0;

	while (kind < TERM_KIND_COUNT && !span_equal(name, span_of(term_kind_name(kind))))
		kind++;
	return kind;
}

/* "KIND SINCE UNTIL VALUE" on each line, with the times in milliseconds. */
static bool read_alternatives(struct arena *arena, struct span lines, struct history_query *query)
{
	while (lines.size) {
		struct span line = span_cut_line(&lines);
		struct wanted wanted = { .term.kind = kind_named(span_cut(&line, ' ')) };

		if (query->count == WANTED_MOST || wanted.term.kind == TERM_KIND_COUNT ||
		    !span_to_number(span_cut(&line, ' '), END_OF_TIME, &wanted.period.since) ||
		    !span_to_number(span_cut(&line, ' '), END_OF_TIME, &wanted.period.until) || !line.size)
			return false;
		wanted.term.value = arena_copy(arena, line);
		query->wanted[query->count++] = wanted;
	}
	return true;
}

/* A term that cannot be read must not pass for one that matches all. */
static const char *read_terms(const struct http_exchange *exchange, struct arena *arena,
                              struct history_query *query)
{
	struct span text = http_argument(exchange, "text"), any = http_argument(exchange, "any");

	for (enum term_kind kind = 0; kind < TERM_KIND_COUNT; kind++) {
		struct span typed = http_argument(exchange, term_kind_name(kind));
		struct span value = term_value(arena, kind, typed);

		if (typed.at && !value.size)
			return kind == TERM_IMEI     ? "imei: expected 14 to 16 digits"
			       : kind == TERM_NUMBER ? "number: expected a telephone number"
			                             : "a term is blank";
		query_want(query, kind, value);
	}
	query->wants_any = text.at || any.at;
	if (query->wants_any && query->count)
		return "text and any take no other terms";
	for (enum term_kind kind = 0; text.at && kind < TERM_KIND_COUNT; kind++)
		query_want(query, kind, term_value(arena, kind, text));
	if (!read_alternatives(arena, any, query))
		return "any: expected up to 160 lines of a kind, two times and a value";
	return query->wants_any && !query->count ? "text is blank" : NULL;
}

const char *search_request_read(const struct http_exchange *exchange, struct arena *arena,
                                struct search_request *request)
{
	static const char *const known[] = { "handover", "session", "call_id", "charging_id", "number",
		                             "imei",     "cell",    "text",    "any",         "since",
		                             "until",    "failed",  "only",    "limit",       "owner",
		                             "cursor",   NULL };
	struct span limit = http_argument(exchange, "limit"), failed = http_argument(exchange, "failed"),
		    only = http_argument(exchange, "only");
	struct history_query *query = &request->query;
	uint64_t count = SEARCH_LIMIT_USUAL;

	if (!http_has_only_arguments(exchange, known))
		return "the arguments are number, imei, call_id, charging_id, cell, session, handover, text, "
		       "any, "
		       "since, until, failed, only and limit, each once and with a value";
	if (limit.at && (!span_to_number(limit, SEARCH_LIMIT_MOST, &count) || !count))
		return "limit: expected a number from 1 to 1000";
	*request = (struct search_request){
		.query = { .limit = count, .wants_failed = span_equal(failed, SPAN("true")) },
		.wants_live = !only.at || span_equal(only, SPAN("calls")),
		.wants_ended = !only.at || span_equal(only, SPAN("calls")) || span_equal(only, SPAN("ended")),
		.wants_answers = !only.at || span_equal(only, SPAN("answers"))
	};
	if (failed.at && !query->wants_failed)
		return "failed: expected true";
	if (!request->wants_ended && !request->wants_answers)
		return "only: expected calls, ended or answers";

	const char *problem = period_read_arguments(exchange, &query->period);

	return problem ? problem : read_terms(exchange, arena, query);
}

static void add_escaped(struct text *url, struct span value)
{
	for (size_t i = 0; i < value.size; i++) {
		if (ascii_is_digit(value.at[i]) || ascii_is_letter(value.at[i]))
			text_add_char(url, value.at[i]);
		else
			text_printf(url, "%%%02X", (unsigned char)value.at[i]);
	}
}

void period_write_arguments(struct text *url, struct period period)
{
	if (period.since)
		PUT(url, "&since=", utc_format(period.since).text);
	if (period.until < END_OF_TIME)
		PUT(url, "&until=", utc_format(period.until).text);
}

void search_request_write(struct text *url, const struct search_request *request)
{
	const struct history_query *query = &request->query;

	PUT(url, "&limit=", query->limit, query->wants_failed ? "&failed=true" : "");
	if (request->wants_ended != request->wants_answers)
		PUT(url, "&only=",
		    request->wants_answers ? "answers"
		    : request->wants_live  ? "calls"
		                           : "ended");
	period_write_arguments(url, query->period);
	for (const struct wanted *wanted = query->wanted; wanted < query->wanted + query->count; wanted++) {
		const char *kind = term_kind_name(wanted->term.kind);

		if (query->wants_any)
			PUT(url, wanted == query->wanted ? "&any=" : "%0A", kind, "+", wanted->period.since,
			    "+", wanted->period.until, "+");
		else
			PUT(url, "&", kind, "=");
		add_escaped(url, wanted->term.value);
	}
}
