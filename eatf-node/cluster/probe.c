#include "cluster/probe.h"

#include "cluster/members.h"
#include "sip/value.h"

#define BRANCH_START "z9hG4bK-probe-"
#define NO_SESSION SPAN("none")

static const char *const ownership_names[] = {
	[OWNERSHIP_FENCING] = "claimed", [OWNERSHIP_CLAIMING] = "claimed", [OWNERSHIP_CONTESTED] = "claimed",
	[OWNERSHIP_OWNED] = "owned",     [OWNERSHIP_RELEASING] = "owned",  [OWNERSHIP_ENDED] = "ended",
};

struct span probe_branch(struct arena *arena, struct probe_name name)
{
	struct text branch = { .arena = arena };
	PUT(&branch, BRANCH_START, name.serial, "-", name.place, "-", name.attempt, "-0");
	return text_span(&branch);
}

bool probe_name_in(struct span branch, struct probe_name *name)
{
	uint64_t place, attempt;
	struct span rest = span_skip(branch, SPAN(BRANCH_START).size);
	if (!span_starts(branch, SPAN(BRANCH_START)) ||
	    !span_to_number(span_cut(&rest, '-'), UINT64_MAX, &name->serial) ||
	    !span_to_number(span_cut(&rest, '-'), MEMBERS_MOST - 1, &place) ||
	    !span_to_number(span_cut(&rest, '-'), UINT8_MAX, &attempt))
		return false;
	name->place = (unsigned)place;
	name->attempt = (unsigned)attempt;
	return true;
}

static void put_node(struct text *headers, const struct description *self)
{
	PUT(headers, "EATF-Node: ");
	description_put(headers, self);
	PUT(headers, "\r\n");
}

struct span probe_compose(struct arena *arena, const struct description *self, struct span target,
                          struct span branch, struct span session, struct span params)
{
	struct text from = { .arena = arena }, to = { .arena = arena }, headers = { .arena = arena };
	PUT(&from, "<sip:", &self->address[0], ">");
	PUT(&to, "<", target, ">");
	put_node(&headers, self);
	if (session.size || params.size)
		PUT(&headers, "EATF-Session: ", session.size ? session : NO_SESSION, params, "\r\n");

	struct sip_request probe = {
		.method = SPAN("OPTIONS"),
		.target = target,
		.sent_by = span_of(self->address),
		.branch = branch,
		.from = { text_span(&from), span_of(self->boot) },
		.to = { text_span(&to), NO_SPAN },
		.call_id = branch,
		.cseq = 1,
		.own_headers = text_span(&headers),
	};
	return sip_compose_request(arena, &probe);
}

bool probe_is_one(const struct sip_message *request)
{
	if (request->method != SIP_OPTIONS || request->to.tag.size || !sip_has(request, SIP_EATF_NODE))
		return false;
	struct sip_values vias = { .message = request, .kind = SIP_VIA };
	sip_next_value(&vias);
	return !sip_next_value(&vias).size;
}

struct span probe_session_of(const struct sip_message *probe)
{
	struct span value = sip_header(probe, SIP_EATF_SESSION);
	return span_trim(span_cut(&value, ';'));
}

struct span probe_second_attempt_param(enum second_attempt second)
{
	static const char *const params[] = { "", ";second=ended", ";second=live" };
	return span_of(params[second]);
}

enum second_attempt probe_second_attempt_of(const struct sip_message *answer)
{
	struct span state;
	if (!sip_param(sip_header(answer, SIP_EATF_SESSION), "second", &state))
		return SECOND_ATTEMPT_NONE;
	return span_equal(state, SPAN("ended")) ? SECOND_ATTEMPT_ENDED : SECOND_ATTEMPT_LIVE;
}

bool probe_tells_of_end(const struct sip_message *probe)
{
	return sip_param(sip_header(probe, SIP_EATF_SESSION), "ended", NULL);
}

bool probe_tells_of_second_attempt(const struct sip_message *probe)
{
	return sip_param(sip_header(probe, SIP_EATF_SESSION), "superseded", NULL);
}

struct span probe_answer_headers(struct arena *arena, const struct description *self, struct span session,
                                 struct ownership ownership, struct span params)
{
	struct text headers = { .arena = arena };
	put_node(&headers, self);
	if (ownership.state != OWNERSHIP_NONE)
		PUT(&headers, "EATF-Session: ", session, ";epoch=", ownership.epoch, ";",
		    ownership_names[ownership.state], ownership.is_provisional ? ";provisional" : "",
		    ownership.is_settled ? ";settled" : "", params, "\r\n");
	else if (params.size)
		PUT(&headers, "EATF-Session: ", NO_SESSION, params, "\r\n");
	return text_span(&headers);
}

struct ownership probe_ownership_of(const struct sip_message *answer)
{
	struct span value = sip_header(answer, SIP_EATF_SESSION), digits;
	uint64_t epoch;
	if (sip_param(value, "epoch", &digits) && span_to_number(digits, UINT32_MAX, &epoch))
		for (enum ownership_state state = OWNERSHIP_FENCING; state <= OWNERSHIP_ENDED; state++)
			if (sip_param(value, ownership_names[state], NULL))
				return (struct ownership){ state, (uint32_t)epoch,
					                   sip_param(value, "provisional", NULL),
					                   sip_param(value, "settled", NULL) };
	return (struct ownership){ .state = OWNERSHIP_NONE };
}
