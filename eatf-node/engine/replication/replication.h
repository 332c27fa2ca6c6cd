/*
 * Keeping the store's copy of each session up to date (rules C2, C3 and C5). Every change is written in the
 * end, however often the store fails, and background writes never pile up in front of a call's own. It says
 * what became of each write, and leaves it to the owner what follows from that.
 */
#pragma once

#include "table/table.h"

struct replication_user {
	/* A write at the entry's epoch has had its reply. If it is done, the replica shows it. */
	void (*written)(struct entry *entry, const struct store_reply *reply);
	/* A sweep is about to write the entry. */
	void (*swept)(struct entry *entry);
};

struct replication {
	struct table *table;
	struct replication_user user;
	struct entry *queue; /* changed, and not yet sent */
	bool is_sweeping, sweeps_tombstones;
	uint64_t cursor;
	enum {
		REFILL_OFF,
		REFILL_WALKING,
		REFILL_AWAITS_REPLIES
	} refill;
	uint64_t refill_cursor;
	size_t refills_unanswered;
	size_t in_background; /* writes on their way that nobody waits for */
	struct timer pump, renewal;
};

void replication_open(struct replication *replication, struct table *table, struct replication_user user);

/* False if it cannot be sent. The entry is then written later. Only an urgent write waits for no others. */
bool replication_write(struct replication *replication, struct entry *entry, bool is_urgent);
void replication_write_soon(struct replication *replication, struct entry *entry);
void replication_forget(struct replication *replication, struct entry *entry);

/* Writes every session again, a slice at a time. */
void replication_sweep(struct replication *replication, bool with_tombstones);

/* Rule S4: repeats the last write of every session, for a store that may lack it. Then calls `refilled`. */
void replication_refill(struct replication *replication);
void replication_stop_refill(struct replication *replication);

/* Whether the store has all that this node knows. */
bool replication_is_done(const struct replication *replication);
/* Whether the store may still lack the tombstone of this ended session. */
bool replication_owes_tombstone(const struct replication *replication, const struct entry *entry);
