/* The steps of a test call, and what each must lead to. */
#include "testcall/testcall.h"

#include "sip/identity.h"
#include "testcall/party.h"

enum {
	NUMBER_DIGITS_MOST = 15,
	CONTACTS_TRIED_MOST = 64,
	POLL_MS = 20
};

struct test {
	const struct testcall_options *options;
	struct parties parties;
	struct party *handset, *msc, *psap;
	const char *step;
	double deadline;
};

static void begin(struct test *test, const char *step)
{
	test->step = step;
	test->deadline = agent_milliseconds() + test->options->timeout * 1e3;
}

/* Lets the parties work for a moment. False once the step's time is up. */
static bool wait_on(struct test *test)
{
	if (agent_milliseconds() >= test->deadline)
		return false;
	su_root_step(test->parties.agent->root, POLL_MS);
	return true;
}

/* Always false. */
__attribute__((format(printf, 3, 4))) static bool fail(struct test *test, int status, const char *format, ...)
{
	char why[2 * PARTY_TEXT_MOST];
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(why, sizeof(why), format, arguments);
	va_end(arguments);
	report_failure(test->parties.report, test->step, status, why);
	return false;
}

static int await_status(struct test *test, const struct request *request)
{
	while (!request->status && wait_on(test))
		continue;
	return request->status;
}

static bool succeeds(struct test *test, const struct request *request, const char *name)
{
	int status = await_status(test, request);
	if (!status)
		return fail(test, 0, "%s had no final response within %u s", name, test->options->timeout);
	if (request->is_undelivered)
		return fail(test, 0, "%s could not be delivered", name);
	return status < 300 || fail(test, status, "%s got %s", name, request->answer);
}

static bool psap_gets_ack(struct test *test, unsigned count)
{
	while (test->psap->acks < count && wait_on(test))
		continue;
	return test->psap->acks >= count || fail(test, 0, "the PSAP's 200 had no ACK");
}

static bool speaks_to(struct test *test, const struct party *party, const char *name, enum role other)
{
	return !strcmp(party->far_speech, party_speech(other)) ||
	       fail(test, 0, "%s sends speech to %s, and not to %s", name, party->far_speech,
	            party_speech(other));
}

static bool anchor_call(struct test *test, const url_t *node)
{
	begin(test, "anchoring");
	party_invite(test->handset, SIP_TEST_CALL_URN, node, true);
	return succeeds(test, &test->handset->invite, "the handset's INVITE") && psap_gets_ack(test, 1) &&
	       speaks_to(test, test->psap, "the PSAP", ROLE_HANDSET) &&
	       speaks_to(test, test->handset, "the handset", ROLE_PSAP);
}

/* As an I-CSCF does: the contacts of a 305 in their order, and on to the next after a 480. */
static void follow_redirection(struct test *test)
{
	struct party *msc = test->msc;
	if (await_status(test, &msc->invite) != 305)
		return;
	const sip_contact_t *contact = msc->redirection;
	for (size_t tried = 0; contact && tried < CONTACTS_TRIED_MOST; contact = contact->m_next, tried++) {
		if (contact->m_url->url_type != url_sip)
			continue;
		party_invite(msc, url_as_string(test->parties.agent->home, contact->m_url), contact->m_url,
		             true);
		if (await_status(test, &msc->invite) != 480)
			return;
	}
}

static bool transfer_call(struct test *test, const url_t *hop, bool is_node)
{
	begin(test, "transfer");
	double asked_at = agent_milliseconds();
	const char *number = test->options->e_stn_sr;
	party_invite(test->msc, su_sprintf(test->parties.agent->home, "tel:%s", number), hop, is_node);
	if (is_node)
		follow_redirection(test);
	int status = await_status(test, &test->msc->invite);
	if (test->parties.transfer_came_back)
		return fail(test, 0, "the node took it for a new call, so %s is not in its e-stn-sr", number);
	if (status == 305 && !is_node)
		return fail(test, status, "the I-CSCF passed the 305 on, and must follow it itself");
	if (!succeeds(test, &test->msc->invite, "the MSC's INVITE"))
		return false;
	report_transfer_time(test->parties.report, test->msc->invite.answered_at - asked_at);
	return true;
}

static bool check_media(struct test *test)
{
	begin(test, "media");
	return speaks_to(test, test->psap, "the PSAP", ROLE_MSC) &&
	       speaks_to(test, test->msc, "the MSC", ROLE_PSAP) && psap_gets_ack(test, 2);
}

static bool gets_bye(struct test *test, const struct party *party, const char *name)
{
	while (!party->was_sent_bye && wait_on(test))
		continue;
	return party->was_sent_bye || fail(test, 0, "%s got no BYE", name);
}

static bool hang_up(struct test *test)
{
	begin(test, "hang-up");
	if (!test->msc->is_in_call || !test->psap->is_in_call)
		return fail(test, 0, "the call had already been ended");
	party_hang_up(test->msc);
	return succeeds(test, &test->msc->bye, "the MSC's BYE") && gets_bye(test, test->psap, "the PSAP") &&
	       gets_bye(test, test->handset, "the handset");
}

/* All hang up, again and again, since a 200 may cross a CANCEL. */
static void clear_up(struct test *test)
{
	begin(test, test->step);
	for (bool is_busy = true; is_busy;) {
		is_busy = false;
		for (enum role role = 0; role < ROLE_COUNT; role++) {
			party_hang_up(&test->parties.of[role]);
			is_busy |= party_is_busy(&test->parties.of[role]);
		}
		is_busy = is_busy && wait_on(test);
	}
}

/* With no `through`, the transfer goes to the I-CSCF. */
static bool try_call(const struct testcall_options *options, struct agent *agent, json_t *calls,
                     const struct testcall_node *anchor, const struct testcall_node *through)
{
	json_t *report = report_new_call(calls, anchor->name, through ? through->name : "the I-CSCF");
	const url_t *node = agent_uri_of(agent->home, anchor->address);
	const url_t *hop = agent_uri_of(agent->home, through ? through->address : options->icscf);
	if (!node || !hop) {
		report_failure(report, "anchoring", 0, "a node has given no usable SIP address");
		return false;
	}
	struct test test = { .options = options };
	parties_open(&test.parties, agent, report, node);
	test.handset = &test.parties.of[ROLE_HANDSET];
	test.msc = &test.parties.of[ROLE_MSC];
	test.psap = &test.parties.of[ROLE_PSAP];
	bool has_passed = anchor_call(&test, node) && transfer_call(&test, hop, through) &&
	                  check_media(&test) && hang_up(&test);
	clear_up(&test);
	parties_close(&test.parties);
	return has_passed;
}

/* Gives NULL, or why it has stopped short. */
static const char *try_calls(const struct testcall_options *options, struct agent *agent, json_t *calls)
{
	const struct testcall_node *nodes = options->nodes;
	size_t count = options->node_count, passed = 0;
	for (size_t i = 0; i < count; i++)
		passed += try_call(options, agent, calls, &nodes[i],
		                   &nodes[(i + !options->expects_forking) % count]);
	if (!options->icscf)
		return NULL;
	/* An I-CSCF sets its own Route, so a node that did not know the number would send the transfer to a
	 * PSAP. */
	if (passed < count)
		return "the I-CSCF is not tried until every node has passed without it";
	for (size_t i = 0; i < count; i++)
		try_call(options, agent, calls, &nodes[i], NULL);
	return NULL;
}

const char *testcall_check(const struct testcall_options *options)
{
	struct span number = span_of(options->e_stn_sr), digits = span_skip(number, 1);
	if (options->e_stn_sr &&
	    (!span_starts(number, SPAN("+")) || !digits.size || digits.size > NUMBER_DIGITS_MOST ||
	     span_digits(digits).size != digits.size))
		return "the E-STN-SR must be a plus and up to 15 digits";
	if (options->local && !agent_parse_local(options->local, &(struct address){ 0 }))
		return "the address to send from must be IP or IP:PORT, and no wildcard";
	su_home_t home[1] = { SU_HOME_INIT(home) };
	bool is_sound = !options->icscf || agent_uri_of(home, options->icscf);
	su_home_deinit(home);
	return is_sound ? NULL : "the I-CSCF must be HOST, HOST:PORT or a sip: URI";
}

bool testcall_run(const struct testcall_options *options, FILE *out)
{
	json_t *calls = json_array();
	const char *problem = !options->node_count ? "no node takes new calls"
	                      : !options->e_stn_sr ? "the nodes have no E-STN-SR"
	                                           : testcall_check(options);
	struct agent agent;
	bool has_agent = !problem;
	if (has_agent)
		problem = agent_open(&agent, options->local, options->nodes[0].address);
	if (has_agent && agent.nta)
		problem = try_calls(options, &agent, calls);
	bool has_passed = report_print(out, calls, problem, options->wants_json);
	if (has_agent)
		agent_close(&agent);
	json_decref(calls);
	return has_passed;
}
