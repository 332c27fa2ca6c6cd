#include "cluster/via.h"

#include "sip/value.h"

#define BRANCH_START "z9hG4bK-forward-"
#define FAILURE_MARK "-failure-"

struct span via_forwarding_branch(struct arena *arena, uint64_t key, uint64_t target)
{
	struct text branch = { .arena = arena };
	PUT(&branch, BRANCH_START, key, "-", (uint32_t)target, "-0");
	return text_span(&branch);
}

struct span via_failure_ack_branch(struct arena *arena, uint64_t key)
{
	struct text branch = { .arena = arena };
	PUT(&branch, BRANCH_START, key, FAILURE_MARK "0");
	return text_span(&branch);
}

bool via_is_of_failure_ack(struct span branch)
{
	return span_contains(branch, SPAN(FAILURE_MARK));
}

uint64_t via_forwarded_key(struct span branch)
{
	uint64_t key;
	struct span rest = span_skip(branch, SPAN(BRANCH_START).size);
	return span_starts(branch, SPAN(BRANCH_START)) &&
	                       span_to_number(span_cut(&rest, '-'), UINT64_MAX, &key)
	               ? key
	               : 0;
}

uint64_t via_next_forwarded_key(struct sip_values *vias)
{
	struct span branch;
	return sip_param(sip_next_value(vias), "branch", &branch) ? via_forwarded_key(branch) : 0;
}

unsigned via_count_forwardings(const struct sip_message *request)
{
	struct sip_values vias = { .message = request, .kind = SIP_VIA };
	unsigned count = 0;
	while (via_next_forwarded_key(&vias))
		count++;
	return count;
}

bool via_may_lead_to_forwarder(struct span response)
{
	span_cut_line(&response);
	return span_contains(span_cut_line(&response), SPAN(BRANCH_START));
}

bool via_hop(const struct sip_message *response, struct sip_hop *hop)
{
	struct span vias = sip_header(response, SIP_VIA), via = sip_cut_value(&vias), host, digits;
	*hop = (struct sip_hop){ .transport = response->via.transport };
	if (!sip_param(via, "received", &host))
		host = response->via.host;
	if (hop->transport == SIP_ANY_TRANSPORT || !address_parse_ip(host, &hop->address))
		return false;

	uint64_t port;
	if (hop->transport != SIP_UDP || !sip_param(via, "rport", &digits) ||
	    !span_to_number(digits, UINT16_MAX, &port))
		port = response->via.port;
	hop->address.port = port ? (uint16_t)port : sip_default_port(hop->transport);
	return true;
}
