/*
 * What a node asks of the shared store, as plain commands and replies. The store never looks inside a record.
 *
 * One Redis applies each command atomically, and replies in order. quorum/quorum.h makes several look like
 * one, whose replies come in any order. Either way a command gets one reply, unless the connection is lost.
 *
 * Fences, records and tombstones are ordered by their ballot: the epoch, and then the owner's boot id.
 */
#pragma once

#include "common/span.h"
#include "common/timers.h"

#define STORE_RECORD_LIFE MINUTES(90)
#define STORE_TOMBSTONE_LIFE MINUTES(1)
#define STORE_NUMBER_REST MINUTES(1)

enum {
	STORE_KEYS_MOST = 6,
	STORE_ITEMS_MOST = 64,
	STORE_NUMBERS_TRIED_MOST = 10000
};

enum store_verb {
	/*
	 * Stores `data` for STORE_RECORD_LIFE, and renews its indexes. Refused by a record or tombstone of a
	 * higher ballot, by a tombstone of the same ballot unless it is one too, and as `replaces` says.
	 *
	 * A fence of a higher ballot refuses it too, but the record is kept. That is safe, since it confirms
	 * nothing, and it lets copies and tombstones past the fence of a claimant that has died.
	 */
	STORE_WRITE,
	/* The item of `id`, if there is one. */
	STORE_FETCH,
	/* The items under `keys[0]`, without tombstones, up to STORE_ITEMS_MOST. */
	STORE_LOOKUP,
	/* Up to `most` items that `owner` still owns, drawn at random; with `busy`, of the busy ones only. */
	STORE_ORPHANS,
	/*
	 * Finds a number whose index key, "+" and its digits, has no other session, and puts `id` under it.
	 * Tries `first` + `offset` and up, wrapping after `count`. Refused if none is free.
	 */
	STORE_RESERVE,
	/*
	 * Renews the lease of `owner` with `data`, and lists every node. A node whose lease ran out a minute
	 * ago, or that asks for a lease of 0, is struck off once it owns nothing.
	 */
	STORE_HEARTBEAT,
	/*
	 * The first phase of a claim (rule S2): from now on, ballots below `epoch` and `owner` are refused.
	 * Gives the item of `id`, if there is one. Refused by a higher fence, and by another owner's record
	 * or tombstone of this epoch or a higher one. The first write under the ballot is the second phase.
	 */
	STORE_FENCE,
	/*
	 * About `most` items of `index`, from `cursor` on, and the next cursor. An item that is there from
	 * the start of a scan to its end is given at least once.
	 */
	STORE_SCAN,
};

enum store_phase {
	STORE_LIVE,   /* found under its keys */
	STORE_ENDING, /* not under its keys; that of a number, which starts with "+", stays for
	                 STORE_NUMBER_REST */
	STORE_ENDED,  /* likewise, and a tombstone without data, under no owner */
};

enum store_index {
	STORE_OF_OWNER,        /* the records of `owner` that are at least `age` old */
	STORE_KEPT_TOMBSTONES, /* see `is_kept` */
	STORE_FENCES,          /* those of claims that have not made a second write */
};

/* A bit for each store of the list. */
typedef uint8_t store_set;

struct store_command {
	enum store_verb verb;
	uint64_t ticket; /* not 0 */
	/* It may wait for others until so long after the last commands left, since a batch costs far less. */
	uint64_t patience;
	struct span id;    /* of a session */
	struct span owner; /* a boot id */
	struct span data;

	uint32_t epoch;
	uint32_t revision; /* from 1 */
	/*
	 * A claim's first write names the record that it builds on, for the compare-and-set at the store of
	 * the setting `redis` (rules C10 and S8). After a fence it gives the epoch too, and is refused if a
	 * newer record is stored. Without one, just that revision of the epoch before must be stored.
	 */
	uint32_t replaces, replaces_epoch;
	enum store_phase phase;
	bool busy; /* has work in flight */
	/* The most important first: Redis indexes as many as fit in 320 bytes, a key with a blank as 33. */
	struct span keys[STORE_KEYS_MOST];
	size_t key_count;
	bool renews_keys; /* if false, and this owner's record is stored, its keys may be left alone while it
	                     lives */

	size_t most;
	uint64_t first, count, offset;
	uint64_t lease;
	enum store_index index;
	uint64_t cursor; /* 0 at the start and at the end */

	/* From the engine to the quorum. One store ignores them. */
	bool is_refill;      /* a write that repeats the last revision, for the stores that may lack it */
	bool is_thorough;    /* a fetch or lookup that wants more than the nearest store's answer (rule S3) */
	bool is_last_resort; /* a fence that does not wait for overdue stores, even to reach half of them */
	store_set found_at;  /* a fence also waits for these, as the item gave them (rule S8) */

	/* From the quorum to one store (rule S4). */
	bool is_copy; /* a write of an item as a store gave it. It lasts `age` less, which may delete it. */
	bool is_kept; /* a tombstone that another store may lack: it lasts as long as a record */
	uint64_t age; /* also of a lost node's lease, which is copied as a heartbeat */
	bool tracks_filling;   /* a heartbeat that notices a restart, and begins an incarnation */
	uint64_t has_refilled; /* the incarnation to which the node has written all its sessions */
	uint64_t has_filled;   /* the incarnation that it declares filled */
	struct span run_id;    /* the connection adds it: a server draws a new one at each start */
};

struct store_item {
	struct span id; /* of the session; after a heartbeat, the node's boot id */
	struct span data;

	bool is_tombstone;
	bool is_fence; /* only a ballot, under which nothing has been written */
	uint32_t epoch, revision;
	struct span owner;
	uint64_t age; /* since it was written */
	store_set found_at;

	/* What a copy needs beside those. */
	bool is_ending, is_busy;
	struct span keys[STORE_KEYS_MOST];
	size_t key_count;

	bool has_lease;
	bool has_refilled;    /* this incarnation, while it is not filled */
	uint32_t owned, busy; /* how many sessions the node's indexes hold */
};

enum store_result {
	STORE_DONE,
	/* Of a write or a fence: the one item, without data, is what outranks it. None if nothing is stored.
	 */
	STORE_REFUSED,
	STORE_FAILED, /* an error or a reply of the wrong shape: says nothing about the session */
};

/* How many of the stores stand behind an answer, counting only filled ones (rules S4 and S5). */
enum store_standing {
	STORE_MAJORITY, /* as a sole store always is */
	STORE_HALF,
	STORE_MINORITY,
};

/* What one store says of itself after a heartbeat. */
struct store_condition {
	bool is_full;
	uint32_t kept_tombstones;
	/* The rest only with `tracks_filling`. */
	bool is_filled;
	uint64_t incarnation; /* differs after each restart, and is not 0 */
	uint64_t age;         /* of the incarnation */
};

struct store_reply {
	/*
	 * 0 for a refusal that a slower store gave after the write had its reply. The item names the session,
	 * which by now may have a higher ballot here than the item's.
	 */
	uint64_t ticket;
	enum store_result result;
	enum store_standing standing;
	bool is_partial; /* a fetch or lookup that not every store has answered yet */
	const struct store_item *items;
	size_t item_count;
	uint64_t number; /* reserved; or the cursor of a scan */
	struct store_condition condition;
};

/* For how long what a write stores will last. */
static inline uint64_t store_life_of(const struct store_command *write)
{
	uint64_t life =
		write->phase == STORE_ENDED && !write->is_kept ? STORE_TOMBSTONE_LIFE : STORE_RECORD_LIFE;
	return write->age < life ? life - write->age : 0;
}

/* Below, at or above 0, as strcmp() gives it. */
static inline int store_compare_ballots(uint32_t epoch, struct span owner, uint32_t other_epoch,
                                        struct span other_owner)
{
	if (epoch != other_epoch)
		return epoch < other_epoch ? -1 : 1;
	size_t shared = owner.size < other_owner.size ? owner.size : other_owner.size;
	int order = shared ? memcmp(owner.at, other_owner.at, shared) : 0;
	return order ? order : (owner.size > other_owner.size) - (owner.size < other_owner.size);
}
