/*
 * Memory for one piece of work, freed all at once. A failed allocation is remembered, so that the work need
 * not check each one: whoever owns the arena checks `failed` at the end, and throws the result away.
 */
#pragma once

#include "common/span.h"

enum {
	ARENA_ALLOCATION_MOST = 1 << 30
};

/* A zeroed arena is ready. */
struct arena {
	struct arena_block *blocks;
	bool failed;
};

/* Aligned for any type, and not zeroed. NULL on failure. */
void *arena_alloc(struct arena *arena, size_t size);

/* Makes an allocation larger where it is. False, which is no failure, unless it is the last and has room. */
bool arena_extend(struct arena *arena, void *memory, size_t size, size_t new_size);

/* Empty on failure. */
struct span arena_copy(struct arena *arena, struct span span);

/* Frees all and clears `failed`, but keeps one block for the next piece of work. */
void arena_reset(struct arena *arena);
void arena_free(struct arena *arena);
