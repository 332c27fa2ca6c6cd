/*
 * Which other nodes there are, whether they live, and which of them has a session (rule C8). It learns that
 * by probes alone, so it works without the store.
 */
#pragma once

#include "cluster/members.h"
#include "cluster/probe.h"
#include "common/index.h"
#include "runtime/runtime.h"

/* One question to several nodes. Part of whatever waits for it. A zeroed query is stopped. */
struct peer_query {
	/* The result. */
	member_set answered, silent;
	struct member *owner;       /* the node that has the session at the highest epoch, or NULL */
	struct ownership ownership; /* that node's */
	uint32_t confirmed_epoch;   /* the highest that is more than a claim, and not provisional */
	enum second_attempt second_attempt;

	struct membership *membership;
	struct index_link link;
	struct peer_query *next, *prev;
	uint64_t serial, started_at;
	struct span session;
	uint32_t enough;
	member_set awaited;
	unsigned attempts;
	bool was_late;
	struct timer timer;
	void (*done)(struct peer_query *query);

	/* May be set just after the start: a further question, as parameters that last, and who gets each
	 * answer. */
	struct span params;
	void (*heard)(struct peer_query *query, member_set from, const struct sip_message *answer);
};

struct membership {
	struct runtime *runtime;
	struct members members;
	const size_t *session_count; /* for this node's description */

	struct index queries_by_serial;
	struct peer_query *queries;
	uint64_t serial;
	struct peer_query roll_call;
	struct timer next_roll_call;

	/* Told of nodes that answered their last probe, and now have not. May be NULL. */
	void (*fallen_silent)(void *context, member_set members);
	void *context;

	/* See bypass.h. */
	struct bypass *bypasses;
	size_t bypass_count;
};

bool membership_open(struct membership *membership, struct runtime *runtime, const size_t *session_count);
void membership_close(struct membership *membership);

/* This node's description, brought up to date. */
const struct description *membership_describe(struct membership *membership);

/* Also once it is drained. */
static inline bool membership_is_draining(const struct membership *membership)
{
	return membership->members.self.state != NODE_SERVING;
}

/* Probes the members whose `probe_at` has come. */
void membership_call_roll(struct membership *membership);

/* `ownership` is this node's, of the session that the probe names. `params` answer its further question. */
void membership_answer_probe(struct membership *membership, const struct sip_message *probe,
                             struct ownership ownership, struct span params);
/* Tells every node, once, that this one has seen the call end. Whoever owns it then asks its parties. */
void membership_tell_of_end(struct membership *membership, struct span session);
/* False if the response is not to a probe. */
bool membership_take_answer(struct membership *membership, const struct sip_message *response);

/*
 * Asks every other node that is not believed to be silent. Ends early if one has the session at an epoch of
 * `enough`. `session` may be empty, and must last. `done` is never called before this returns.
 */
void peer_query_all(struct membership *membership, struct peer_query *query, struct span session,
                    uint32_t enough, void (*done)(struct peer_query *query));
/* Just after the start: it waits for the nodes that are believed to be silent too. */
void peer_query_doubt_silence(struct peer_query *query);
/* Likewise asks one node whether it lives. */
void peer_query_one(struct membership *membership, struct peer_query *query, const struct member *member,
                    void (*done)(struct peer_query *query));
void peer_query_stop(struct peer_query *query);

static inline bool peer_query_is_open(const struct peer_query *query)
{
	return query->prev;
}
