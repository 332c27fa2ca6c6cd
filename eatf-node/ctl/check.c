/* eatfctl check, and eatfctl alarms */
#include "admin/findings.h"
#include "ctl/output.h"
#include "ctl/survey.h"

/* The exit codes of the Monitoring Plugins' interface. Its UNKNOWN is OUTCOME_NO_ANSWER. */
enum plugin_state {
	PLUGIN_OK,
	PLUGIN_WARNING,
	PLUGIN_CRITICAL
};

/* A bar would start performance data. */
static const char *plugin_text(struct ctl *ctl, const json_t *alarm)
{
	char *text =
		(char *)formatted(&ctl->arena, "%s: %s", string_in(alarm, "name"), string_in(alarm, "text"));

	for (char *bar; (bar = strchr(text, '|'));)
		*bar = '/';
	return text;
}

static enum outcome print_as_plugin(struct ctl *ctl, const struct survey *survey)
{
	static const char *const names[] = { "OK", "WARNING", "CRITICAL" };
	json_t *alarms = findings_alarms(survey->findings), *alarm;
	const json_t *failed = json_object_get(item_with(survey->findings, "result", "failed"), "alarm"),
		     *critical = item_with(alarms, "severity", "critical"),
		     *grave = critical ? critical : failed,
		     *worst = grave ? grave : json_array_get(alarms, 0);
	enum plugin_state state = grave ? PLUGIN_CRITICAL : worst ? PLUGIN_WARNING : PLUGIN_OK;

	say("EATF %s - %s | nodes_serving=%zu;;;0;%zu sessions=%lld;;;0 alarms=%zu;;;0", names[state],
	    worst ? plugin_text(ctl, worst) : "every node is serving", survey->nodes_serving, survey->nodes,
	    survey->sessions, json_array_size(alarms));
	EACH_ITEM(alarms, alarm) {
		if (alarm != worst)
			say("%s", plugin_text(ctl, alarm));
	}
	json_decref(alarms);
	return (enum outcome)state;
}

static enum outcome print_findings(struct ctl *ctl, json_t *findings)
{
	bool has_failed = item_with(findings, "result", "failed");
	struct table table = { .text.arena = &ctl->arena };
	const json_t *finding;

	if (ctl->wants_json) {
		print_json(OBJECT_OF(MEMBER("passed", json_boolean(!has_failed)),
		                     MEMBER("findings", json_incref(findings))));
	} else {
		EACH_ITEM(findings, finding)
			TABLE_ROW(&table, string_in(finding, "result"), string_in(finding, "topic"),
			          string_in(finding, "text"));
		table_print(&table);
		printf("\nThe check has %s.\n", has_failed ? "failed" : "passed");
	}
	return has_failed ? OUTCOME_BAD : OUTCOME_GOOD;
}

enum outcome run_check(struct ctl *ctl)
{
	struct survey survey;
	enum outcome outcome = survey_cluster(ctl, &survey);

	if (outcome == OUTCOME_NO_ANSWER && ctl->is_plugin) {
		say("EATF CRITICAL - EatfNodeDown: cannot ask the node at %s", ctl->admin);
		return (enum outcome)PLUGIN_CRITICAL;
	}
	if (outcome)
		return ctl->is_plugin ? plugin_unknown() : outcome;
	outcome = ctl->is_plugin ? print_as_plugin(ctl, &survey) : print_findings(ctl, survey.findings);
	json_decref(survey.findings);
	return outcome;
}

enum outcome plugin_unknown(void)
{
	say("EATF UNKNOWN - bad usage: standard error says why");
	return OUTCOME_NO_ANSWER;
}

static void print_alarms(struct ctl *ctl, const json_t *alarms)
{
	struct table table = { .text.arena = &ctl->arena };
	const json_t *alarm;

	TABLE_ROW(&table, "SEVERITY", "SINCE (UTC)", "ID", "WHAT");
	EACH_ITEM(alarms, alarm)
		TABLE_ROW(&table, string_in(alarm, "severity"), moment_in(&ctl->arena, alarm, "since"),
		          string_in(alarm, "id"), string_in(alarm, "text"));
	table_print(&table);
	puts("\nAn id starts with the name of its entry in /usr/share/doc/eatf/runbook.md.");
}

enum outcome run_alarms(struct ctl *ctl)
{
	struct survey survey;
	enum outcome outcome = survey_cluster(ctl, &survey);

	if (outcome)
		return outcome;

	json_t *alarms = findings_alarms(survey.findings);
	size_t count = json_array_size(alarms);

	if (ctl->wants_json)
		print_json(OBJECT_OF(MEMBER("alarms", json_incref(alarms))));
	else if (count)
		print_alarms(ctl, alarms);
	else
		puts("No alarms.");
	json_decref(alarms);
	json_decref(survey.findings);
	return count ? OUTCOME_BAD : OUTCOME_GOOD;
}
