/* Rule T9. */
#include "lab/lab.h"

#define WIDEBAND "104 AMR-WB/16000/1, 97 AMR/8000/1, 96 telephone-event/8000"

static void wideband_call(enum payload_conflict policy)
{
	settings.call.payload_conflict = policy;
	handset->formats = WIDEBAND;
	answered_call();
}

static struct message *transfer_gets_488(const char *formats)
{
	msc->formats = formats;
	invites(msc);
	return receives(msc, "488 INVITE");
}

static const char *const same_formats[] = {
	"97 amr/8000",
	"97 AMR",
	"97 AMR/8000/1;mode-set=7",
	"97 AMR/8000;octet-align=0",
	"110 AMR/8000, 8 PCMA/8000",
};

SCENARIO_EACH(t9_the_same_format_or_a_new_number_is_no_conflict, same_formats)
{
	wideband_call(PAYLOAD_REJECT);
	msc->formats = row;
	transfers(msc);
}

static const char *const other_formats[] = {
	"97 GSM-EFR/8000",           "97 AMR/16000", "97 AMR/8000/2", "97 AMR/8000;octet-align=1",
	"97 AMR/8000, 104 AMR/8000",
};

SCENARIO_EACH(t9_another_format_under_a_used_number_conflicts, other_formats)
{
	wideband_call(PAYLOAD_REJECT);
	transfer_gets_488(row);
}

SCENARIO(t9_the_488_lists_every_format_and_the_msc_tries_again)
{
	wideband_call(PAYLOAD_REJECT);
	handset->formats = "110 EVS/16000;br=13.2, 97 AMR/8000/1";
	psap->formats = "97 AMR/8000/1, 120 telephone-event/16000";
	exchanges(handset, psap, "INVITE");

	struct message *refusal = transfer_gets_488("104 AMR/8000/1");
	check_header(refusal, "Warning", "305 eatf.example.net \"Incompatible media format\"");
	check_header(refusal, "Content-Type", "application/sdp");
	check_equal(speech_formats(refusal), "104 97 96 110 120");
	check_holds(refusal, "a=rtpmap:104 AMR-WB/16000/1\r\n");
	check_holds(refusal, "a=rtpmap:110 EVS/16000\r\na=fmtp:110 br=13.2\r\n");
	msc->formats = "97 AMR/8000/1";
	transfers(msc);
}

SCENARIO(t9_trim_leaves_the_conflict_out_and_logs_it)
{
	wideband_call(PAYLOAD_TRIM);
	msc->formats = "100 AMR/8000/1, 97 telephone-event/8000";
	struct message *update = transfers(msc).request;
	check_equal(speech_formats(update), "100");
	check(!strstr(update->sdp, "telephone-event"));
	check(logged("97 telephone-event/8000 was AMR/8000/1"));
}

SCENARIO(t9_trim_rejects_if_no_accepted_codec_remains)
{
	wideband_call(PAYLOAD_TRIM);
	transfer_gets_488("104 AMR/8000/1, 96 telephone-event/8000");
	transfer_gets_488("104 AMR/8000/1, 111 GSM-EFR/8000");
	check(logged("104 AMR/8000/1 was AMR-WB/16000/1"));
}

SCENARIO(t9_pass_sends_the_offer_as_it_is)
{
	wideband_call(PAYLOAD_PASS);
	msc->formats = "104 AMR/8000/1, 97 telephone-event/8000";
	check_equal(speech_formats(transfers(msc).request), "104 97");
}

SCENARIO(t9_one_codec_under_three_numbers_is_judged_by_number)
{
	handset->formats = "110 EVS/16000;br=13.2, 111 EVS/16000;br=24.4, 112 EVS/16000;bw=nb, 97 AMR/8000/1";
	psap->formats = "111 EVS/16000;br=24.4";
	answered_call();
	msc->formats = "110 AMR-WB/16000, 112 EVS/16000, 97 EVS/16000, 113 EVS/16000";
	check_equal(speech_formats(transfers(msc).request), "112 113");
	check(logged("110 AMR-WB/16000 was EVS/16000"));
}

SCENARIO(t9_numbers_of_an_earlier_transfer_count_too)
{
	wideband_call(PAYLOAD_REJECT);
	msc->formats = "97 AMR/8000/1, 115 GSM-EFR/8000";
	transfers(msc);
	old_leg_is_released(handset);
	transfer_gets_488("115 AMR/8000/1");
}

static const char *const odd_answers[] = {
	"97 AMR/8000/1, 96 telephone-event/8000",
	"96 AMR/8000/1;octet-align=1, 97 telephone-event/8000",
};

SCENARIO_EACH(t9_the_handsets_own_formats_never_conflict, odd_answers)
{
	settings.call.payload_conflict = PAYLOAD_REJECT;
	handset->formats = msc->formats = "97 AMR/8000/1;octet-align=1, 96 telephone-event/8000";
	psap->formats = row;
	answered_call();
	check_equal(speech_formats(transfers(msc).request), "97 96");
}

SCENARIO(t9_a_488_of_the_psap_lists_the_formats_too)
{
	wideband_call(PAYLOAD_TRIM);
	msc->formats = "8 PCMA/8000";
	invites(msc);
	receives(psap, "INVITE");
	answers(psap, "INVITE", 488);
	struct message *refusal = receives(msc, "488 INVITE");
	check_equal(speech_formats(refusal), "104 97 96");
	check_header(refusal, "Warning", "305 eatf.example.net \"Incompatible media format\"");
}
