/* Which session a transfer applies to (rules T2, T3 and D2). */
#pragma once

#include "call/intent.h"

enum {
	MATCH_KEYS_MOST = 3
};

/* "h:" and a handset key, or a transfer number. Each once. An ending session still has them. */
size_t match_keys(struct arena *arena, const struct session *session, struct span keys[MATCH_KEYS_MOST]);
struct span match_handset_key(struct arena *arena, struct span handset);

/* What rule T3 needs to know of a session that may be the one. Its spans are copies. */
struct match {
	void *source; /* the caller's own */
	uint64_t age;
	struct span numbers;
	bool knows_invite; /* it has been given this very INVITE before */
	bool is_in_doubt;
	bool is_answered;
};

/*
 * False if the transfer cannot apply to the session. `age` is the time on the session's clock. The caller
 * sets `is_in_doubt` too if it knows that the session's owner is lost.
 */
bool match_consider(struct arena *arena, const struct session *session, uint64_t age,
                    const struct sip_message *invite, const struct intent *intent, struct match *match);

/* Moves those that remain to the front, and gives their count. */
size_t match_narrow(struct match *matches, size_t count, const struct intent *intent,
                    const struct call_policy *policy);
