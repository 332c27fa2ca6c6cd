#include "faults.h"
#include "ladder.h"
#include "report.h"

#include <getopt.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

static const char usage[] =
	"Usage: eatf-sim [OPTION...]\n"
	"Runs a cluster of real engines under seeded calls and faults, and checks the promises P1 to P5.\n\n"
	"  --seed N          the first seed (1)\n"
	"  --seeds N         how many seeds (1)\n"
	"  --flow NAME       one call, of that flow\n"
	"  --list            name the flows\n"
	"  --stores N        1, 2, 3 or 5 of site-redis, or \"redis\" for one primary; else the seed draws "
	"it\n"
	"  --faults N        up to so many faults in a run (5); a site's loss or a partition is one\n"
	"  --no-faults       no faults; without --flow, each flow in turn\n"
	"  --kill-each-step  kill the acting node at each point in turn, once for good and once with a "
	"restart;\n"
	"                    without --flow, in each flow\n"
	"  --kill-at N       only at that point, for good unless --restart is given\n"
	"  --without NAME    take a safeguard out: epoch-check, cseq-jump, write-then-send or second-phase\n"
	"  --strict LIMIT    let that limit excuse nothing, to see the runs that it does\n"
	"  --no-loss         let no limit excuse a call that is stopped\n"
	"  --each            name each run that fails, and not only the first of its kind\n"
	"  --stop            stop at the first failure\n"
	"  --ladder          draw the runs\n"
	"  --messages        draw them with whole messages, heartbeats and routine probes\n\n"
	"Exits with 0 if all promises held, 1 if one was broken, and 2 for a bad option.\n";

static const struct option known[] = {
	{ "seed", required_argument, NULL, 's' },
	{ "seeds", required_argument, NULL, 'n' },
	{ "flow", required_argument, NULL, 'f' },
	{ "stores", required_argument, NULL, 'S' },
	{ "faults", required_argument, NULL, 'F' },
	{ "list", no_argument, NULL, 'L' },
	{ "no-faults", no_argument, NULL, '0' },
	{ "kill-each-step", no_argument, NULL, 'e' },
	{ "kill-at", required_argument, NULL, 'k' },
	{ "restart", no_argument, NULL, 'r' },
	{ "without", required_argument, NULL, 'w' },
	{ "no-loss", no_argument, NULL, 'N' },
	{ "stop", no_argument, NULL, '1' },
	{ "ladder", no_argument, NULL, 'l' },
	{ "messages", no_argument, NULL, 'm' },
	{ "help", no_argument, NULL, 'h' },
	{ "strict", required_argument, NULL, 'x' },
	{ "each", no_argument, NULL, 'E' },
	{ NULL, 0, NULL, 0 },
};

static struct {
	struct recipe first;
	uint64_t seeds;
	bool kills_at_each_step, stops, names_each;
} options = { .first = { .seed = 1 }, .seeds = 1 };

static struct recipe running;

_Noreturn static void refuse(const char *what)
{
	fprintf(stderr, "eatf-sim: \"%s\" is not %s. See --help.\n", optarg ? optarg : "", what);
	exit(2);
}

static uint64_t number_argument(void)
{
	uint64_t number;
	if (!span_to_number(span_of(optarg), UINT32_MAX, &number) || !number)
		refuse("a number from 1");
	return number;
}

static unsigned stores_argument(void)
{
	uint64_t count;
	if (!strcmp(optarg, "redis"))
		return PRIMARY_ONLY;
	if (!span_to_number(span_of(optarg), STORES_MOST, &count) || !count)
		refuse("a number from 1 to 5, or redis");
	return count;
}

static enum safeguard safeguard_argument(void)
{
	for (enum safeguard safeguard = EPOCH_CHECK; safeguard <= SECOND_PHASE; safeguard++)
		if (!strcmp(optarg, safeguard_name(safeguard)))
			return safeguard;
	refuse("a safeguard");
}

static unsigned limit_argument(void)
{
	for (unsigned index = 0; index < LIMIT_COUNT; index++)
		if (!strcmp(optarg, limit_name(index)))
			return 1U << index;
	refuse("a limit");
}

static void take_option(int option)
{
	struct recipe *recipe = &options.first;
	switch (option) {
	case 's':
		recipe->seed = number_argument();
		break;
	case 'n':
		options.seeds = number_argument();
		break;
	case 'f':
		if (!(recipe->flow = flow_named(optarg)))
			refuse("a flow that --list names");
		break;
	case 'S':
		recipe->stores = stores_argument();
		break;
	case 'F':
		recipe->faults_most = number_argument();
		break;
	case 'e':
	case '0':
		options.kills_at_each_step = option == 'e';
		recipe->faults = NO_FAULTS;
		break;
	case 'k':
		recipe->faults = ONE_KILL;
		recipe->kill_at = number_argument();
		break;
	case 'r':
		recipe->restarts = true;
		break;
	case 'w':
		recipe->without = safeguard_argument();
		break;
	case 'x':
		recipe->denied = limit_argument();
		break;
	case 'N':
		recipe->allows_no_loss = true;
		break;
	case 'E':
		options.names_each = true;
		break;
	case '1':
		options.stops = true;
		break;
	case 'l':
	case 'm':
		ladder_show(option == 'l' ? LADDER_CALLS : LADDER_ALL);
		break;
	case 'L':
		for (size_t i = 0; i < flow_count; i++)
			puts(flows[i].name);
		exit(0);
	default:
		fputs(usage, option == 'h' ? stdout : stderr);
		exit(option == 'h' ? 0 : 2);
	}
}

static bool has_stopped(void)
{
	return options.stops && report_failures();
}

static void run_and_count(struct recipe recipe)
{
	if (has_stopped())
		return;
	running = recipe;
	run(&running);
	report_add(&running);
	if (options.names_each)
		report_failure(&running);
}

/* The run without faults says how many points there are. */
static void run_flow(struct recipe recipe)
{
	run_and_count(recipe);
	unsigned points = options.kills_at_each_step ? faults_points_passed() : 0;
	recipe.faults = ONE_KILL;
	for (unsigned kill = 0; kill < 2 * points; kill++) {
		recipe.kill_at = 1 + kill / 2;
		recipe.restarts = kill % 2;
		run_and_count(recipe);
	}
}

static void run_seed(struct recipe recipe)
{
	if (recipe.flow || recipe.faults != NO_FAULTS) {
		run_flow(recipe);
		return;
	}
	for (recipe.flow = flows; recipe.flow < flows + flow_count; recipe.flow++)
		run_flow(recipe);
}

int main(int argc, char **argv)
{
	ladder_show(LADDER_OFF);
	for (int option; (option = getopt_long(argc, argv, "", known, NULL)) != -1;)
		take_option(option);
	if (optind < argc)
		take_option('?');
	/* Each run frees all that it had, and the next needs as much. */
	mallopt(M_TRIM_THRESHOLD, 1 << 28);
	report_crashes(argv[0], &running);

	struct recipe recipe = options.first;
	for (uint64_t count = 0; count < options.seeds && !has_stopped(); count++, recipe.seed++)
		run_seed(recipe);
	report_print();
	return report_failures() ? 1 : 0;
}
