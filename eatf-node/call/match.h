/* Which session a transfer applies to (rules T2, T3 and D2). */
#pragma once

#include "call/intent.h"

enum {
	MATCH_KEYS_MOST = 5
};

/*
 * "h:" and a handset key, a transfer number, and "n:" and the end of a caller's number. Each once. An ending
 * session still has them.
 */
size_t match_keys(struct arena *arena, const struct session *session, struct span keys[MATCH_KEYS_MOST]);
/* Each is empty if what it is made of is. */
struct span match_handset_key(struct arena *arena, struct span handset);
struct span match_number_key(struct arena *arena, struct span number);

/* The call's asserted number beside the transfer's C-MSISDN. The higher, the better. */
enum number_fit {
	NUMBER_DIFFERS,
	NUMBER_UNKNOWN, /* one of them asserts none */
	NUMBER_AGREES
};

enum life {
	LIFE_DENIED,   /* it has a record, but the record's owner does not have it */
	LIFE_IN_DOUBT, /* its caller may be gone, or its owner is */
	LIFE_SHOWN
};

/* What rule T3 needs to know of a session that may be the one. Its spans are copies. */
struct match {
	void *source; /* the caller's own */
	uint64_t age;
	struct span numbers;
	bool knows_invite; /* it has been given this very INVITE before */
	enum number_fit fit;
	enum life life;
	bool is_answered;
};

/*
 * False if the transfer cannot apply to the session. `age` is the time on the session's clock. `invite` is
 * NULL at a node that has only been asked about it. The caller lowers `life` by what it knows of the owner.
 */
bool match_consider(struct arena *arena, const struct session *session, uint64_t age,
                    const struct sip_message *invite, const struct intent *intent, struct match *match);

/*
 * Both move those that remain to the front, and give their count. The first goes only by who calls, which no
 * fault can change.
 */
size_t match_narrow_by_caller(struct match *matches, size_t count);
size_t match_narrow(struct match *matches, size_t count, const struct call_policy *policy);
