/* The other nodes, by address: from `peer`, from the store, and from their probes (rules C6 and C8). */
#pragma once

#include "cluster/description.h"
#include "cluster/store.h"

enum {
	MEMBERS_MOST = 32,
	VERDICT_LIFE = SECONDS(1)
};

struct member {
	char address[HOST_PORT_ROOM]; /* empty if the place is free */
	enum sip_transport transport;
	struct description said; /* its boot id is empty until it has been heard of */
	bool is_peer;
	uint64_t known_at;
	uint64_t heard_at; /* by a probe or an answer */

	bool is_listed, has_lease; /* by the last heartbeat */
	uint64_t lease_age;

	bool is_reachable;
	struct sip_hop hop; /* that its last answer came from */
	uint64_t answered_at, round_trip, silent_until;
	uint64_t probe_at; /* when it is due for the roll call */
};

/* A member keeps its place, so a set of them is a bit for each place. */
typedef uint32_t member_set;

struct members {
	struct description self;
	struct member places[MEMBERS_MOST];
};

#define EACH_MEMBER_OF(members, set, each)                                 \
	for (struct member *each = members_next(members, set, NULL); each; \
	     each = members_next(members, set, each))

struct member *members_next(const struct members *members, member_set set, const struct member *after);
member_set members_bit(const struct members *members, const struct member *member);

/* Every address that is known. */
member_set members_known(const struct members *members);
/* Those without the ones at which this node, or another member, has answered under another name. */
member_set members_others(const struct members *members);

struct member *members_find(const struct members *members, struct span address);
/* Finds or adds. NULL for this node's address, for a bad one, and if there is no room. */
struct member *members_learn(struct members *members, struct span address, uint64_t now);

/* URIs in angle brackets, with a comma between them. */
void members_set_peers(struct members *members, struct span peers, uint64_t now);

/* The reply to a heartbeat. */
void members_take_listing(struct members *members, const struct store_item *items, size_t count,
                          uint64_t now);

/*
 * Whether it shows two or more other sites, and no node of theirs has renewed its lease within that time. If
 * all nodes name one site, as when `site` is not set, each may be a site of its own.
 */
bool members_are_all_lapsing(const struct members *members, uint64_t time);

/* Likewise, and none of their nodes has answered its last probe. */
bool members_are_all_silent(const struct members *members);

/*
 * How many live nodes go before this one in looking after the target. Every node ranks them alike, with no
 * word between them.
 */
unsigned members_rank_for(const struct members *members, const struct member *target);

/* A node has sent a probe. That does not show that it can be reached. */
void members_hear(struct members *members, const struct description *said, uint64_t now);
void members_take_answer(struct members *members, struct member *member, const struct description *said,
                         const struct sip_hop *source, uint64_t now);
void member_falls_silent(struct member *member, uint64_t now);

/* Drops those that nothing has named for a minute. */
void members_forget_old(struct members *members, uint64_t now);

/* A hash of the boot id that it last gave. */
static inline uint64_t member_boot(const struct member *member)
{
	return span_hash(span_of(member->said.boot), 0);
}

static inline bool member_is_silent(const struct member *member, uint64_t now)
{
	return now < member->silent_until;
}

/* "sip:HOST:PORT", with its transport. */
struct span member_uri(struct arena *arena, const struct member *member);

/* Whether an IP address and port are those of this node or of a member. */
bool members_include(const struct members *members, struct sip_listeners own, const struct address *address);
