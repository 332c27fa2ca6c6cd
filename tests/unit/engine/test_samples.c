/*
 * The torture messages of RFC 4475 and RFC 5118, each given to an engine of its own. They are not part of the
 * project: this reads them from ../shared/sip-samples, and is skipped without that folder.
 */
#include "../check.h"
#include "engine/inspect.h"

#include <glob.h>
#include <stdio.h>

#define FOLDER PROJECT_ROOT "/../shared/sip-samples/"

/* Any other outcome is the status of the one final response. */
enum {
	DROPPED,
	ANCHORED
};

static const struct {
	int outcome;
	const char *names;
} outcomes[] = {
	/* RFC 4475, 3.1.1: valid. The node is no registrar, and `wsinv` names a dialog that it lacks. */
	{ ANCHORED, "esc01 longreq" },
	{ 200, "lwsdisp semiuri transports" },
	{ 405, "intmeth escnull esc02 dblreq mpart01" },
	{ 481, "wsinv" },
	{ DROPPED, "unreason noreason" },

	/* 3.1.2: invalid. */
	{ 400, "badinv01 clerr ncl scalar02 mismatch01 mismatch02" },
	{ 505, "badvers" },
	{ DROPPED, "scalarlg bigcode" },
	/* These may be refused or repaired, and rule A3 takes the call. */
	{ ANCHORED, "quotbal ltgtruri lwsstart escruri baddate" },
	{ 200, "trws badaspec baddn" },
	{ 405, "regbadct" },
	{ 481, "lwsruri" }, /* it has a To tag */

	/* 3.2 to 3.4. The bodies of `invut` and `sdp01` are for the far end to judge. */
	{ ANCHORED, "invut sdp01 inv2543" },
	{ 200, "badbranch zeromf" },
	{ 400, "insuf multi01 mcl01" },
	{ 405, "unksm2 regaut01 cparam01 cparam02 regescrt" },
	{ 416, "unkscm novelsc" },
	{ 420, "bext01" },
	{ DROPPED, "bcast" },

	/* RFC 5118, 4. */
	{ ANCHORED, "ipv6-in-sdp mult-ip-in-sdp ipv4-mapped-ipv6" },
	{ 200, "via-received-param-no-delim ipv6-bug-abnf-3-colons ipv6-correct-abnf-2-colons" },
	{ 400, "ipv6-bad" },
	{ 405, "ipv6-good port-ambiguous port-unambiguous" },
	{ 481, "via-received-param-with-delim mult-ip-in-header" },
};

static int outcome, outcome_count;

static void on_send(void *context, const struct sip_packet *packet)
{
	(void)context;
	struct span start = packet->bytes;
	uint64_t status = ANCHORED;
	if (span_equal(span_cut_word(&start), SPAN("SIP/2.0")))
		assert_true(span_to_number(span_cut_word(&start), 699, &status));
	else
		assert_true(span_starts(packet->bytes, SPAN("INVITE ")));
	if (status != 100) {
		outcome = (int)status;
		outcome_count++;
	}
}

static struct sip_hop hop_at(const char *address)
{
	struct sip_hop hop = { .transport = SIP_UDP };
	assert_true(address_parse(span_of(address), &hop.address));
	return hop;
}

static uint64_t lookup;

static void on_resolve(void *context, uint64_t ticket, struct span host, uint16_t port,
                       enum sip_transport transport)
{
	(void)context, (void)host, (void)port, (void)transport;
	lookup = ticket;
}

static void on_random(void *context, void *bytes, size_t size)
{
	(void)context;
	for (size_t i = 0; i < size; i++)
		((uint8_t *)bytes)[i] = (uint8_t)draw_below(256);
}

static uint64_t on_utc(void *context)
{
	(void)context;
	return 1;
}

static int outcome_of(struct span bytes)
{
	struct sip_hop cscf = hop_at("192.0.2.9:5060");
	struct sip_listener listener = { SIP_UDP, hop_at("192.0.2.1:5060").address, SPAN("192.0.2.1:5060"),
		                         SPAN("192.0.2.1:5060") };
	struct engine_config config = {
		.call = { { &listener, 1 },
		          SPAN("node"),
		          SPAN("+12375553333"),
		          SPAN("<sip:192.0.2.9>"),
		          .t1 = 500 },
		.trusted = { &(struct network){ cscf.address, 32 }, 1 },
		.max_sessions = 1,
	};
	struct engine_ports ports = {
		.send = on_send, .resolve = on_resolve, .random = on_random, .utc = on_utc
	};
	struct metrics *metrics = metrics_new();
	struct engine *engine = engine_new(&config, &ports, metrics, 1);
	assert_non_null(engine);

	outcome = DROPPED;
	outcome_count = 0;
	lookup = 0;
	engine_receive(engine, bytes, &cscf);
	if (lookup)
		engine_resolved(engine, lookup, &cscf, 1);
	engine_turn(engine);
	assert_in_range(outcome_count, 0, 1);
	assert_int_equal(engine_status(engine).sessions, outcome == ANCHORED);
	engine_free(engine);
	metrics_free(metrics);
	return outcome;
}

static int outcome_wanted(struct span name)
{
	for (size_t i = 0; i < COUNT_OF(outcomes); i++)
		if (span_contains(JOIN(" ", outcomes[i].names, " "), JOIN(" ", name, " ")))
			return outcomes[i].outcome;
	return -1;
}

static bool is_handled_rightly(const char *path)
{
	static char bytes[SIP_MESSAGE_MOST];
	FILE *file = fopen(path, "rb");
	assert_non_null(file);
	struct span sample = arena_copy(arena, (struct span){ bytes, fread(bytes, 1, sizeof(bytes), file) });
	fclose(file);

	struct span name = span_of(strrchr(path, '/') + 1);
	int wanted = outcome_wanted(span_cut(&name, '.')), found = outcome_of(sample);
	if (found != wanted)
		print_error("%s: %d, not %d\n", path, found, wanted);
	return found == wanted;
}

static void each_torture_message_is_handled_as_its_rfc_says(void **state)
{
	(void)state;
	glob_t paths;
	if (glob(FOLDER "*/*.dat", 0, NULL, &paths))
		skip();
	size_t wrong = 0;
	for (size_t i = 0; i < paths.gl_pathc; i++)
		wrong += !is_handled_rightly(paths.gl_pathv[i]);
	globfree(&paths);
	assert_int_equal(wrong, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = { TEST(each_torture_message_is_handled_as_its_rfc_says) };
	return cmocka_run_group_tests(tests, NULL, NULL);
}
