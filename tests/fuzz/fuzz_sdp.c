/* Rules A6 and T9 hold for any pair of descriptions. The input is an offer, and the one that it follows. */
#include "fuzz.h"
#include "sip/payload.h"

static void check_layout(const struct sdp *shaped, enum sdp_role role, const struct sdp *layout)
{
	CHECK(role == SDP_OFFER ? shaped->media_count >= layout->media_count
	                        : shaped->media_count == layout->media_count);
	for (size_t i = 0; i < layout->media_count; i++) {
		CHECK(span_equal_nocase(shaped->media[i].kind, layout->media[i].kind));
		CHECK(role == SDP_OFFER || layout->media[i].port || !shaped->media[i].port);
	}
}

static void check_following(struct arena *arena, struct span source, enum sdp_role role, struct span previous)
{
	struct sdp from, before, after;
	struct span next = sdp_follow(arena, source, role, previous, previous);
	if (!sdp_parse(source, &from) || !sdp_parse(previous, &before))
		return;
	CHECK(sdp_parse(next, &after));
	check_layout(&after, role, &before);

	struct span old_version = sdp_version(before.origin), version = sdp_version(after.origin);
	CHECK(span_equal(next, previous) == span_equal(version, old_version));
	CHECK(span_starts(after.origin,
	                  span_head(before.origin, (size_t)(old_version.at - before.origin.at))));
	CHECK(span_equal(sdp_follow(arena, source, role, previous, next), next));
}

static void check_payloads(struct arena *arena, struct span offer, struct span earlier)
{
	struct sdp sdp;
	struct span ledger = payload_ledger_add(arena, NO_SPAN, earlier);
	CHECK(span_equal(payload_ledger_add(arena, ledger, earlier), ledger));

	struct payload_check check = payload_check(arena, offer, NO_SPAN, ledger);
	if (check.trimmed.size) {
		CHECK(sdp_parse(check.trimmed, &sdp) && sdp_speech(&sdp));
		CHECK(!payload_check(arena, check.trimmed, ledger, ledger).conflicts.size);
	}
	struct span refusal = payload_refusal(arena, ledger, payload_ledger_add(arena, NO_SPAN, offer));
	CHECK(refusal.size ? sdp_parse(refusal, &sdp) : !check.conflicts.size);
}

static void check_inactive_answer(struct arena *arena, struct span text)
{
	struct sdp offer, answer;
	if (!sdp_parse(text, &offer))
		return;
	sdp_direction(&offer, sdp_speech(&offer));
	CHECK(sdp_parse(sdp_inactive_answer(arena, text), &answer));
	check_layout(&answer, SDP_ANSWER, &offer);
	CHECK(sdp_direction(&answer, sdp_speech(&answer)) == SDP_INACTIVE);
}

void fuzz(struct arena *arena, struct span input)
{
	struct span source = cut_field(arena, &input), previous = cut_field(arena, &input);
	check_following(arena, source, SDP_OFFER, previous);
	check_following(arena, source, SDP_ANSWER, previous);
	check_payloads(arena, source, previous);
	check_inactive_answer(arena, source);
}
