/* Rules T1 to T3: which INVITE is a transfer, and of which call. */
#include "lab/lab.h"

#define UUID "urn:uuid:f81d4fae-7dec-11d0-a765-00a0c91e6bf6"
#define OTHER_IMEI "35209900-176149-0"

static void transfer_gets_480(void)
{
	invites(msc);
	receives(msc, "480 INVITE");
}

static const char *const spellings[] = {
	"tel: +1-237-555-3333",
	"tel:+1(237)555.3333;npdi",
	"sip:+12375553333@ims.example.net;user=phone",
	"sip:%2B1-237-555-3333;npdi@ims.example.net",
	"TEL:+12375550000",
	"tel:2375553333;phone-context=+1",
	"sip:555-3333;phone-context=%2B1-237@ims.example.net;user=phone",
	"sip:0012375553333@ims.example.net",
	"tel:01112375553333;phone-context=ims.example.net",
};

SCENARIO_EACH(t1_any_spelling_of_an_e_stn_sr_is_a_transfer, spellings)
{
	settings.call.e_stn_sr = SPAN("+12375550000 " E_STN_SR);
	answered_call();
	transfers(msc, .uri = row);
}

SCENARIO(t1_a_transfer_from_elsewhere_gets_403)
{
	static struct network i_cscf;
	i_cscf = (struct network){ hop_of(msc->address, SIP_UDP).address, 32 };
	settings.trusted_for_transfer = (struct networks){ &i_cscf, 1 };
	answered_call();
	struct party *other = new_caller("other handset");
	invites(other, .uri = "tel:" E_STN_SR);
	receives(other, "403 INVITE");
	transfers(msc);
}

static const struct contacts {
	const char *handset, *msc;
} matches[] = {
	{ "<sip:a@h>" INSTANCE(IMEI), "<sip:m>" INSTANCE("35209900-176148-7") },
	{ "<sip:a@h>" INSTANCE(IMEI ";svn=42"), "<sip:m>;+SIP.Instance=\"<URN:GSMA:IMEI:" IMEI ";vers=0>\"" },
	{ "<sip:a@h>" INSTANCE(IMEI), "<sip:m;gr=urn%3Agsma%3Aimei%3A" IMEI ">" },
	{ "<sip:a@h;gr=" UUID ">", "<sip:m;gr=" UUID ">" },
	{ "<sip:a@h;gr=" UUID ">" INSTANCE(IMEI), "<sip:m;gr=" UUID ">" },
	{ "<sip:a@h;gr=" UUID ">" INSTANCE(IMEI), "<sip:m;gr=other>" INSTANCE(IMEI) },
}, mismatches[] = {
	{ "<sip:a@h>" INSTANCE(IMEI), "<sip:m>" INSTANCE(OTHER_IMEI) },
	{ "<sip:a@h;gr=" UUID ">" INSTANCE(IMEI), "<sip:m;gr=" UUID ">" INSTANCE(OTHER_IMEI) },
	{ "<sip:a@h>" INSTANCE("00000000-000000-0"), "<sip:m>" INSTANCE("00000000-000000-0") },
	{ "<sip:a@h>", "<sip:m>" },
};

SCENARIO_EACH(t2_the_handset_key_finds_the_call, matches)
{
	handset->contact = row.handset;
	msc->contact = row.msc;
	answered_call();
	transfers(msc);
}

SCENARIO_EACH(t2_another_key_or_none_gets_480, mismatches)
{
	handset->contact = row.handset;
	msc->contact = row.msc;
	answered_call();
	msc->identity = "";
	transfer_gets_480();
}

static const char *const keyless_identities[] = { "<tel:+12375551111>", "<tel:2375551111;phone-context=+1>" };

SCENARIO_EACH(t2_without_a_key_the_number_finds_the_call, keyless_identities)
{
	struct party *other = new_caller("same last digits");
	other->identity = "<tel:+12385551111>";
	answered_call_of(other);
	answered_call();
	msc->contact = "<sip:mgcf>";
	msc->identity = row;
	transfers(msc);
}

SCENARIO(t2_a_number_that_two_calls_have_finds_neither)
{
	struct party *other = new_caller("other handset");
	other->contact = "<sip:a@h>" INSTANCE(OTHER_IMEI);
	answered_call_of(other);
	answered_call();
	msc->contact = "<sip:mgcf>";
	transfer_gets_480();
}

SCENARIO(t3_without_a_call_a_transfer_gets_480)
{
	transfer_gets_480();
	answered_call();
	hangs_up(handset, psap);
	transfer_gets_480();
}

static const struct {
	const char *handset, *psap;
	bool is_active;
} directions[] = {
	{ "recvonly", "sendonly", true },  { "sendrecv", "sendonly", true },
	{ "sendonly", "recvonly", false }, { "sendrecv", "recvonly", false },
	{ "inactive", "inactive", false }, { "sendrecv", "inactive", false },
};

SCENARIO_EACH(t3_speech_must_be_active_at_the_handset, directions)
{
	answered_call();
	handset->direction = row.handset;
	psap->direction = row.psap;
	exchanges(handset, psap, "INVITE");
	if (row.is_active)
		transfers(msc);
	else
		transfer_gets_480();
}

SCENARIO(t3_a_call_without_speech_gets_480)
{
	handset->kinds = psap->kinds = "text";
	answered_call();
	transfer_gets_480();
}

SCENARIO(t3_of_two_calls_only_an_active_one_is_moved)
{
	struct party *other = new_caller("other call");
	answered_call_of(other);
	answered_call();
	transfer_gets_480();
	other->direction = "sendonly";
	exchanges(other, other->callee, "INVITE");
	transfers(msc);
}

SCENARIO(t3_clones_are_told_apart_by_number)
{
	struct party *clone = new_caller("clone");
	clone->identity = "<tel:+12375552222>";
	answered_call();
	answered_call_of(clone);
	msc->identity = "<sip:+1-237-555-1111@ims.example.net;user=phone>";
	transfers(msc);
}

SCENARIO(t3_a_number_that_no_call_has_is_not_held_against_it)
{
	answered_call();
	msc->identity = "<tel:+12375559999>";
	transfers(msc);
}

SCENARIO(t3_a_call_that_waits_for_its_handset_goes_last)
{
	struct party *lost = new_caller("lost call");
	answered_call();
	answered_call_of(lost);
	sends(lost, "BYE", .headers = BEARER_LOST);
	receives(lost, "200 BYE");
	transfers(msc);
}

SCENARIO(t3_an_answered_call_goes_before_one_that_rings)
{
	struct party *ringing = new_caller("ringing call");
	add_tags(ringing, ALERTING_TAG);
	add_tags(msc, ALERTING_TAG);
	answered_call();
	flow_place(ringing, SAY());
	progresses(ringing->callee, ringing, 180);
	transfers(msc);
}

static const uint64_t times_between_calls[] = { SECONDS(1), 0 };

SCENARIO_EACH(t3_the_newest_call_is_moved_if_that_is_set, times_between_calls)
{
	settings.call.multiple_sessions = MULTIPLE_NEWEST;
	answered_call_of(new_caller("older call"));
	after(row);
	answered_call();
	transfers(msc);
}

SCENARIO(t3_the_newest_is_not_picked_among_different_numbers)
{
	settings.call.multiple_sessions = MULTIPLE_NEWEST;
	struct party *clone = new_caller("clone");
	clone->identity = "<tel:+12375552222>";
	answered_call_of(clone);
	after(SECONDS(1));
	answered_call();
	msc->identity = "";
	transfer_gets_480();
}

SCENARIO(t3_a_call_whose_cancel_crossed_its_answer_counts_less)
{
	answered_call();
	struct party *spare = new_caller("spare call");
	struct message *invite = invites(spare);
	receives(spare->callee, "INVITE");
	answers(spare->callee, "INVITE", 200);
	receives(spare, "200 INVITE");
	cancels(spare, .to = invite);
	transfers(msc);
	acks(spare);
	receives(spare->callee, "ACK");
}
