#include "call/intent.h"

#include "call/match.h"
#include "sip/value.h"

/* Gives the number with its plus, or nothing if the pool lacks it. */
static struct span in_pool(struct arena *arena, struct number_pool pool, struct span number)
{
	struct span digits = span_skip(number, span_starts(number, SPAN("+")));
	uint64_t value;
	if (span_starts(digits, SPAN("0")) || !span_to_number(digits, UINT64_MAX, &value) ||
	    value < pool.first || value - pool.first >= pool.count)
		return NO_SPAN;

	struct text text = { .arena = arena };
	PUT(&text, "+", value);
	return text_span(&text);
}

static struct intent transfer_by(struct arena *arena, const struct sip_message *invite,
                                 enum transfer_kind kind, struct span number)
{
	struct handset_keys handset = identity_handset_keys(arena, sip_header(invite, SIP_CONTACT));
	struct span own_key = handset.instance.size ? handset.instance : handset.gr;
	return (struct intent){
		.kind = INTENT_TRANSFER,
		.transfer = kind,
		.number = number,
		.key = kind == TRANSFER_E_STN_SR ? match_handset_key(arena, own_key) : number,
		.handset = handset,
		.numbers = identity_asserted_numbers(arena, invite),
	};
}

struct intent intent_of(struct arena *arena, const struct call_policy *policy,
                        const struct sip_message *invite, bool is_redirected)
{
	struct span dialled = identity_number(arena, invite->uri);
	if (dialled.size && identity_numbers_meet(policy->e_stn_sr, dialled))
		return transfer_by(arena, invite, TRANSFER_E_STN_SR, dialled);
	if (!policy->stn_pool.count)
		return (struct intent){ .kind = INTENT_CALL };

	struct span stn = in_pool(arena, policy->stn_pool,
	                          dialled.size ? dialled : identity_number_of_urn(arena, invite->uri));
	if (!stn.size)
		return (struct intent){ .kind = INTENT_CALL };

	/* The To of a call from the CS side keeps the number through an E-RUA and a 305. */
	bool is_from_cs = identity_number(arena, sip_uri_of(invite->to.address)).size;
	struct intent intent =
		transfer_by(arena, invite, is_from_cs ? TRANSFER_STN : TRANSFER_HAND_BACK, stn);
	if (dialled.size && policy->e_rua_route.size && !is_redirected)
		intent.kind = INTENT_PRESENTATION;
	return intent;
}
