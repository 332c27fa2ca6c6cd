/*
 * What a node asks of the shared store (rules C1, C2, C12, D1), as plain commands and replies. Each command
 * is atomic, and gets one reply, in order, unless the connection is lost. The store never looks inside a
 * record.
 */
#pragma once

#include "common/span.h"
#include "common/timers.h"

#define STORE_RECORD_LIFE MINUTES(90)
#define STORE_TOMBSTONE_LIFE MINUTES(1)
#define STORE_NUMBER_REST MINUTES(1)

enum {
	STORE_KEYS_MOST = 3,
	STORE_ITEMS_MOST = 64,
	STORE_NUMBERS_TRIED_MOST = 10000
};

enum store_verb {
	/*
	 * Stores `data` for STORE_RECORD_LIFE, and renews its indexes. Taken if nothing is stored, if the
	 * stored epoch is lower, or if epoch and owner are the same. With `replaces`, only if a record of
	 * that revision and of the epoch before is stored. A tombstone refuses all, but for a tombstone of
	 * the same epoch and owner.
	 */
	STORE_WRITE,
	/* The item of `id`, if there is one. */
	STORE_FETCH,
	/* The items under `keys[0]`, without tombstones, up to STORE_ITEMS_MOST. */
	STORE_LOOKUP,
	/* Up to `most` items that `owner` still owns, drawn at random; with `busy`, of the busy ones only. */
	STORE_ORPHANS,
	/*
	 * Finds a number whose index key, "+" and its digits, does not exist, and puts `id` under it. Tries
	 * `first` + `offset` and up, wrapping after `count`. Refused if none is free.
	 */
	STORE_RESERVE,
	/*
	 * Renews the lease of `owner` with `data`, and lists every node. A node whose lease ran out a minute
	 * ago, or that asks for a lease of 0, is struck off once it owns nothing.
	 */
	STORE_HEARTBEAT,
};

enum store_phase {
	STORE_LIVE,   /* found under its keys */
	STORE_ENDING, /* not under its keys; that of a number, which starts with "+", stays for
	                 STORE_NUMBER_REST */
	STORE_ENDED,  /* likewise, and a tombstone without data, under no owner */
};

struct store_command {
	enum store_verb verb;
	uint64_t ticket;
	/* It may wait for others until so long after the last commands left, since a batch costs far less. */
	uint64_t patience;
	struct span id;    /* of a session */
	struct span owner; /* a boot id */
	struct span data;

	uint32_t epoch;
	uint32_t revision, replaces; /* from 1 */
	enum store_phase phase;
	bool busy; /* has work in flight */
	struct span keys[STORE_KEYS_MOST];
	size_t key_count;
	bool renews_keys; /* if false, and this owner's record is stored, its keys may be left alone while it
	                     lives */

	size_t most;
	uint64_t first, count, offset;
	uint64_t lease;
};

struct store_item {
	struct span id; /* of the session; after a heartbeat, the node's boot id */
	struct span data;

	bool is_tombstone;
	uint32_t epoch, revision;
	struct span owner;
	uint64_t age; /* since it was written */

	bool has_lease;
	uint32_t owned, busy; /* how many sessions the node's indexes hold */
};

enum store_result {
	STORE_DONE,
	STORE_REFUSED,
	STORE_FAILED, /* an error or a reply of the wrong shape: says nothing about the session */
};

struct store_reply {
	uint64_t ticket;
	enum store_result result;
	const struct store_item *items;
	size_t item_count;
	uint64_t number; /* reserved */
};
