#include "common/arena.h"

#include <stdalign.h>
#include <stdlib.h>

#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(memory, size) ((void)(memory), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(memory, size) ((void)(memory), (void)(size))
#endif

enum {
	BLOCK_ROOM = 64 * 1024
};

struct arena_block {
	struct arena_block *older;
	size_t used, room;
	alignas(max_align_t) char bytes[];
};

/* Leaves at least one byte between allocations, where AddressSanitizer can see an overrun. */
static size_t padded(size_t size)
{
	return (size / alignof(max_align_t) + 1) * alignof(max_align_t);
}

/* Inlined after malloc(), it makes gcc 14 warn that poisoning reads the new bytes. */
__attribute__((noinline)) static void empty_block(struct arena_block *block)
{
	block->used = 0;
	ASAN_POISON_MEMORY_REGION(block->bytes, block->room);
}

static bool make_room(struct arena *arena, size_t size)
{
	if (arena->blocks && size <= arena->blocks->room - arena->blocks->used)
		return true;
	size_t room = size > BLOCK_ROOM ? size : BLOCK_ROOM;
	struct arena_block *block = malloc(sizeof *block + room);
	if (!block)
		return false;
	block->older = arena->blocks;
	block->room = room;
	empty_block(block);
	arena->blocks = block;
	return true;
}

void *arena_alloc(struct arena *arena, size_t size)
{
	if (size > ARENA_ALLOCATION_MOST || !make_room(arena, padded(size))) {
		arena->failed = true;
		return NULL;
	}
	void *memory = arena->blocks->bytes + arena->blocks->used;
	arena->blocks->used += padded(size);
	ASAN_UNPOISON_MEMORY_REGION(memory, size);
	return memory;
}

bool arena_extend(struct arena *arena, void *memory, size_t size, size_t new_size)
{
	struct arena_block *block = arena->blocks;
	if (!block || block->used < padded(size))
		return false;
	size_t start = block->used - padded(size);
	if (memory != block->bytes + start || new_size >= block->room - start)
		return false;
	block->used = start + padded(new_size);
	ASAN_UNPOISON_MEMORY_REGION(memory, new_size);
	return true;
}

struct span arena_copy(struct arena *arena, struct span span)
{
	char *copy = span.size ? arena_alloc(arena, span.size) : NULL;
	return copy ? (struct span){ memcpy(copy, span.at, span.size), span.size } : NO_SPAN;
}

void arena_reset(struct arena *arena)
{
	struct arena_block *kept = NULL;
	for (struct arena_block *block = arena->blocks, *older; block; block = older) {
		older = block->older;
		if (!kept && block->room == BLOCK_ROOM)
			kept = block;
		else
			free(block);
	}
	if (kept) {
		kept->older = NULL;
		empty_block(kept);
	}
	*arena = (struct arena){ .blocks = kept };
}

void arena_free(struct arena *arena)
{
	arena_reset(arena);
	free(arena->blocks);
	arena->blocks = NULL;
}
