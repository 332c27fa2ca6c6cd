/* docs/states.md is what the state tables draw. `unit-call-states_page print` gives the page. */
#include "../check.h"
#include "locating/locating.h"
#include "ownership/owner.h"
#include "session/states.h"

#include <stdio.h>

static const struct {
	const struct state_table *table;
	const char *title, *about;
} sections[] = {
	{ &session_states, "Session",
	  "One emergency call. It goes when it is `ending` and nothing is left to wait for." },
	{ &leg_states, "Leg", "One dialog." },
	{ &leg_roles, "Role of a leg", "What a dialog does for the call. A transfer moves roles, not legs." },
	{ &media_states, "Offer and answer", "Each leg has its own (RFC 3264)." },
	{ &transfer_states, "Transfer", "A session has one at a time, whatever its kind." },
	{ &incoming_states, "Incoming request", "A request that the node has to answer." },
	{ &outgoing_states, "Outgoing request", "A request that the node has sent." },
	{ &ownership_states, "Ownership", "What one node has of one session." },
	{ &locator_states, "Locating", "A message that waits while its session is located." },
};

static struct span page(void)
{
	struct text text = { .arena = arena };
	PUT(&text, "# States\n\n",
	    "These diagrams are drawn from the tables in `eatf-node/session/states.c` and in the engine.\n"
	    "A node logs a change of state that they lack as an error, and carries on with the call.\n"
	    "After changing a table:\n\n"
	    "    tests/run c -R states_page\n"
	    "    build/sanitize/bin/unit-call-states_page print >docs/states.md\n");
	for (size_t i = 0; i < COUNT_OF(sections); i++) {
		PUT(&text, "\n## ", sections[i].title, "\n\n", sections[i].about, "\n\n```mermaid\n");
		state_table_draw(sections[i].table, &text);
		PUT(&text, "```\n");
	}
	return text_span(&text);
}

static void the_page_shows_the_tables(void **state)
{
	(void)state;
	static char bytes[1 << 16];
	FILE *file = fopen(PROJECT_ROOT "/docs/states.md", "r");
	assert_non_null(file);
	struct span found = { bytes, fread(bytes, 1, sizeof(bytes), file) };
	fclose(file);
	if (!span_equal(found, page()))
		fail_msg("docs/states.md is out of date. Its first lines say how to draw it again.");
}

int main(int argc, char **argv)
{
	if (argc == 2 && !strcmp(argv[1], "print")) {
		fputs(string_of(page()), stdout);
		return end_test(NULL);
	}
	const struct CMUnitTest tests[] = { TEST(the_page_shows_the_tables) };
	return cmocka_run_group_tests(tests, NULL, NULL);
}
