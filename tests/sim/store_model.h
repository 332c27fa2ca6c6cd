/* The store of cluster/store.h, in memory. test_contract.c holds it to the answers of the real scripts. */
#pragma once

#include "cluster/store.h"
#include "common/arena.h"

/* A zeroed model with an arena is empty. It never frees. */
struct store_model {
	struct arena *arena;
	bool ignores_epochs;
	bool is_full; /* as a Redis that has reached `maxmemory` */
	struct stored_record *records;
	struct stored_key *keys;
	struct stored_lease *leases;
	struct stored_record *fences;

	/* Rule S4. */
	struct span run_id;
	uint64_t incarnation, incarnation_began;
	bool is_filled;
};

struct store_command store_command_copy(struct arena *arena, const struct store_command *command);
const char *store_verb_name(enum store_verb verb);

/* The command must last as long as the model, and the reply does. */
struct store_reply store_model_apply(struct store_model *model, const struct store_command *command,
                                     uint64_t now);

/* The write that a session's record came from, or NULL. */
const struct store_command *store_model_record(const struct store_model *model, struct span id, uint64_t now);

bool store_model_would_take(const struct store_model *model, const struct store_command *write, uint64_t now);

/* The name of a record, fence or index key that is still there at that time. Empty if there is none. */
struct span store_model_leftover(const struct store_model *model, uint64_t at);
