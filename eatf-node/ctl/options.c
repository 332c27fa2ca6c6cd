#include "ctl/options.h"

#include <getopt.h>

#include "admin/history_query.h"
#include "admin/search.h"
#include "ctl/output.h"

static const char usage[] =
	"Usage: eatfctl [OPTION]... COMMAND\n"
	"\n"
	"Commands:\n"
	"  status               every node of the cluster, and its health\n"
	"  check                test Redis, the round trips, and the settings that must agree\n"
	"    --nagios           answer as a Nagios plugin, with its exit codes\n"
	"  alarms               what is wrong now, on all nodes\n"
	"  test-call            prove that a call at each node can be transferred; it rings no PSAP\n"
	"    --icscf ADDRESS    also through this I-CSCF\n"
	"    --from ADDRESS     the IP[:PORT] to send from\n"
	"    --e-stn-sr NUMBER  the number to transfer to; default: the node's first\n"
	"  sessions             list the calls on all nodes\n"
	"    --imei IMEI, --number NUMBER, --call-id ID, --charging-id ID\n"
	"                       only the calls that match, also those that have ended\n"
	"    --records FILE     ended calls from this call-records file instead; may be repeated\n"
	"  show ID              one call: its legs, media and history; also takes --records\n"
	"  history              calls and handovers on all nodes, live or ended; takes the same four, and\n"
	"    --cell ID          only those in this cell\n"
	"    --since TIME, --until TIME\n"
	"                       1h, 2026-11-03 or 2026-11-03T14:03+01:00; in UTC without a zone\n"
	"    --month MONTH      2026-11, or last\n"
	"    --failed           only lost handovers, and calls that were refused or given up\n"
	"    --limit COUNT      default: the newest 100\n"
	"    --csv              for a spreadsheet\n"
	"  report               calls, handovers and their success rate; takes --since, --until, --month, "
	"--csv\n"
	"  release ID           hang up a call, after asking\n"
	"    --yes              do not ask\n"
	"  drain                make the node refuse new calls, and hand over those that it has\n"
	"    --wait             until it is safe to stop the node and its host, with that host's Redis\n"
	"    --node-only        with --wait: only the node will be stopped\n"
	"  resume               make the node take new calls again\n"
	"\n"
	"Options:\n"
	"  --admin HOST:PORT    the node to ask; default: the admin setting\n"
	"  --token-file FILE    default: the admin-token-file setting\n"
	"  --config FILE        where those settings are; default: " EATF_CONFIG_FILE "\n"
	"  --timeout SECONDS    how long a node has to answer; default: 5\n"
	"  --json               for scripts\n"
	"  --version, --help\n"
	"\n"
	"Exit codes: 0 yes; 1 no (unhealthy, not found, not confirmed); 2 bad usage; 3 a node did not "
	"answer.\n";

static const struct option options[] = {
	{ "admin", required_argument, NULL, 'a' },
	{ "token-file", required_argument, NULL, 'k' },
	{ "config", required_argument, NULL, 'f' },
	{ "timeout", required_argument, NULL, 't' },
	{ "json", no_argument, NULL, 'j' },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'v' },
	{ "wait", no_argument, NULL, 'W' },
	{ "nagios", no_argument, NULL, 'P' },
	{ "node-only", no_argument, NULL, 'X' },
	{ "icscf", required_argument, NULL, '1' },
	{ "from", required_argument, NULL, '2' },
	{ "e-stn-sr", required_argument, NULL, '3' },
	{ "yes", no_argument, NULL, 'Y' },
	{ "records", required_argument, NULL, 'R' },
	{ "imei", required_argument, NULL, 'I' },
	{ "number", required_argument, NULL, 'N' },
	{ "call-id", required_argument, NULL, 'C' },
	{ "charging-id", required_argument, NULL, 'G' },
	{ "cell", required_argument, NULL, 'L' },
	{ "since", required_argument, NULL, 'S' },
	{ "until", required_argument, NULL, 'U' },
	{ "month", required_argument, NULL, 'M' },
	{ "limit", required_argument, NULL, 'T' },
	{ "failed", no_argument, NULL, 'D' },
	{ "csv", no_argument, NULL, 'V' },
	{ NULL, 0, NULL, 0 },
};

/* In the order of `enum filter`. */
static const char filter_letters[] = "INCG";

static const struct command {
	const char *name;
	command_runner *run;
	bool takes_id;
	const char *own_options; /* those with a capital or a digit are not for every command */
} commands[] = {
	{ "status", run_status, false, "" },          { "check", run_check, false, "P" },
	{ "alarms", run_alarms, false, "" },          { "test-call", run_test_call, false, "123" },
	{ "sessions", run_sessions, false, "INCGR" }, { "show", run_show, true, "R" },
	{ "release", run_release, true, "Y" },        { "drain", run_drain, false, "WX" },
	{ "resume", run_resume, false, "" },          { "history", run_history, false, "INCGLSUMTDV" },
	{ "report", run_report, false, "SUMV" },
};

static enum outcome run_help(struct ctl *ctl)
{
	(void)ctl;
	fputs(usage, stdout);
	return OUTCOME_GOOD;
}

static enum outcome run_version(struct ctl *ctl)
{
	(void)ctl;
	puts("eatfctl " EATF_VERSION);
	return OUTCOME_GOOD;
}

/* The take_ functions give NULL, or what was expected. */
static const char *take_filter(struct ctl *ctl, enum filter filter, const char *typed)
{
	struct span value = span_of(typed);

	if (ctl->filters[filter])
		return "to see it only once";
	if (filter == FILTER_IMEI && !(value = search_imei(&ctl->arena, value)).size)
		return "14 to 16 digits";
	if (filter == FILTER_NUMBER && !(value = search_quoted_number(&ctl->arena, value)).size)
		return "a telephone number";
	ctl->filters[filter] = formatted(&ctl->arena, "%.*s", SPAN_ARGS(value));
	return NULL;
}

/* Those of `history` and `report`, which read the times themselves. */
static const char *take_search_option(struct ctl *ctl, int letter, const char *value)
{
	uint64_t limit;

	switch (letter) {
	case 'L':
		ctl->cell = value;
		return NULL;
	case 'S':
		ctl->since = value;
		return NULL;
	case 'U':
		ctl->until = value;
		return NULL;
	case 'M':
		ctl->month = value;
		return NULL;
	case 'T':
		if (!span_to_number(span_of(value), SEARCH_LIMIT_MOST, &limit) || !limit)
			return "a number from 1 to 1000";
		ctl->limit = limit;
		return NULL;
	case 'D':
		ctl->wants_failed = true;
		return NULL;
	case 'V':
		ctl->wants_csv = true;
		return NULL;
	default:
		return take_filter(ctl, (enum filter)(strchr(filter_letters, letter) - filter_letters),
		                   value);
	}
}

static const char *take_option(struct ctl *ctl, int letter, const char *value)
{
	uint64_t seconds;

	if (value && !*value)
		return "a value";
	switch (letter) {
	case 'a':
		ctl->admin = value;
		return NULL;
	case 'k':
		ctl->token_file = value;
		return NULL;
	case 'f':
		ctl->config = value;
		return NULL;
	case 't':
		if (!span_to_number(span_of(value), 3600, &seconds) || !seconds)
			return "a number of seconds from 1 to 3600";
		ctl->timeout = (unsigned)seconds;
		return NULL;
	case 'j':
		ctl->wants_json = true;
		return NULL;
	case 'W':
		ctl->waits = true;
		return NULL;
	case 'P':
		ctl->is_plugin = true;
		return NULL;
	case 'X':
		ctl->is_node_only = true;
		return NULL;
	case '1':
		ctl->icscf = value;
		return NULL;
	case '2':
		ctl->from = value;
		return NULL;
	case '3':
		ctl->e_stn_sr = value;
		return NULL;
	case 'Y':
		ctl->is_confirmed = true;
		return NULL;
	case 'R':
		if (ctl->record_file_count == RECORD_FILES_MOST)
			return "fewer files; pipe them in, with --records -";
		ctl->record_files[ctl->record_file_count++] = value;
		return NULL;
	default:
		return take_search_option(ctl, letter, value);
	}
}

static bool fits(const struct command *command, const bool *is_given, int word_count)
{
	for (size_t i = 0; options[i].name; i++) {
		if (is_given[i] && options[i].val <= 'Z' && !strchr(command->own_options, options[i].val)) {
			complain("%s does not take --%s", command->name, options[i].name);
			return false;
		}
	}
	if (word_count == 1 + command->takes_id)
		return true;
	complain("%s takes %s; see --help", command->name,
	         command->takes_id ? "one session id" : "only options");
	return false;
}

command_runner *options_read(struct ctl *ctl, int argc, char **argv)
{
	bool is_given[COUNT_OF(options)] = { false };

	/* A plugin must not report a bad option before this one as CRITICAL. */
	for (int i = 1; i < argc; i++)
		ctl->is_plugin |= !strcmp(argv[i], "--nagios");
	for (int letter, index = 0; (letter = getopt_long(argc, argv, "h", options, &index)) != -1;) {
		if (letter == '?')
			return NULL;
		if (letter == 'h' || letter == 'v')
			return letter == 'h' ? run_help : run_version;

		const char *expected = take_option(ctl, letter, optarg);

		if (expected) {
			complain("--%s: expected %s", options[index].name, expected);
			return NULL;
		}
		is_given[index] = true;
	}
	if (optind >= argc) {
		fputs(usage, stderr);
		return NULL;
	}
	for (const struct command *command = commands; command < commands + COUNT_OF(commands); command++) {
		if (!strcmp(command->name, argv[optind])) {
			ctl->session = argv[optind + 1];
			return fits(command, is_given, argc - optind) ? command->run : NULL;
		}
	}
	complain("\"%s\" is not a command; --help lists them", argv[optind]);
	return NULL;
}
