#include "ctl/client.h"
#include "ctl/options.h"
#include "ctl/output.h"

int main(int argc, char **argv)
{
	struct ctl ctl = { .timeout = 5 };
	command_runner *run = options_read(&ctl, argc, argv);
	enum outcome outcome = run ? run(&ctl) : ctl.is_plugin ? plugin_unknown() : OUTCOME_USAGE;

	if (ctl.arena.failed || fflush(stdout) || ferror(stdout)) {
		complain("the output is not complete");
		outcome = OUTCOME_NO_ANSWER;
	}
	client_close(&ctl);
	arena_free(&ctl.arena);
	return (int)outcome;
}
