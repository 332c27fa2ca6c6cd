#include "testcall/report.h"

#include <string.h>

enum {
	TEXT_MOST = 300,
	MESSAGES_MOST = 200, /* of one call, whatever the network sends */
	NODE_COLUMN = 22
};

static const char heading[] = "Handset    MSC       EATF      PSAP";
static const char lifelines[] = "   |        |         |         |  ";
static const struct {
	const char *name;
	size_t column;
} roles[] = { [ROLE_HANDSET] = { "handset", 3 }, [ROLE_MSC] = { "msc", 12 }, [ROLE_PSAP] = { "psap", 32 } };

static json_t *printable(const char *text)
{
	char copy[TEXT_MOST];
	snprintf(copy, sizeof(copy), "%s", text);
	for (char *at = copy; *at; at++)
		if (*at < ' ' || *at > '~')
			*at = '?';
	return json_string(copy);
}

json_t *report_new_call(json_t *calls, const char *anchor, const char *through)
{
	json_t *call = json_pack("{sososbsnsns[]}", "anchor", printable(anchor), "through",
	                         printable(through), "passed", true, "transfer_ms", "failure", "messages");
	return json_array_append_new(calls, call) ? NULL : call;
}

void report_message(json_t *call, double ms, enum role role, bool is_sent, const char *text)
{
	json_t *messages = json_object_get(call, "messages");
	if (json_array_size(messages) < MESSAGES_MOST)
		json_array_append_new(messages, json_pack("{sfsssbso}", "ms", ms, "party", roles[role].name,
		                                          "sent", is_sent, "text", printable(text)));
}

void report_failure(json_t *call, const char *step, int status, const char *why)
{
	if (report_has_failed(call))
		return;
	json_object_set_new(call, "passed", json_false());
	json_object_set_new(call, "failure",
	                    json_pack("{sssoso}", "step", step, "status",
	                              status ? json_integer(status) : json_null(), "reason", printable(why)));
}

void report_transfer_time(json_t *call, double ms)
{
	json_object_set_new(call, "transfer_ms", json_real(ms));
}

bool report_has_failed(const json_t *call)
{
	return !json_is_true(json_object_get(call, "passed"));
}

static const char *text_in(const json_t *object, const char *name)
{
	const char *text = json_string_value(json_object_get(object, name));
	return text ? text : "";
}

static void print_arrow(FILE *out, const json_t *message)
{
	size_t party = 0;
	for (size_t role = 0; role < ROLE_COUNT; role++)
		if (!strcmp(roles[role].name, text_in(message, "party")))
			party = roles[role].column;
	size_t left = party < NODE_COLUMN ? party : NODE_COLUMN, right = party + NODE_COLUMN - left;

	char line[sizeof(lifelines)];
	memcpy(line, lifelines, sizeof(line));
	memset(line + left + 1, '-', right - left - 1);
	if ((party == left) == json_is_true(json_object_get(message, "sent")))
		line[right - 1] = '>';
	else
		line[left + 1] = '<';
	fprintf(out, "%8.1f %s %s\n", json_real_value(json_object_get(message, "ms")), line,
	        text_in(message, "text"));
}

static void print_ladder(FILE *out, const json_t *call)
{
	const json_t *messages = json_object_get(call, "messages");
	fprintf(out, "Anchored at %s, transferred through %s:\n%8s %s\n", text_in(call, "anchor"),
	        text_in(call, "through"), "ms", heading);
	for (size_t i = 0; i < json_array_size(messages); i++)
		print_arrow(out, json_array_get(messages, i));
	fputc('\n', out);
}

static void print_verdict(FILE *out, const json_t *call)
{
	const json_t *failure = json_object_get(call, "failure");
	fprintf(out, "%s  %s through %s: ", report_has_failed(call) ? "FAILED" : "passed",
	        text_in(call, "anchor"), text_in(call, "through"));
	if (report_has_failed(call))
		fprintf(out, "%s: %s\n", text_in(failure, "step"), text_in(failure, "reason"));
	else
		fprintf(out, "transferred in %.1f ms\n",
		        json_real_value(json_object_get(call, "transfer_ms")));
}

bool report_print(FILE *out, json_t *calls, const char *problem, bool as_json)
{
	size_t count = json_array_size(calls);
	bool has_passed = count && !problem;
	for (size_t i = 0; i < count; i++)
		has_passed &= !report_has_failed(json_array_get(calls, i));

	if (as_json) {
		json_t *whole = json_pack("{sbsosO}", "passed", has_passed, "problem",
		                          problem ? printable(problem) : json_null(), "calls", calls);
		json_dumpf(whole, out, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
		fputc('\n', out);
		json_decref(whole);
		return has_passed;
	}
	for (size_t i = 0; i < count; i++)
		print_ladder(out, json_array_get(calls, i));
	for (size_t i = 0; i < count; i++)
		print_verdict(out, json_array_get(calls, i));
	if (problem)
		fprintf(out, "FAILED  %s\n", problem);
	return has_passed;
}
