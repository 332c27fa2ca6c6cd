/* The inside of a quorum: quorum.c runs the rounds, join.c makes their replies, and fill.c has rule S4. */
#pragma once

#include "common/arena.h"
#include "quorum/quorum.h"

struct answer {
	size_t store;
	struct store_reply reply;
};

/* One command on its way to several stores. It lasts until each has answered or is lost. */
struct round {
	struct store_command command; /* without its data and keys */
	/*
	 * For the quorum's own commands, and called when every store has had its say. The engine's get their
	 * reply as soon as it is certain.
	 */
	void (*finished)(struct quorum *quorum, const struct round *round);
	unsigned tries; /* the rounds that came before it for the same reply */
	bool has_replied, is_confirmed;

	uint64_t sent_at;
	store_set asked, pending;
	store_set done, refused;
	store_set forgotten; /* lost since then, so what they took does not count */
	store_set current;   /* the stores that had all this node's sessions when it was sent */
	struct round *next[QUORUM_STORES_MOST];

	struct arena arena;
	size_t answer_count;
	/* In the order of their arrival. Behind the room for one from each store are the id and the owner. */
	struct answer answers[];
};

struct store {
	struct quorum *quorum;
	struct round *first, *last; /* that await its reply */
	struct timer patience;
	bool is_connected, is_overdue;
	bool has_had_grace; /* since its last reply */

	/* By its last heartbeat. */
	bool is_known, is_slow, is_failing, is_full, is_filled;
	uint64_t incarnation, incarnation_age, heard_at, round_trip;

	bool needs_refill;
	uint64_t refill_not_before;
	uint64_t has_refilled, has_filled; /* for its next heartbeat */
};

struct quorum {
	struct quorum_config config;
	struct quorum_ports ports;
	struct timers *timers;
	struct store stores[QUORUM_STORES_MOST];
	enum store_standing standing;
	size_t nearest;
	struct timer reset;

	struct store_command heartbeat; /* the engine's last */
	struct arena heartbeat_arena;
	struct timer beat;
	size_t listings;

	store_set refilling;
	struct repair *repair;
};

#define EACH_STORE(quorum, index) for (size_t index = 0; index < (quorum)->config.store_count; index++)
#define EACH_ANSWER(round, each)                                                                            \
	for (const struct answer *each = (round)->answers; each < (round)->answers + (round)->answer_count; \
	     each++)
#define EACH_ITEM(reply, item)                               \
	for (const struct store_item *item = (reply)->items; \
	     item && item < (reply)->items + (reply)->item_count; item++)

static inline store_set set_of(size_t store)
{
	return (store_set)(1U << store);
}

static inline store_set all_stores(const struct quorum *quorum)
{
	return (store_set)((1U << quorum->config.store_count) - 1);
}

static inline bool is_primary(const struct quorum *quorum, size_t store)
{
	return quorum->config.has_primary && store == 0;
}

/* quorum.c */

store_set connected_stores(const struct quorum *quorum);
store_set overdue_stores(const struct quorum *quorum);
store_set filled_stores(const struct quorum *quorum);
/* Only the filled ones count. */
enum store_standing standing_of(const struct quorum *quorum, store_set stores);

/* To those of `stores` that are connected. NULL if none is, and without memory. */
struct round *round_start(struct quorum *quorum, const struct store_command *command, store_set stores,
                          void (*finished)(struct quorum *quorum, const struct round *round));
/* A `finished` for a round that needs no more than fill_finish_round(). */
void round_ignore(struct quorum *quorum, const struct round *round);
/* Repeats the engine's last heartbeat within that time, to exchange news with the stores. */
void beat_within(struct quorum *quorum, uint64_t delay);

/* join.c */

/* False while the engine's reply is not certain. It may start another round that gives the reply instead. */
bool join(struct quorum *quorum, struct round *round, struct store_reply *reply);
/* By ballot, and then by revision. */
int compare_versions(const struct store_item *a, const struct store_item *b);
/* Of a fetch or a fence. NULL if no store has the session. */
const struct store_item *newest_item(const struct quorum *quorum, const struct round *round);
/* Whether it is a record from that store's snapshot, which enough filled stores lack (rule S4). */
bool is_ghost(const struct quorum *quorum, const struct round *round, size_t store,
              const struct store_item *item);
/* In the reply to a heartbeat, or of any items. */
const struct store_item *item_named(const struct store_reply *reply, struct span id);

/* fill.c */

void fill_take_condition(struct quorum *quorum, size_t store, const struct store_condition *condition);
void fill_note_missed_write(struct quorum *quorum, size_t store);
/* When no store is pending. */
void fill_finish_round(struct quorum *quorum, const struct round *round);
void fill_close(struct quorum *quorum);
