/* Rule T3 over all the sessions that a transfer may mean: here, in the store, and at the other nodes. */
#pragma once

#include "ownership/owner.h"

enum {
	PEER_MATCHES_MOST = 8
};

/* What the other nodes have said of their own sessions. That is newer than any record. */
struct peer_matches {
	member_set from; /* a node of the first release does not say */
	size_t count;
	struct peer_match {
		char id[SESSION_ID_SIZE];
		struct match match;
	} all[PEER_MATCHES_MOST];
};

/* The parameters with which a probe asks for them, and those that answer it. Empty if it does not ask. */
struct span peer_matches_question(struct arena *arena, const struct intent *intent);
struct span peer_matches_answer(struct owner *owner, const struct sip_message *probe);
void peer_matches_take(struct peer_matches *matches, member_set from, const struct sip_message *answer);
bool peer_matches_has_other(const struct peer_matches *matches, struct span id);

struct choice {
	size_t count;
	bool has_failed;   /* for lack of memory */
	bool is_uncertain; /* the other nodes may know better */
	/* If there is exactly one. */
	struct span id;
	const struct store_item *item; /* NULL if it is here, or only another node knows of it */
	bool relies_on_this_node;      /* its owner may not answer on a fork of its own */
};

/* `stored` and `peers` may be NULL. A session that the store shows to be lost is given up. */
struct choice candidates_choose(struct owner *owner, const struct sip_message *invite,
                                const struct intent *intent, const struct store_reply *stored,
                                const struct peer_matches *peers);
