/* A record that a node wrote in mid-transfer, which each later release must still take over (promise P6). */
#include "../check.h"
#include "call/call.h"
#include "record/record.h"

#include <stdio.h>

static struct session session;
static struct envelope envelope;

static struct span read_kept(void)
{
	static char bytes[1 << 16];
	FILE *file = fopen(PROJECT_ROOT "/tests/unit/record/format-1.bin", "rb");
	assert_non_null(file);
	struct span record = { bytes, fread(bytes, 1, sizeof(bytes), file) };
	fclose(file);
	assert_int_equal(record_read(arena, record, &envelope, &session), RECORD_READ);
	return record;
}

static void nothing_of_it_is_lost(void **state)
{
	(void)state;
	struct span record = read_kept();
	assert_true(span_equal(record_pack(arena, &envelope, &session), record));
}

static void its_transfer_goes_on_at_a_new_owner(void **state)
{
	(void)state;
	read_kept();
	struct sip_listener listener = { .sent_by = SPAN("192.0.2.1:5060") };
	struct call_policy policy = { .listeners = { &listener, 1 }, .t1 = 500 };
	struct step step = { .session = &session, .policy = &policy, .arena = arena, .now = envelope.clock };
	call_resume(&step, SUCCESSION_OWNER_LOST);

	struct sip_message invite = { 0 };
	for (const struct action *action = step.first; action; action = action->next)
		if (action->kind == ACTION_REQUEST && action->method == SIP_INVITE)
			assert_true(sip_parse(arena, action->bytes, &invite));
	assert_text(invite.uri, "sip:desk@127.64.0.4:15060");
	assert_text(invite.call_id, "4be52dba54c64263e01473ea-3");
	assert_text(invite.from.tag, "4be52dba54c64263e01473ea-3");
	assert_text(invite.to.tag, "e89b197de3cf3cb0");
	assert_int_equal(invite.cseq, 1003);
	assert_true(span_contains(invite.body, SPAN("m=audio 10004 ")));
}

int main(void)
{
	const struct CMUnitTest tests[] = { TEST(nothing_of_it_is_lost),
		                            TEST(its_transfer_goes_on_at_a_new_owner) };
	return cmocka_run_group_tests(tests, NULL, NULL);
}
