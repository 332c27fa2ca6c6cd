/* Rule A6. The parties check the o= and m= lines of every description that they get. */
#include "lab/lab.h"

SCENARIO(a6_descriptions_pass_untouched_before_a_transfer)
{
	const char *loose = "v=0\r\no=a 1 07 IN IP4 h\r\ns=\r\nc=IN IP4 203.0.113.2\r\nt=0 0\r\n"
			    "m=audio 4000 RTP/AVP 97\r\nb=RS:0\r\na=rtpmap:97 AMR\r\n";
	check_equal(answered_call(.body = loose).request->sdp, loose);
	const char *later = replaced(loose, " 07 ", " 99 ");
	struct exchange refresh = exchanges(handset, psap, "INVITE", .body = later);
	check_equal(refresh.request->sdp, later);
	check_equal(refresh.response->sdp, refresh.request->response->sdp);
}

static const struct {
	const char *before, *after;
} versions[] = {
	{ "4294967295", "4294967296" },
	{ "18446744073709551615", "18446744073709551616" },
	{ "999999999999999999999999999999", "1000000000000000000000000000000" },
	{ "0", "1" },
};

SCENARIO_EACH(a6_a_version_of_any_length_rises_by_one, versions)
{
	answered_call(.body = replaced(sdp(handset), " 77 1 ", format(" 77 %s ", row.before)));
	check_holds(transfers(msc).request, format("o=%s 77 %s ", handset->origin_user, row.after));
}

SCENARIO(a6_the_version_rises_only_with_the_content)
{
	answered_call();
	struct exchange moved = transfers(msc);
	msc->version += 5;
	struct exchange refresh = exchanges(msc, psap, "INVITE");
	check_equal(refresh.request->sdp, moved.request->sdp);
	check_equal(refresh.response->sdp, moved.response->sdp);
	msc->direction = "sendonly";
	check_holds(exchanges(msc, psap, "UPDATE").request, " 77 3 ");
}

SCENARIO(a6_each_leg_keeps_its_own_media_lines)
{
	handset->kinds = psap->kinds = "text, audio, video";
	answered_call();
	struct exchange moved = transfers(msc);
	check_equal(media_lines(moved.request), "text 0, audio 4000, video 0");
	check_equal(media_lines(moved.response), "audio 4000");

	struct exchange offered = exchanges(psap, msc, "INVITE");
	check_equal(media_lines(offered.request), "audio 4000, text 5000, video 5000");
	check_equal(media_lines(offered.response), "text 0, audio 4000, video 0");
}

SCENARIO(a6_a_failed_transfer_has_used_up_a_version)
{
	answered_call();
	invites(msc);
	check_holds(receives(psap, "INVITE"), " 77 2 ");
	answers(psap, "INVITE", 488);
	receives(msc, "488 INVITE");
	check_holds(exchanges(handset, psap, "INVITE").request, " 77 3 ");
}

SCENARIO(a6_other_lines_pass_as_they_came)
{
	const char *lines =
		"sendrecv\r\nb=AS:25.4\r\nb=RS:0\r\na=tcap:1 RTP/AVPF\r\na=curr:qos local sendrecv";
	answered_call();
	msc->direction = psap->direction = lines;
	struct exchange moved = transfers(msc);
	check_holds(moved.request, lines);
	check_holds(moved.response, lines);
}

SCENARIO(a6_a_call_with_too_many_media_lines_is_anchored_but_not_transferred)
{
	const char *offer = sdp(handset);
	for (int i = 0; i < 16; i++)
		offer = format("%sm=video 0 RTP/AVP 111\r\n", offer);
	check_equal(answered_call(.body = offer).request->sdp, offer);
	invites(msc);
	receives(msc, "480 INVITE");
	hangs_up(handset, psap);
}
