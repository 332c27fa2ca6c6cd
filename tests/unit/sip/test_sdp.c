#include "../check.h"
#include "sip/sdp.h"

#define SESSION(origin, ip) \
	"v=0\r\no=" origin " IN IP4 192.0.2.9\r\ns=-\r\nc=IN IP4 192.0.2." ip "\r\nt=0 0\r\n"
#define UE SESSION("ue 1 5", "50")
#define MSC SESSION("msc 7 7", "60")
#define MSC_AS_UE SESSION("ue 1 6", "60")
#define AUDIO(port) "m=audio " port " RTP/AVP 97\r\n"
#define VIDEO(port) "m=video " port " RTP/AVP 99\r\n"

static struct sdp parsed(struct span text)
{
	struct sdp sdp;
	assert_true(sdp_parse(text, &sdp));
	return sdp;
}

static void speech_is_the_first_audio_with_a_port(void **state)
{
	(void)state;
	struct sdp sdp = parsed(SPAN(UE AUDIO("0") "m=image 9 udptl t38 /\n\nm=AUDIO 4000/2 RTP/AVP 97 8 "
	                                           "\nc=IN IP6 2001:db8::5/3\n" AUDIO("2")));
	assert_int_equal(sdp.media_count, 4);
	assert_ptr_equal(sdp_speech(&sdp), &sdp.media[2]);
	assert_int_equal(sdp.media[2].port, 4000);
	assert_text(sdp.media[2].formats, "97 8");
	assert_text(sdp_address(&sdp, &sdp.media[2]), "2001:db8::5");
	assert_text(sdp_address(&sdp, &sdp.media[3]), "192.0.2.50");
	sdp = parsed(SPAN(UE AUDIO("0") VIDEO("2")));
	assert_null(sdp_speech(&sdp));
}

static void the_direction_of_the_media_goes_before_that_of_the_session(void **state)
{
	(void)state;
	static const struct {
		const char *text;
		enum sdp_direction direction;
	} rows[] = {
		{ UE AUDIO("2") "a=curr:qos local sendonly\r\n" VIDEO("4") "a=inactive\r\n", SDP_SENDRECV },
		{ UE "a=sendonly\r\n" AUDIO("2"), SDP_SENDS },
		{ UE "a=sendonly\r\n" AUDIO("2") "a=recvonly ", SDP_RECEIVES },
		{ UE AUDIO("2") "a=inactive\r\n", SDP_INACTIVE },
		{ UE AUDIO("0") "a=sendrecv\r\n", SDP_INACTIVE },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct sdp sdp = parsed(span_of(rows[i].text));
		assert_int_equal(sdp_direction(&sdp, &sdp.media[0]), rows[i].direction);
	}
}

static void what_is_unreadable_or_past_a_limit_is_refused(void **state)
{
	(void)state;
	struct sdp sdp;
	static const char *const rows[] = {
		"", UE, AUDIO("2"), SESSION("ue 1 x", "1") AUDIO("2"), UE AUDIO("65536"), UE "m=audio 2\r\n"
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++)
		assert_false(sdp_parse(span_of(rows[i]), &sdp));
	parsed(JOIN(UE, repeated(AUDIO("2"), SDP_MEDIA_MOST)));
	assert_false(sdp_parse(JOIN(UE, repeated(AUDIO("2"), SDP_MEDIA_MOST + 1)), &sdp));
	parsed(JOIN(UE "m=audio 2 RTP/AVP", repeated(" 8", SDP_FORMATS_MOST)));
	assert_false(sdp_parse(JOIN(UE "m=audio 2 RTP/AVP", repeated(" 8", SDP_FORMATS_MOST + 1)), &sdp));
}

static void a_version_of_any_length_is_raised_by_one(void **state)
{
	(void)state;
	static const char *const rows[][2] = {
		{ "- 1 0", "- 1 1" },
		{ "- 9 99", "- 9 100" },
		{ "- 1 0099", "- 1 0100" },
		{ "- 1 18446744073709551615", "- 1 18446744073709551616" },
		{ "sip:+1@ims.example;user=phone 3 9999999999999999999999999",
		  "sip:+1@ims.example;user=phone 3 10000000000000000000000000" },
		{ "two words  1  4", "two words  1  5" },
		{ "1 4", "1 5" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct span previous = JOIN("v=0\r\no=", rows[i][0], " IN IP4 h\r\n" AUDIO("2"));
		struct span next = sdp_follow(arena, SPAN(MSC AUDIO("6")), SDP_OFFER, previous, previous);
		assert_span(parsed(next).origin, JOIN(rows[i][1], " IN IP4 h"));
	}
}

/* Rule A6. */
static void media_keep_their_number_and_order(void **state)
{
	(void)state;
	static const struct {
		const char *layout, *source;
		enum sdp_role role;
		const char *media;
	} rows[] = {
		{ VIDEO("2") "a=x\r\n" AUDIO("4"), AUDIO("6"), SDP_OFFER, VIDEO("0") AUDIO("6") },
		{ AUDIO("0") AUDIO("4"), AUDIO("6"), SDP_OFFER, AUDIO("0") AUDIO("6") },
		{ AUDIO("2") AUDIO("4"), AUDIO("0") AUDIO("6"), SDP_OFFER, AUDIO("0") AUDIO("6") },
		{ VIDEO("0") AUDIO("4"), AUDIO("6") VIDEO("8"), SDP_OFFER, VIDEO("8") AUDIO("6") },
		{ AUDIO("4"), VIDEO("8") VIDEO("0") AUDIO("6"), SDP_OFFER, AUDIO("6") VIDEO("8") },
		{ AUDIO("4"), VIDEO("8") AUDIO("0") AUDIO("6"), SDP_ANSWER, AUDIO("6") },
		{ VIDEO("0") AUDIO("4"), VIDEO("8") AUDIO("6"), SDP_ANSWER, VIDEO("0") AUDIO("6") },
		{ AUDIO("4"), AUDIO("6") "b=RS:0\nb=TIAS:1\na=rtpmap:97 AMR\nz=?", SDP_ANSWER,
		  AUDIO("6") "b=RS:0\r\nb=TIAS:1\r\na=rtpmap:97 AMR\r\nz=?\r\n" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct span layout = JOIN(UE, rows[i].layout);
		assert_span(sdp_follow(arena, JOIN(MSC, rows[i].source), rows[i].role, layout, layout),
		            JOIN(MSC_AS_UE, rows[i].media));
	}
}

static void refused_media_get_an_address_if_the_session_has_none(void **state)
{
	(void)state;
	struct span source = SPAN("o=- 1 1 IN IP4 h\r\n" AUDIO("6") "c=IN IP4 192.0.2.60\r\n");
	assert_span(sdp_follow(arena, source, SDP_OFFER, SPAN(UE AUDIO("2") VIDEO("4")), NO_SPAN),
	            JOIN(source, VIDEO("0") "c=IN IP4 192.0.2.60\r\n"));
}

static void an_unreadable_description_still_keeps_the_origin(void **state)
{
	(void)state;
	struct span previous = SPAN(UE AUDIO("2")), media = repeated(AUDIO("6"), SDP_MEDIA_MOST + 1);
	assert_span(sdp_follow(arena, JOIN(MSC, media), SDP_OFFER, previous, previous),
	            JOIN(MSC_AS_UE, media));
	assert_text(sdp_follow(arena, SPAN("no\nSDP"), SDP_OFFER, previous, previous), "no\nSDP");
	assert_text(sdp_follow(arena, NO_SPAN, SDP_ANSWER, previous, previous), "");
}

static struct span drawn_description(void)
{
	static const char *const media[] = { AUDIO("0"), AUDIO("2"), AUDIO("4"), VIDEO("0"), VIDEO("6") };
	struct text text = { .arena = arena };
	PUT(&text, "v=0\r\no=any 1 ", draw_below(100), " IN IP4 h\r\nc=IN IP4 h\r\n");
	for (size_t count = 1 + draw_below(3); count--;)
		PUT(&text, DRAW(media));
	return text_span(&text);
}

static size_t live_media(const struct sdp *sdp)
{
	size_t count = 0;
	for (size_t i = 0; i < sdp->media_count; i++)
		count += sdp->media[i].port != 0;
	return count;
}

static void any_series_of_offers_is_one_session(void **state)
{
	(void)state;
	for (size_t series = 0; series < 200; series++) {
		struct span previous = SPAN("v=0\r\no=ue 1 95 IN IP4 h\r\nc=IN IP4 h\r\n" AUDIO("2"));
		for (size_t step = 0, version = 95; step < 20; step++) {
			struct span source = drawn_description();
			struct span next = sdp_follow(arena, source, SDP_OFFER, previous, previous);
			struct sdp from = parsed(source), before = parsed(previous), after = parsed(next);
			version += !span_equal(span_skip(previous, before.session.size),
			                       span_skip(next, after.session.size));
			assert_span(after.origin, JOIN("ue 1 ", version, " IN IP4 h"));
			assert_int_equal(live_media(&after), live_media(&from));
			assert_in_range(after.media_count, before.media_count, 6);
			for (size_t i = 0; i < before.media_count; i++)
				assert_span(after.media[i].kind, before.media[i].kind);
			previous = next;
		}
	}
}

static void a_party_without_media_can_answer(void **state)
{
	(void)state;
	assert_text(sdp_inactive_answer(
			    arena, SPAN(UE VIDEO("2") AUDIO("4") "a=rtpmap:97 AMR/8000\r\na=ptime:20\r\n")),
	            "v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n" VIDEO("0")
	                    AUDIO("9") "a=rtpmap:97 AMR/8000\r\na=inactive\r\n");
	struct sdp answer =
		parsed(sdp_inactive_answer(arena, SPAN(UE AUDIO("4") "c=IN IP6 2001:db8::5\r\n")));
	assert_text(sdp_value(answer.session, SPAN("c=")), "IN IP6 none.invalid");
	assert_text(sdp_inactive_answer(arena, SPAN("no SDP")), "");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(speech_is_the_first_audio_with_a_port),
		TEST(the_direction_of_the_media_goes_before_that_of_the_session),
		TEST(what_is_unreadable_or_past_a_limit_is_refused),
		TEST(a_version_of_any_length_is_raised_by_one),
		TEST(media_keep_their_number_and_order),
		TEST(refused_media_get_an_address_if_the_session_has_none),
		TEST(an_unreadable_description_still_keeps_the_origin),
		TEST(any_series_of_offers_is_one_session),
		TEST(a_party_without_media_can_answer),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
