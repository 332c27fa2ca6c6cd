/*
 * The node gives sofia-sip single values, masked. It must read the same as the library does when given the
 * whole message: in any spelling of a sound one, and in what is composed from it.
 */
#include "../check.h"
#include "sip/compose.h"
#include "sip/value.h"

#include <sofia-sip/msg.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/sip_util.h>
#undef sip_warning

/* Each is a way to spell one header. "_" stands for optional white space, and "#" for a number. */
static const char *const spellings[][4] = {
	{ "Via:_SIP_/_2.0_/_UDP a#.example_;_branch_=_z9hG4bK#",
	  "v_:_SIP/2.0/TCP [2001:db8::1]:5#;rport;branch=z9hG4bK#",
	  "VIA:SIP/2.0/TLS 192.0.2.2;branch=#_,_SIP/2.0/UDP b;branch=no",
	  "Via: SIP/2.0/UDP a;x=\";branch=no,\";branch=#" },
	{ "From:_<sip:u@h;tag=no>_;_tag_=_#", "f: \"a, \\\";tag=no\"_<tel:+1#>;x;TAG=#;y=1",
	  "From: sip:u@h;tag=#", "from: Jane Doe <sips:%41@h>;tag=#" },
	{ "To:_<urn:service:sos>", "t:_sip:112@h_;_tag=#", "To: \"\"<sip:h>;x=\"<\"",
	  "TO: <tel:112>;tag=a.!%*#" },
	{ "Call-ID:_#", "i:_#@[2001:db8::1]", "call-id: (#)<:>/?@{#}", "I: #@h" },
	{ "CSeq:_# INVITE", "cseq: 00# _INVITE", "CSeq: 2147483647 INVITE", "CSeq:0\tINVITE" },
	{ "Route:_<sip:a;lr>_,_<sip:u,v@b;lr>", "Route: \"a,b\" <sip:a;lr>",
	  "Route: <sip:a;lr>\r\nRoute: <sip:b;lr>;x=\",\"", "X-No-Route: <sip:a>" },
	{ "Max-Forwards:_70", "max-forwards: 007", "Max-Forwards: 0", "Max-Forwards: 255" },
	{ "Content-Length:_4", "l: 04", "L_:_4", "content-length:4" },
};

static void put_spelling(struct text *text, const char *spelling)
{
	static const char *const spaces[] = { "", "", " ", "\t", "\r\n " };
	for (const char *at = spelling; *at; at++) {
		if (*at == '_')
			PUT(text, strchr(at, ':') == strchr(spelling, ':') ? " " : DRAW(spaces));
		else if (*at == '#')
			PUT(text, draw_below(1000));
		else
			text_add_char(text, *at);
	}
	PUT(text, "\r\n");
}

static struct span drawn_request(void)
{
	struct text text = { .arena = arena };
	size_t first = draw_below(COUNT_OF(spellings));
	PUT(&text, "INVITE sip:112@ims.example SIP/2.0\r\n");
	for (size_t i = 0; i < COUNT_OF(spellings); i++)
		put_spelling(&text, DRAW(spellings[(first + i) % COUNT_OF(spellings)]));
	PUT(&text, "\r\nbody");
	return text_span(&text);
}

static void assert_same_routes(const struct sip_message *ours, const sip_route_t *theirs)
{
	struct sip_values routes = { .message = ours, .kind = SIP_ROUTE };
	for (; theirs; theirs = theirs->r_next) {
		struct sip_destination destination;
		assert_true(sip_destination_of(sip_uri_of(sip_next_value(&routes)), &destination));
		assert_text(destination.host, theirs->r_url->url_host);
	}
	assert_text(sip_next_value(&routes), "");
}

static struct sip_message read_by_both(struct span text)
{
	struct sip_hop source = { .address = { .family = FAMILY_IPV4, .port = 9, .ip = { 192, 0, 2, 7 } } };
	struct sip_message ours;
	assert_true(sip_parse_from(arena, text, &source, &ours) && !ours.flaw);
	msg_t *message = msg_make(sip_default_mclass(), 0, text.at, (ssize_t)text.size);
	const sip_t *theirs = sip_object(message);
	if (!theirs || theirs->sip_error || msg_has_error(message) || sip_sanity_check(theirs)) {
		fail_msg("sofia-sip refuses:\n%s", string_of(text));
		return ours;
	}
	assert_text(ours.via.branch, theirs->sip_via->v_branch);
	assert_int_equal(ours.via.rport, theirs->sip_via->v_rport != NULL);
	assert_text(ours.from.tag, theirs->sip_from->a_tag);
	assert_text(ours.to.tag, theirs->sip_to->a_tag);
	assert_text(ours.call_id, theirs->sip_call_id->i_id);
	assert_int_equal(ours.cseq, theirs->sip_cseq->cs_seq);
	assert_int_equal(ours.max_forwards,
	                 theirs->sip_max_forwards ? theirs->sip_max_forwards->mf_count : 70);
	assert_int_equal(ours.body.size, theirs->sip_payload ? theirs->sip_payload->pl_len : 0);
	assert_same_routes(&ours, theirs->sip_route);
	msg_destroy(message);
	return ours;
}

static void both_read_the_same(void **state)
{
	(void)state;
	for (size_t round = 0; round < 1000; round++) {
		struct sip_message invite = read_by_both(drawn_request());
		struct sip_return path = sip_return_of(arena, &invite);
		struct sip_response refusal = { .status = 488,
			                        .tag = SPAN("own"),
			                        .own_headers =
			                                sip_warning(arena, 305, SPAN("node"), "a \"b\"") };
		struct sip_message response = read_by_both(sip_compose_response(arena, &path, &refusal));
		read_by_both(sip_compose_failure_ack(arena, &invite, &response));
		read_by_both(sip_compose_cancel(arena, &invite, NO_SPAN));
		read_by_both(sip_compose_forwarded(arena, &invite, SPAN("node:5060"), SPAN("z9hG4bKown")));
		read_by_both(sip_compose_request(arena, &(struct sip_request){
								.method = SPAN("BYE"),
								.target = invite.uri,
								.routes = sip_list(arena, &invite, SIP_ROUTE),
								.sent_by = SPAN("node:5060"),
								.branch = SPAN("z9hG4bKown"),
								.from = response.to,
								.to = invite.from,
								.call_id = invite.call_id,
							}));
		arena_reset(arena);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(both_read_the_same),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
