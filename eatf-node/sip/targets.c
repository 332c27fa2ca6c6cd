#include "sip/targets.h"

enum rank {
	RANK_PREFERRED,
	RANK_PREFERRED_HOST, /* the same IP address: a dialog that began on a connection knows only its source
	                        port */
	RANK_USUAL,
	RANK_AVOIDED,
	RANK_NONE
};

struct targets *targets_init(void *memory, struct span uris, const struct address *preferred)
{
	struct targets *targets = memory;
	targets->count = 0;
	targets->preferred = *preferred;
	if (uris.size)
		memcpy(targets->uris, uris.at, uris.size);
	targets->unread = span_trim((struct span){ targets->uris, uris.size });
	return targets;
}

static void add(struct targets *targets, struct sip_hop hop, struct span uri)
{
	if (hop.transport == SIP_ANY_TRANSPORT)
		hop.transport = SIP_UDP;
	if (targets->count < TARGETS_MOST)
		targets->items[targets->count++] = (struct target){ .hop = hop, .uri = uri };
}

void targets_add_resolved(struct targets *targets, const struct sip_hop *hops, size_t count)
{
	for (size_t i = 0; i < count; i++)
		add(targets, hops[i], targets->name_uri);
}

/* A bare URI may hold a comma, and its parameters are its own. */
static struct span cut_uri(struct span *list)
{
	if (span_index(*list, '<') < list->size)
		return sip_uri_of(sip_cut_value(list));

	struct span uri = *list;
	*list = NO_SPAN;
	return uri;
}

struct span targets_unknown_transport(struct span uri)
{
	struct span name;
	return sip_uri_param(uri, "transport", &name) && sip_transport_of(name) == SIP_ANY_TRANSPORT
	               ? name
	               : NO_SPAN;
}

/*
 * Every SIP element has UDP and TCP (RFC 3261, 18), so a call is not given up for a transport that the node
 * lacks. But what was to be encrypted (RFC 4168, RFC 7118) never goes in the clear.
 */
static bool destination_of(struct span uri, struct sip_destination *to)
{
	if (!sip_destination_of(uri, to))
		return false;
	struct span unknown = targets_unknown_transport(uri);
	if (span_starts_nocase(unknown, SPAN("tls")) || span_starts_nocase(unknown, SPAN("dtls")) ||
	    span_equal_nocase(unknown, SPAN("wss"))) {
		to->transport = SIP_TLS;
		if (!to->port && to->address.family != FAMILY_NONE)
			to->address.port = sip_default_port(SIP_TLS);
	}
	return true;
}

/* Adds the URIs up to the first that has a name. Gives the list without that one. */
static struct span read_addresses(struct targets *targets, struct sip_destination *name)
{
	while (targets->unread.size) {
		struct span rest = targets->unread;
		struct span uri = cut_uri(&rest);
		struct sip_destination to;
		if (destination_of(uri, &to)) {
			if (to.address.family == FAMILY_NONE) {
				targets->name_uri = uri;
				*name = to;
				return rest;
			}
			add(targets, (struct sip_hop){ .transport = to.transport, .address = to.address },
			    uri);
		}
		targets->unread = rest;
	}
	return NO_SPAN;
}

/* The hop that a dialog began on stays first after a 503, since one that refuses new calls still has the old.
 */
static enum rank rank_of(const struct targets *targets, const struct target *target,
                         const struct next_hops *known, uint64_t now)
{
	if (target->is_tried)
		return RANK_NONE;

	const struct address *address = &target->hop.address;
	const struct next_hop *hop = next_hops_find(known, address);
	bool is_avoided = now < hop->avoided_until;
	if (address_equal(address, &targets->preferred) && !(is_avoided && hop->is_down))
		return RANK_PREFERRED;
	if (is_avoided)
		return RANK_AVOIDED;
	return address_same_ip(address, &targets->preferred) ? RANK_PREFERRED_HOST : RANK_USUAL;
}

const struct target *targets_next(struct targets *targets, const struct next_hops *known, uint64_t now,
                                  struct sip_destination *name)
{
	*name = (struct sip_destination){ 0 };
	struct span after_name = read_addresses(targets, name);

	struct target *best = NULL;
	enum rank best_rank = name->host.size ? RANK_AVOIDED : RANK_NONE;
	for (struct target *target = targets->items; target < targets->items + targets->count; target++) {
		enum rank rank = rank_of(targets, target, known, now);
		if (rank < best_rank) {
			best = target;
			best_rank = rank;
		}
	}
	if (best)
		best->is_tried = true;
	else
		targets->unread = after_name;
	return best;
}

bool targets_remain(const struct targets *targets)
{
	for (size_t i = 0; i < targets->count; i++)
		if (!targets->items[i].is_tried)
			return true;
	return targets->unread.size > 0;
}
