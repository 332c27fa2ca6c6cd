/* eatfctl show, and eatfctl release */
#include <unistd.h>

#include "ctl/history.h"
#include "ctl/ladder.h"
#include "ctl/output.h"
#include "ctl/records.h"

struct found {
	struct members members;
	json_t *call; /* NULL if no node has it live */
	const char *admin, *path;
};

static enum outcome find_live(struct ctl *ctl, struct found *found)
{
	enum outcome outcome = members_find(ctl, &found->members);

	if (outcome)
		return outcome;
	found->path = formatted(&ctl->arena, "/v1/sessions/%s", client_escape(ctl, ctl->session));
	EACH_MEMBER(&found->members, member) {
		found->call = member_get(ctl, member, found->path);
		found->admin = member->admin;
		if (found->call && string_is(found->call, "id", ctl->session))
			return OUTCOME_GOOD;
	}
	found->call = NULL;
	return OUTCOME_GOOD;
}

static enum outcome not_found(const struct ctl *ctl, const struct found *found, const char *advice)
{
	complain("no live call has the id %s%s", ctl->session, advice);
	return members_complain(&found->members) ? OUTCOME_NO_ANSWER : OUTCOME_BAD;
}

static void add_fact(struct table *table, const char *name, const char *value)
{
	if (*value)
		TABLE_ROW(table, name, value);
}

static void print_facts(struct arena *arena, const json_t *call)
{
	struct table table = { .text.arena = arena };

	add_fact(&table, "Session", string_in(call, "id"));
	add_fact(&table, "Node",
	         formatted(arena, "%s, at %s", string_in(call, "node_id"), string_in(call, "site")));
	add_fact(&table, "State", string_in(call, "state"));
	add_fact(&table, "Note",
	         flag_in(call, "stranded") ? "its node does not answer; this is the copy in Redis" : "");
	add_fact(&table, "Note", flag_in(call, "test") ? "a test call" : "");
	add_fact(&table, "Started (UTC)", moment_in(arena, call, "started"));
	add_fact(&table, "Ended (UTC)", moment_in(arena, call, "ended"));
	add_fact(&table, "Ended by", string_in(call, "ended_by"));
	add_fact(&table, "From", string_in(call, "from"));
	add_fact(&table, "To", string_in(call, "uri"));
	add_fact(&table, "Number", list_in(arena, call, "numbers"));
	add_fact(&table, "IMEI", string_in(call, "imei"));
	add_fact(&table, "STN", string_in(call, "stn"));
	add_fact(&table, "Charging id", string_in(call, "charging_id"));
	add_fact(&table, "First cell", string_in(call, "first_cell"));
	add_fact(&table, "Cell", string_in(call, "cell"));
	table_print(&table);
}

static void print_legs(struct arena *arena, const json_t *legs)
{
	struct table table = { .text.arena = arena }, media_table = { .text.arena = arena };
	const json_t *leg, *media;

	TABLE_ROW(&table, "LEG", "ROLE", "STATE", "CALL-ID");
	EACH_ITEM(legs, leg) {
		TABLE_ROW(&table, string_in(leg, "peer"), string_in(leg, "role"),
		          *string_in(leg, "state") ? string_in(leg, "state") : "ended",
		          string_in(leg, "call_id"));
		EACH_ITEM(json_object_get(leg, "media"), media) {
			if (!media_table.text.size)
				TABLE_ROW(&media_table, "MEDIA OF", "KIND", "ADDRESS", "PORT", "DIRECTION",
				          "FORMATS");
			TABLE_ROW(&media_table, string_in(leg, "peer"), string_in(media, "kind"),
			          string_in(media, "address"),
			          formatted(arena, "%lld", number_in(media, "port")),
			          string_in(media, "direction"), list_in(arena, media, "formats"));
		}
	}
	table_print(&table);
	if (media_table.text.size)
		putchar('\n');
	table_print(&media_table);
}

static void print_call(struct ctl *ctl, json_t *call)
{
	if (ctl->wants_json) {
		print_json(json_incref(call));
		return;
	}
	print_facts(&ctl->arena, call);
	putchar('\n');
	print_legs(&ctl->arena, json_object_get(call, "legs"));
	putchar('\n');
	ladder_print(&ctl->arena, json_object_get(call, "history"));
}

static enum outcome show_record(struct ctl *ctl)
{
	json_t *records = json_array();
	enum outcome outcome = OUTCOME_GOOD;

	if (!records_search(ctl, records)) {
		outcome = OUTCOME_USAGE;
	} else if (json_array_size(records)) {
		print_call(ctl, json_array_get(records, 0));
	} else {
		complain("no record has the id %s; it is on the node that had the call last", ctl->session);
		outcome = OUTCOME_BAD;
	}
	json_decref(records);
	return outcome;
}

static const json_t *case_of(const json_t *result, const char *id)
{
	const json_t *found;

	EACH_ITEM(json_object_get(result, "cases"), found) {
		if (string_is(json_object_get(found, "call"), "id", id))
			return found;
	}
	return NULL;
}

/* The histories have the call if it has ended, and in any case the handovers that did not find it. */
static enum outcome show_with_history(struct ctl *ctl, const struct found *live, struct peers *peers)
{
	struct history_query query = { .period = ALL_TIME, .limit = 2 };

	history_add_terms(ctl, &query);

	json_t *result = cases_gather(peers, &query);
	const json_t *found = case_of(result, ctl->session);
	json_t *call = live->call ? live->call : json_object_get(found, "call");

	if (call)
		print_call(ctl, call);
	if (flag_in(found, "lost_handover") && !ctl->wants_json) {
		putchar('\n');
		history_print_handovers(&ctl->arena, found);
	}
	json_decref(result);
	return call ? OUTCOME_GOOD
	            : not_found(ctl, live,
	                        ", and no history has it; for call records, use show --records FILE");
}

enum outcome run_show(struct ctl *ctl)
{
	if (ctl->record_file_count)
		return show_record(ctl);

	struct found live;
	struct peers peers;
	enum outcome outcome = find_live(ctl, &live);

	if (outcome)
		return outcome;
	outcome = history_peers_open(ctl, &live.members, &peers);
	if (!outcome)
		outcome = show_with_history(ctl, &live, &peers);
	peers_close(&peers);
	return outcome;
}

static bool is_confirmed(struct ctl *ctl, const json_t *call)
{
	char reply[16] = "";

	complain("this emergency call from \"%s\" began at %s UTC, and is %s",
	         list_in(&ctl->arena, call, "numbers"), moment_in(&ctl->arena, call, "started"),
	         string_in(call, "state"));
	fputs("Hang up on both the caller and the PSAP? Type yes: ", stderr);
	if (fgets(reply, sizeof(reply), stdin) && span_equal_nocase(span_trim(span_of(reply)), SPAN("yes")))
		return true;
	complain("the call goes on");
	return false;
}

enum outcome run_release(struct ctl *ctl)
{
	if (!ctl->is_confirmed && !isatty(STDIN_FILENO)) {
		complain("release asks first, and there is no terminal; add --yes");
		return OUTCOME_USAGE;
	}

	struct found found;
	enum outcome outcome = find_live(ctl, &found);

	if (outcome)
		return outcome;
	if (!found.call)
		return not_found(ctl, &found, "");
	if (!ctl->is_confirmed && !is_confirmed(ctl, found.call))
		return OUTCOME_BAD;

	struct answer answer = client_ask(ctl, found.admin, "DELETE", found.path);

	if (!answer.body) {
		complain("%s: %s", found.admin, answer.problem);
		return answer.status == 404 ? OUTCOME_BAD : OUTCOME_NO_ANSWER;
	}
	if (ctl->wants_json)
		print_call(ctl, answer.body);
	else
		say("Released %s on %s.", ctl->session, string_in(answer.body, "node_id"));
	return OUTCOME_GOOD;
}
