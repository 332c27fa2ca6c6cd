#include "cluster/members.h"

#include "sip/value.h"

#include <stdio.h>

#define REMEMBERED MINUTES(1)
#define EVERY_PLACE UINT32_MAX

struct member *members_next(const struct members *members, member_set set, const struct member *after)
{
	for (size_t place = after ? (size_t)(after - members->places) + 1 : 0; place < MEMBERS_MOST; place++)
		if (set >> place & 1 && members->places[place].address[0])
			return (struct member *)&members->places[place];
	return NULL;
}

member_set members_bit(const struct members *members, const struct member *member)
{
	return (member_set)1 << (member - members->places);
}

member_set members_known(const struct members *members)
{
	member_set set = 0;
	EACH_MEMBER_OF(members, EVERY_PLACE, member)
		set |= members_bit(members, member);
	return set;
}

static bool is_alias(const struct member *member)
{
	return member->said.boot[0] && strcmp(member->said.address, member->address) != 0;
}

member_set members_others(const struct members *members)
{
	member_set set = 0;
	EACH_MEMBER_OF(members, EVERY_PLACE, member)
		if (!is_alias(member))
			set |= members_bit(members, member);
	return set;
}

struct member *members_find(const struct members *members, struct span address)
{
	EACH_MEMBER_OF(members, EVERY_PLACE, member)
		if (span_equal_nocase(span_of(member->address), address))
			return member;
	return NULL;
}

struct member *members_learn(struct members *members, struct span address, uint64_t now)
{
	if (!description_is_address(address) || span_equal_nocase(address, span_of(members->self.address)))
		return NULL;
	struct member *member = members_find(members, address);
	for (size_t place = 0; !member && place < MEMBERS_MOST; place++) {
		if (!members->places[place].address[0]) {
			member = &members->places[place];
			*member = (struct member){ .transport = members->self.transport };
			DESCRIBE(member->address, address);
		}
	}
	if (member)
		member->known_at = now;
	return member;
}

static void add_peer(struct members *members, const struct sip_destination *to, uint64_t now)
{
	enum sip_transport usual = members->self.transport == SIP_TCP ? SIP_TCP : SIP_UDP;
	enum sip_transport transport = to->transport == SIP_ANY_TRANSPORT ? usual : to->transport;
	bool is_ipv6 = span_index(to->host, ':') < to->host.size;
	char address[HOST_PORT_ROOM];
	snprintf(address, sizeof(address), is_ipv6 ? "[%.*s]:%u" : "%.*s:%u", SPAN_ARGS(to->host),
	         to->port ? to->port : sip_default_port(transport));

	struct member *member = members_learn(members, span_of(address), now);
	if (member) {
		member->is_peer = true;
		member->transport = transport;
	}
}

void members_set_peers(struct members *members, struct span peers, uint64_t now)
{
	EACH_MEMBER_OF(members, EVERY_PLACE, member)
		member->is_peer = false;
	struct sip_destination destination;
	for (struct span peer; (peer = sip_cut_value(&peers)).size;)
		if (sip_destination_of(sip_uri_of(peer), &destination))
			add_peer(members, &destination, now);
}

static void take_description(struct member *member, const struct description *said)
{
	member->said = *said;
	if (!member->is_peer)
		member->transport = said->transport;
}

void members_take_listing(struct members *members, const struct store_item *items, size_t count, uint64_t now)
{
	EACH_MEMBER_OF(members, EVERY_PLACE, member)
		member->is_listed = member->has_lease = false;

	for (const struct store_item *item = items; item < items + count; item++) {
		struct description said;
		struct member *member = description_read(item->data, &said)
		                                ? members_learn(members, span_of(said.address), now)
		                                : NULL;
		/* An address is listed once for each boot. */
		if (!member || (member->is_listed && member->lease_age < item->age))
			continue;
		member->is_listed = true;
		member->has_lease = item->has_lease;
		member->lease_age = item->age;
		said.sessions = item->has_lease ? said.sessions : item->owned;
		if (!member->is_reachable || (item->has_lease && !strcmp(said.boot, member->said.boot)))
			take_description(member, &said);
	}
}

static bool tell_sites_apart(const struct members *members)
{
	EACH_MEMBER_OF(members, members_known(members), member)
		if (member->is_listed && strcmp(member->said.site, members->self.site) != 0)
			return true;
	return false;
}

static bool are_other_sites_gone(const struct members *members, bool by_probes, uint64_t lease_age)
{
	const char *last_site = NULL;
	bool has_several_sites = false, has_sites = tell_sites_apart(members);
	EACH_MEMBER_OF(members, members_known(members), member) {
		if (!member->is_listed || (has_sites && !strcmp(member->said.site, members->self.site)))
			continue;
		if (by_probes ? member->is_reachable : member->lease_age < lease_age)
			return false;
		has_several_sites |= last_site && (!has_sites || strcmp(member->said.site, last_site) != 0);
		last_site = member->said.site;
	}
	return has_several_sites;
}

bool members_are_all_lapsing(const struct members *members, uint64_t time)
{
	return are_other_sites_gone(members, false, time);
}

bool members_are_all_silent(const struct members *members)
{
	return are_other_sites_gone(members, true, 0);
}

/* One that drains cannot take anything, and one of the target's own site may die with it. */
static uint64_t merit(const struct description *node, const struct member *target)
{
	uint64_t draw = span_hash(span_of(node->address), span_hash(span_of(target->address), 0));
	return (uint64_t)(node->state == NODE_SERVING) << 63 |
	       (uint64_t)!span_equal(span_of(node->site), span_of(target->said.site)) << 62 | draw >> 2;
}

unsigned members_rank_for(const struct members *members, const struct member *target)
{
	uint64_t own = merit(&members->self, target);
	unsigned rank = 0;
	member_set rivals = members_others(members) & ~members_bit(members, target);
	EACH_MEMBER_OF(members, rivals, member)
		rank += member->is_reachable && merit(&member->said, target) > own;
	return rank;
}

void members_hear(struct members *members, const struct description *said, uint64_t now)
{
	struct member *member = members_learn(members, span_of(said->address), now);
	if (!member)
		return;
	take_description(member, said);
	member->heard_at = now;
	member->silent_until = 0;
	if (!member->is_reachable)
		member->probe_at = now;
}

void members_take_answer(struct members *members, struct member *member, const struct description *said,
                         const struct sip_hop *source, uint64_t now)
{
	take_description(member, said);
	member->is_reachable = true;
	member->hop = *source;
	member->answered_at = member->heard_at = member->known_at = now;
	member->silent_until = 0;
	if (is_alias(member))
		members_hear(members, said, now);
}

void member_falls_silent(struct member *member, uint64_t now)
{
	member->is_reachable = false;
	member->silent_until = now + VERDICT_LIFE;
}

void members_forget_old(struct members *members, uint64_t now)
{
	EACH_MEMBER_OF(members, EVERY_PLACE, member)
		if (member->is_peer && is_alias(member))
			members_learn(members, span_of(member->said.address), now);
	EACH_MEMBER_OF(members, EVERY_PLACE, member)
		if (!member->is_peer && !member->is_listed && now >= member->known_at + REMEMBERED)
			member->address[0] = '\0';
}

struct span member_uri(struct arena *arena, const struct member *member)
{
	struct text uri = { .arena = arena };
	PUT(&uri, "sip:", &member->address[0], sip_transport_param(member->transport));
	return text_span(&uri);
}

static bool is_named(const struct address *address, struct span host_port)
{
	struct address named;
	if (address_parse(host_port, &named))
		return address_equal(&named, address);
	return address_parse_ip(host_port, &named) && address_same_ip(&named, address) &&
	       address->port == sip_default_port(SIP_UDP);
}

bool members_include(const struct members *members, struct sip_listeners own, const struct address *address)
{
	for (const struct sip_listener *listener = own.items; listener < own.items + own.count; listener++)
		if (address_equal(&listener->address, address) || is_named(address, listener->sent_by) ||
		    is_named(address, listener->record_route))
			return true;
	EACH_MEMBER_OF(members, EVERY_PLACE, member)
		if (is_named(address, span_of(member->address)))
			return true;
	return false;
}
