/*
 * The sessions of this node, by id and by key. Between two steps each is only its packed body, and what is
 * noted beside it. The table stores and counts; it sends nothing and decides nothing.
 */
#pragma once

#include "call/match.h"
#include "cluster/ownership.h"
#include "common/index.h"
#include "runtime/runtime.h"

struct entry_key {
	struct index_link link;
	struct entry *entry;
	struct span text; /* behind the body */
};

/* How far the store's copy of a session is. replication/ moves it. */
struct replica {
	/* Revisions: the last that was sent, that any store took, and that a majority took. 0 is none. */
	uint32_t sent, stored, confirmed;
	uint32_t shown;                    /* the last revision whose messages have left */
	uint32_t replaces, replaces_epoch; /* the record that the next write claims, if it does */
	bool is_queued;                    /* it has changed since `sent` */
	struct entry *next, *prev;
};

struct entry {
	struct index_link link;
	struct table *table;
	char id[SESSION_ID_SIZE];
	uint64_t born; /* the node's time when the session's clock was at 0 */
	struct span body;
	struct entry_key keys[MATCH_KEYS_MOST];
	struct timer timer;

	/* Read off the session after each step. */
	enum store_phase phase;
	bool is_busy, has_open_requests, is_set_up;
	uint32_t ended_in; /* the first revision in which the call is ending */

	bool is_reserving; /* a transfer number has been asked for, and that has not failed */
	struct ownership ownership;
	struct claim *claim; /* while it is fenced, claimed or contested */
	struct replica replica;
	struct pending_output *output; /* of the steps that wait for the store, oldest first */
	struct pending_output
		*unconfirmed;       /* steps that went ahead without the store, with their requests open */
	uint32_t absences, returns; /* the table's counts when the session was last beyond doubt */
	uint8_t counted_in;         /* a bit for each table_count */
};

enum table_count {
	COUNT_LIVE,    /* owned, and not ending */
	COUNT_OWNED,   /* live or ending */
	COUNT_OPEN,    /* owned, with open requests */
	COUNT_UNSAVED, /* whose latest state the store has not confirmed */
	COUNT_KINDS
};

struct table {
	struct runtime *runtime;
	struct index by_id, by_key;
	uint64_t seed; /* of the keys' hash, since handsets choose their keys */
	size_t size, counts[COUNT_KINDS];
	uint32_t absences; /* times that the node was away for longer than a tombstone lasts (rule C5) */

	uint32_t returns; /* times that another node has come back with its sessions (rule S6) */

	/* One session at a time is unpacked. It lasts, with this arena, until the next is. */
	struct session session;
	struct arena arena;
};

bool table_open(struct table *table, struct runtime *runtime);
/* It must be empty. */
void table_close(struct table *table);

/* In OWNERSHIP_NONE. NULL without memory. */
struct entry *table_add(struct table *table, struct span id, uint64_t clock);
void table_remove(struct entry *entry);

struct entry *table_find(const struct table *table, struct span id);
/* As index_walk(). */
struct entry *table_walk(const struct table *table, uint64_t *cursor);

/* An entry that has ended is still found under its transfer number, which rests meanwhile (rule D1). */
struct entry_key *table_find_key(const struct table *table, struct span key);
struct entry_key *table_next_key(const struct entry_key *key);

/* A body with its keys, in one allocation. */
struct packed {
	struct span body, keys[MATCH_KEYS_MOST];
};

/* False without memory. */
bool packed_copy(struct packed *packed);
/* Gives the memory of the body that it replaces, to be freed. A tombstone has an empty body. */
void *entry_set_body(struct entry *entry, const struct packed *packed);

/* To be called after any change to what is counted. */
void entry_recount(struct entry *entry);

static inline struct span entry_id(const struct entry *entry)
{
	return (struct span){ entry->id, SESSION_ID_SIZE };
}

uint64_t entry_clock(const struct entry *entry);

/* Into the table's one session. NULL without memory. */
struct session *entry_unpack(const struct entry *entry);

/* `entry` may be NULL here and below. */
static inline struct ownership entry_ownership(const struct entry *entry)
{
	return entry ? entry->ownership : (struct ownership){ .state = OWNERSHIP_NONE };
}

static inline bool entry_is(const struct entry *entry, enum ownership_state state)
{
	return entry_ownership(entry).state == state;
}

/* The store has yet to say whether this node has the session, so a message for it must wait. */
static inline bool entry_is_unsettled(const struct entry *entry)
{
	return entry && !entry_is(entry, OWNERSHIP_OWNED) && !entry_is(entry, OWNERSHIP_ENDED);
}

static inline bool entry_is_unsaved(const struct entry *entry)
{
	return entry->replica.is_queued || entry->replica.stored != entry->replica.sent;
}

/*
 * The call may have ended without this node hearing of it. Either this node has been away, or the one that it
 * took for dead has gone on serving.
 */
static inline bool entry_is_in_doubt(const struct entry *entry)
{
	return (entry->replica.sent && entry->absences != entry->table->absences) ||
	       (entry->ownership.is_provisional && entry->returns != entry->table->returns);
}
