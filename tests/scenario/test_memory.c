/*
 * Every scenario runs with each allocation failing in turn, but may then stop early. These cannot: whichever
 * allocation fails, a call that was answered stays up, and can be transferred.
 */
#include "allocations.h"
#include "lab/lab.h"

static void another_call_comes_and_goes(void)
{
	struct party *other = new_caller("other");
	other->contact = "<sip:other@example.net>" INSTANCE("35209900-176149-0");
	invites(other);
}

static void handset_reinvites(void)
{
	sends(handset, "INVITE");
}

static void psap_updates(void)
{
	sends(psap, "UPDATE");
}

static void msc_transfers(void)
{
	invites(new_party(MSC, "first msc"));
}

static void audit_comes(void)
{
	all_oblige(SECONDS(40));
}

static void survives(void (*event)(void))
{
	settings.call.audit_interval = event == audit_comes ? SECONDS(40) : 0;
	answered_call();
	bool was_answered_in_time = !allocations_have_failed();
	event();
	all_oblige(SIP_TIMEOUT + SECONDS(5));
	if (!was_answered_in_time || !allocations_have_failed())
		return;

	if (psap->dialog->state != DIALOG_CONFIRMED)
		rule_broken("the call has ended");
	const struct message *transfer = invites(msc);
	all_oblige(TRANSFER_TIMEOUT);
	if (is_open(transfer) || transfer->response->status != 200)
		rule_broken("the call cannot be transferred");
}

SCENARIO(a_call_survives_a_failure_in_another)
{
	survives(another_call_comes_and_goes);
}

SCENARIO(a_call_survives_a_failure_in_a_reinvite)
{
	survives(handset_reinvites);
}

SCENARIO(a_call_survives_a_failure_in_an_update)
{
	survives(psap_updates);
}

SCENARIO(a_call_survives_a_failure_in_a_transfer)
{
	survives(msc_transfers);
}

SCENARIO(a_call_survives_a_failure_in_an_audit)
{
	survives(audit_comes);
}
