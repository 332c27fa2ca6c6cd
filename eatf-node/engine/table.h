/* The sessions of a node. Between two steps, each is only its packed body and what is noted beside it. */
#pragma once

#include "call/match.h"
#include "cluster/probe.h"
#include "cluster/store.h"
#include "common/index.h"

struct engine;

struct entry_key {
	struct index_link link;
	struct entry *entry;
	struct span text; /* behind the body */
};

struct entry {
	struct index_link link;
	struct engine *engine;
	char id[SESSION_ID_SIZE];
	uint64_t born; /* the engine's time when the session's clock was at 0 */
	struct span body;
	struct entry_key keys[MATCH_KEYS_MOST];
	struct timer timer;

	enum store_phase phase;
	bool is_busy, has_open_requests, is_set_up;
	bool is_claim; /* the store has yet to confirm the takeover: no step may run */
	uint8_t tallied;
	uint32_t absences; /* the node's count when the session was last beyond doubt (rule C5) */

	uint32_t epoch;
	uint32_t revision, confirmed; /* the last that was sent to the store, and the last that it took */
	struct entry *next, *prev;    /* in the queue of those that wait to be written */
	struct held *held;
};

enum tally {
	TALLY_LIVE,
	TALLY_UNFINISHED, /* live or ending */
	TALLY_OPEN,       /* with open requests */
	TALLY_UNSAVED,
	TALLY_COUNT
};

struct table {
	struct index by_id, by_key;
	uint64_t seed; /* handsets choose their keys */
	size_t count, tallies[TALLY_COUNT];
};

bool table_open(struct engine *engine);
void table_close(struct engine *engine);

/* NULL without memory. */
struct entry *table_add(struct engine *engine, struct span id, uint64_t clock);
void table_remove(struct entry *entry);

struct entry *table_find(const struct engine *engine, struct span id);
/* As index_walk(). */
struct entry *table_walk(const struct engine *engine, uint64_t *cursor);

/* An entry that has ended is still found under its transfer number, which rests meanwhile (rule D1). */
struct entry_key *table_find_key(const struct engine *engine, struct span key);
struct entry_key *table_next_key(const struct entry_key *key);

/* A body with its keys, in one allocation. */
struct packed {
	struct span body, keys[MATCH_KEYS_MOST];
};

/* False without memory. */
bool packed_copy(struct packed *packed);
/* Gives the memory of the body that it replaces, to be freed. An empty body leaves a tombstone. */
void *entry_set_body(struct entry *entry, const struct packed *packed);

/* To be called after any change to what is tallied. */
void entry_recount(struct entry *entry);

static inline struct span entry_id(const struct entry *entry)
{
	return (struct span){ entry->id, SESSION_ID_SIZE };
}

uint64_t entry_clock(const struct entry *entry);

/* Into the engine's one session and its step arena. NULL without memory. */
struct session *entry_unpack(const struct entry *entry);

/* Whether it is not yet known if this node has the session: its takeover or its end awaits the store. */
static inline bool entry_is_unsettled(const struct entry *entry)
{
	return entry->is_claim || (entry->phase == STORE_ENDED && entry->held);
}

/* Whether a step may run. `entry` may be NULL here and below. */
static inline bool entry_is_served(const struct entry *entry)
{
	return entry && !entry->is_claim && entry->phase != STORE_ENDED;
}

struct holding entry_holding(const struct entry *entry);
