#include "messages.h"
#include "sip/content.h"

#define MIXED "multipart/mixed;boundary=b"
#define SDP_HEAD "--b\r\nContent-Type: application/sdp\r\n\r\n"
#define SDP_PART SDP_HEAD "old\r\n\r\n"
#define PLACE(id) "--b\r\ncontent-type: application/PIDF+xml\r\nContent-ID: <" id ">\r\n\r\n<presence/>\r\n"
#define MSD_PART                                                              \
	"--b\r\nContent-Type: application/EmergencyCallData.eCall.MSD\r\nX: " \
	"\0\r\n\r\n\0\xff\r\n--bb\r\n\r\n"
#define END "--b--\r\n"

static struct sip_content content_of(const char *type, struct span body)
{
	return (struct sip_content){ .type = span_of(type), .body = body };
}

static void the_description_is_found(void **state)
{
	(void)state;
	static const char *const rows[][3] = {
		{ "Application/SDP ; charset=utf-8", "old", "old" },
		{ "application/sdp-not", "old", "" },
		{ "", "old", "" },
		{ MIXED, PLACE("1") PLACE("2") SDP_PART END, "old\r\n" },
		{ "Multipart/Related; type=\"a;b\"; Boundary=\"b\"", "preamble\r\n" SDP_PART END "epilogue",
		  "old\r\n" },
		{ MIXED, "--b \nc: application/sdp\n\nold\n--b--", "old" },
		{ MIXED, SDP_HEAD "old", "old" },
		{ MIXED,
		  "--b\r\nContent-Type: application/sdp\r\nContent-Disposition: "
		  "early-session\r\n\r\nearly\r\n" SDP_PART END,
		  "old\r\n" },
		{ MIXED, END SDP_PART, "" },
		{ "multipart/mixed", SDP_PART END, "" },
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct sip_message message =
			parsed(JOIN(HEAD "Content-Type: ", rows[i][0], "\r\n\r\n", rows[i][1]));
		assert_text(sip_sdp(&message), rows[i][2]);
	}
}

static struct sip_content nested(size_t depth)
{
	struct sip_content content = content_of("application/sdp", SPAN("old"));
	for (size_t level = 0; level < depth; level++) {
		content.body = JOIN("--", level, "\r\nContent-Type: ", content.type, "\r\n\r\n", content.body,
		                    "\r\n--", level, "--");
		content.type = JOIN("multipart/mixed;boundary=", level);
	}
	return content;
}

static void nesting_is_limited(void **state)
{
	(void)state;
	struct sip_content deepest = nested(SIP_MULTIPART_DEPTH_MOST),
			   deeper = nested(SIP_MULTIPART_DEPTH_MOST + 1);
	assert_text(sip_content_sdp(&deepest), "old");
	assert_text(sip_content_sdp(&deeper), "");
	sip_content_set_sdp(arena, &deepest, SPAN("new"));
	assert_text(sip_content_sdp(&deepest), "new");
}

static void other_parts_stay_byte_for_byte(void **state)
{
	(void)state;
	struct sip_content content =
		content_of(MIXED, SPAN("pre\r\n" PLACE("1") SDP_PART MSD_PART END "post"));
	sip_content_set_sdp(arena, &content, SPAN("newer\r\n"));
	assert_span(content.body, SPAN("pre\r\n" PLACE("1") SDP_HEAD "newer\r\n\r\n" MSD_PART END "post"));
	sip_content_set_sdp(arena, &content, NO_SPAN);
	assert_span(content.body, SPAN("pre\r\n" PLACE("1") MSD_PART END "post"));
	sip_content_set_sdp(arena, &content, SPAN("old\r\n"));
	assert_span(content.body, SPAN("pre\r\n" SDP_PART PLACE("1") MSD_PART END "post"));
	assert_text(content.type, MIXED);
}

static void a_changed_part_gets_its_length_and_its_end(void **state)
{
	(void)state;
	struct sip_content content = content_of(MIXED, SPAN("--b\r\nc: application/sdp\r\nl: 3\r\n\r\nold"));
	sip_content_set_sdp(arena, &content, SPAN("newer"));
	assert_text(content.body, "--b\r\nc: application/sdp\r\nContent-Length: 5\r\n\r\nnewer\r\n" END);
}

static void a_lone_description_comes_and_goes_with_its_headers(void **state)
{
	(void)state;
	struct sip_message message = parsed(
		SPAN(HEAD "A: 1\r\nContent-Disposition: session\r\nc: application/sdp\r\nl: 3\r\n\r\nold"));
	struct sip_content content = sip_content_of(arena, &message, ~invite_with("").present);
	assert_text(content.headers, "A: 1\r\nContent-Disposition: session\r\n");
	sip_content_set_sdp(arena, &content, NO_SPAN);
	assert_text(JOIN(content.headers, content.type, content.body), "A: 1\r\n");
	sip_content_set_sdp(arena, &content, SPAN("new"));
	assert_text(JOIN(content.type, " ", content.body), "application/sdp new");
}

static void a_lone_location_becomes_a_part_and_keeps_its_id(void **state)
{
	(void)state;
	struct sip_content content = { SPAN("Geolocation: <cid:1>\r\nContent-ID: <1>\r\n"),
		                       SPAN("application/pidf+xml"), SPAN("<presence/>") };
	sip_content_set_sdp(arena, &content, SPAN("new"));
	assert_text(content.headers, "Geolocation: <cid:1>\r\n");
	assert_text(sip_content_sdp(&content), "new");
	assert_true(span_contains(
		content.body,
		SPAN("Content-Type: application/pidf+xml\r\nContent-ID: <1>\r\n\r\n<presence/>\r\n--")));
}

/* Rule T4. */
static void a_transfer_keeps_description_and_location_in_any_order(void **state)
{
	(void)state;
	const struct span parts[] = { SPAN(PLACE("1")), SPAN(PLACE("2")), SPAN(MSD_PART),
		                      SPAN("--b\r\n\r\nuntyped\r\n") };
	for (size_t round = 0; round < 500; round++) {
		struct text body = { .arena = arena }, kept = { .arena = arena };
		size_t count = 1 + draw_below(5), sdp_at = draw_below(count);
		for (size_t i = 0; i < count; i++) {
			size_t pick = draw_below(COUNT_OF(parts));
			text_add(&body, i == sdp_at ? SPAN(SDP_PART) : parts[pick]);
			text_add(&kept, i == sdp_at ? SPAN(SDP_PART) : pick < 2 ? parts[pick] : NO_SPAN);
		}
		struct sip_content content = content_of(MIXED, JOIN(text_span(&body), END));
		sip_content_keep_sdp_and_location(arena, &content);
		bool is_alone = kept.size == strlen(SDP_PART);
		assert_text(content.type, is_alone ? "application/sdp" : MIXED);
		assert_span(content.body, is_alone ? SPAN("old\r\n") : JOIN(text_span(&kept), END));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(the_description_is_found),
		TEST(nesting_is_limited),
		TEST(other_parts_stay_byte_for_byte),
		TEST(a_changed_part_gets_its_length_and_its_end),
		TEST(a_lone_description_comes_and_goes_with_its_headers),
		TEST(a_lone_location_becomes_a_part_and_keeps_its_id),
		TEST(a_transfer_keeps_description_and_location_in_any_order),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
