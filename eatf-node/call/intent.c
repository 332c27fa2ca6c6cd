#include "call/intent.h"

#include "call/match.h"
#include "sip/value.h"

/* Gives the number with its plus, or nothing if the pool lacks it. */
static struct span in_pool(struct arena *arena, struct number_pool pool, struct span dialled)
{
	/* Each spelling ends in the national digits, and the pool's numbers share what stands before those.
	 */
	struct text first = { .arena = arena }, number = { .arena = arena };
	PUT(&first, "+", pool.first);
	struct span digits = span_skip(dialled, span_starts(dialled, SPAN("+")));
	size_t national = identity_national_part(text_span(&first)).size;
	if (span_starts(dialled, SPAN("+")) || national < 6 || digits.size < national)
		PUT(&number, "+", digits);
	else
		PUT(&number, span_head(text_span(&first), text_span(&first).size - national),
		    span_skip(digits, digits.size - national));

	uint64_t value;
	digits = span_skip(text_span(&number), 1);
	if (span_starts(digits, SPAN("0")) || !span_to_number(digits, UINT64_MAX, &value) ||
	    value < pool.first || value - pool.first >= pool.count ||
	    !identity_numbers_meet(dialled, text_span(&number)))
		return NO_SPAN;
	return text_span(&number);
}

/* The E-STN-SR that is dialled, or nothing. */
static struct span e_stn_sr_in(const struct call_policy *policy, struct span dialled, struct span in_context)
{
	struct span list = policy->e_stn_sr, number = span_cut_word(&list);
	while (number.size && !identity_numbers_meet(number, dialled) &&
	       !identity_numbers_meet(number, in_context))
		number = span_cut_word(&list);
	return number;
}

struct intent intent_by_key(struct arena *arena, struct span key, struct span numbers)
{
	struct span rest = numbers, number_key = match_number_key(arena, span_cut_word(&rest));
	bool is_stn = span_starts(key, SPAN("+"));
	return (struct intent){
		.kind = INTENT_TRANSFER,
		.transfer = is_stn ? TRANSFER_STN : TRANSFER_E_STN_SR,
		/* An MSC server behind ISUP gives only the C-MSISDN (TS 23.237, 6c.3). */
		.key = key.size ? key : number_key,
		.number_key = is_stn ? NO_SPAN : number_key,
		.numbers = numbers,
	};
}

static struct intent transfer_by(struct arena *arena, const struct sip_message *invite,
                                 enum transfer_kind kind, struct span number)
{
	struct handset_keys handset = identity_handset_keys(arena, sip_header(invite, SIP_CONTACT));
	struct span own_key = handset.instance.size ? handset.instance : handset.gr;
	struct intent intent =
		intent_by_key(arena, kind == TRANSFER_E_STN_SR ? match_handset_key(arena, own_key) : number,
	                      identity_asserted_numbers(arena, invite));
	intent.transfer = kind;
	intent.number = number;
	intent.handset = handset;
	return intent;
}

struct intent intent_of(struct arena *arena, const struct call_policy *policy,
                        const struct sip_message *invite, bool is_redirected)
{
	struct span dialled = identity_number(arena, invite->uri);
	struct span in_context = identity_number_in_context(arena, invite->uri);
	struct span e_stn_sr = e_stn_sr_in(policy, dialled, in_context);
	if (e_stn_sr.size)
		return transfer_by(arena, invite, TRANSFER_E_STN_SR, e_stn_sr);
	if (!policy->stn_pool.count)
		return (struct intent){ .kind = INTENT_CALL };

	struct span stn = in_pool(arena, policy->stn_pool,
	                          dialled.size ? dialled : identity_number_of_urn(arena, invite->uri));
	if (!stn.size)
		stn = in_pool(arena, policy->stn_pool, in_context);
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
