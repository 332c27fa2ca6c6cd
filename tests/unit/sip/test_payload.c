/* Rule T9. */
#include "../check.h"
#include "sip/payload.h"

#define SPEECH(types) "v=0\r\no=- 1 1 IN IP4 h\r\nm=audio 2 RTP/AVP " types "\r\n"
#define MAP(type, format) "a=rtpmap:" #type " " format "\r\n"
#define FMTP(type, parameters) "a=fmtp:" #type " " parameters "\r\n"

static struct span ledger_of(const char *sdp)
{
	return payload_ledger_add(arena, NO_SPAN, span_of(sdp));
}

static void a_ledger_holds_each_audio_type_in_use_once(void **state)
{
	(void)state;
	struct span first = ledger_of(SPEECH("97 8 97 100 x") FMTP(97, "mode-set=7") MAP(97, "AMR/8000") MAP(
		98, "unused/1") "m=video 4 RTP/AVP 99\r\n" MAP(99, "H264/90000"));
	assert_text(first, MAP(97, "AMR/8000") FMTP(97, "mode-set=7") MAP(8, "PCMA/8000"));
	assert_span(payload_ledger_add(arena, first,
	                               SPAN(SPEECH("96 97") MAP(96, "EVS/16000") MAP(97, "other/1"))),
	            JOIN(first, MAP(96, "EVS/16000")));
	assert_span(payload_ledger_add(arena, first, SPAN("no SDP")), first);
	assert_text(payload_ledger_add(arena, NO_SPAN, JOIN(SPEECH("96") "a=rtpmap:96 ", repeated("x", 300))),
	            "");
}

static void formats_differ_by_name_rate_channels_and_alignment(void **state)
{
	(void)state;
	static const char *const rows[][3] = {
		{ MAP(97, "AMR/8000/1"), MAP(97, "amr/8000"), "" },
		{ MAP(97, "telephone-event"), MAP(97, "telephone-event/16000"), "" },
		{ MAP(97, "AMR/8000") FMTP(97, "mode-set=1"), MAP(97, "AMR/8000") FMTP(97, "octet-align=0"),
		  "" },
		{ MAP(97, "EVS/16000") FMTP(97, "octet-align=1"), MAP(97, "EVS/16000"), "" },
		{ MAP(96, "AMR/8000"), MAP(97, "AMR-WB/16000"), "" },
		{ MAP(8, "odd/8000"), MAP(8, "PCMA/8000"), "" },
		{ MAP(97, "AMR/8000/1"), MAP(97, "telephone-event/8000"),
		  "97 telephone-event/8000 was AMR/8000/1" },
		{ MAP(97, "L16/8000"), MAP(97, "L16/16000"), "97 L16/16000 was L16/8000" },
		{ MAP(97, "AMR/8000"), MAP(97, "AMR/8000/2"), "97 AMR/8000/2 was AMR/8000" },
		{ MAP(97, "AMR-WB/16000"), MAP(97, "AMR-WB/16000") FMTP(97, "max-red=0; Octet-Align=1"),
		  "97 AMR-WB/16000 octet-aligned was AMR-WB/16000" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct span offer = JOIN(SPEECH("97 8"), rows[i][1]), ledger = span_of(rows[i][0]);
		assert_text(payload_check(arena, offer, ledger, NO_SPAN).conflicts, rows[i][2]);
		assert_text(payload_check(arena, offer, NO_SPAN, ledger).conflicts, rows[i][2]);
	}
}

static void trimming_needs_a_speech_codec_that_the_psap_has_accepted(void **state)
{
	(void)state;
	struct span sent = SPAN(MAP(96, "AMR-WB/16000") MAP(97, "AMR/8000") MAP(101, "telephone-event/8000"));
	struct span offer = SPAN(
		SPEECH("97 102 101") MAP(97, "telephone-event/16000")
			FMTP(97, "0-15") "a=rtcp-fb:97 x\r\n" MAP(102, "AMR/8000")
				MAP(101, "telephone-event/8000") "a=ptime:20\r\nm=text 4 RTP/AVP 97\r\n" MAP(
					97, "t140/1000"));
	assert_text(payload_check(arena, offer, sent, SPAN(MAP(97, "AMR/8000"))).trimmed,
	            SPEECH("102 101") MAP(102, "AMR/8000")
	                    MAP(101, "telephone-event/8000") "a=ptime:20\r\nm=text 4 RTP/AVP 97\r\n" MAP(
				    97, "t140/1000"));
	assert_text(payload_check(arena, offer, sent,
	                          SPAN(MAP(96, "AMR-WB/16000") MAP(101, "telephone-event/8000")))
	                    .trimmed,
	            "");
	assert_text(
		payload_check(arena, SPAN(SPEECH("8 97") MAP(97, "CN/8000")), sent, ledger_of(SPEECH("8")))
			.trimmed,
		SPEECH("8"));
}

static void a_codec_may_be_offered_under_several_types(void **state)
{
	(void)state;
	struct span sent = ledger_of(SPEECH("96 97 98") MAP(96, "EVS/16000") FMTP(96, "bw=swb")
	                                     MAP(97, "EVS/16000") FMTP(97, "bw=wb") MAP(98, "EVS/16000"));
	struct payload_check check = payload_check(
		arena,
		SPAN(SPEECH("96 97 98") MAP(96, "AMR/8000") MAP(97, "EVS/16000") MAP(98, "AMR-WB/16000")),
		sent, SPAN(MAP(96, "EVS/16000")));
	assert_text(check.conflicts, "96 AMR/8000 was EVS/16000, 98 AMR-WB/16000 was EVS/16000");
	assert_text(check.trimmed, SPEECH("97") MAP(97, "EVS/16000"));
}

static void a_refusal_lists_the_formats_of_the_handset_first(void **state)
{
	(void)state;
	struct span sent = SPAN(MAP(97, "AMR/8000") FMTP(97, "octet-align=1") MAP(8, "PCMA/8000"));
	struct sdp sdp;
	assert_true(sdp_parse(payload_refusal(arena, sent, SPAN(MAP(96, "EVS/16000") MAP(97, "amr/8000"))),
	                      &sdp));
	assert_span(sdp.media[0].text, JOIN("m=audio 0 RTP/AVP 97 8 96\r\n", sent, MAP(96, "EVS/16000")));
	assert_text(payload_refusal(arena, NO_SPAN, NO_SPAN), "");
}

static struct span speech_with(const size_t *codecs, size_t count, const bool *left_out)
{
	static const char *const names[] = { "AMR/8000", "AMR-WB/16000", "EVS/16000" };
	struct text types = { .arena = arena }, maps = { .arena = arena };
	for (size_t i = 0; i < count; i++) {
		if (left_out && left_out[i])
			continue;
		PUT(&types, " ", 96 + i);
		PUT(&maps, "a=rtpmap:", 96 + i, " ", names[codecs[i]], "\r\n");
	}
	return JOIN("o=- 1 1 IN IP4 h\r\nm=audio 2 RTP/AVP", text_span(&types), "\r\n", text_span(&maps));
}

static void exactly_the_conflicting_types_are_trimmed(void **state)
{
	(void)state;
	for (size_t round = 0; round < 1000; round++) {
		size_t before[4], now[4], used = 1 + draw_below(4);
		bool conflicts[4], has_conflict = false, keeps_accepted = false;
		for (size_t i = 0; i < COUNT_OF(now); i++) {
			before[i] = draw_below(3);
			now[i] = draw_below(3);
			conflicts[i] = i < used && now[i] != before[i];
			has_conflict |= conflicts[i];
			keeps_accepted |= !conflicts[i] && now[i] == before[0];
		}
		struct payload_check check =
			payload_check(arena, speech_with(now, 4, NULL),
		                      payload_ledger_add(arena, NO_SPAN, speech_with(before, used, NULL)),
		                      payload_ledger_add(arena, NO_SPAN, speech_with(before, 1, NULL)));
		assert_int_equal(check.conflicts.size > 0, has_conflict);
		assert_span(check.trimmed, keeps_accepted ? speech_with(now, 4, conflicts) : NO_SPAN);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_ledger_holds_each_audio_type_in_use_once),
		TEST(formats_differ_by_name_rate_channels_and_alignment),
		TEST(trimming_needs_a_speech_codec_that_the_psap_has_accepted),
		TEST(a_codec_may_be_offered_under_several_types),
		TEST(a_refusal_lists_the_formats_of_the_handset_first),
		TEST(exactly_the_conflicting_types_are_trimmed),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
