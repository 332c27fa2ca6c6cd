/*
 * A hash table of links that are part of what they index. Its size is fixed at the start, so adding to it
 * neither fails nor holds up the loop, and a walk can go on across changes.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A zeroed link is in no index. */
struct index_link {
	struct index_link *next, *prev;
	uint64_t hash;
};

struct index {
	struct index_link **buckets;
	unsigned shift;
};

bool index_open(struct index *index, size_t expected);
void index_close(struct index *index);

/* Links of one key are found in the order in which they were added. */
void index_add(struct index *index, struct index_link *link, uint64_t key);
void index_remove(struct index *index, struct index_link *link);
struct index_link *index_find(const struct index *index, uint64_t key);
struct index_link *index_find_next(const struct index_link *link);

/*
 * Gives the next link of an index whose keys are unique, or NULL after a bounded search. The cursor starts at
 * 0, is 0 again at the end, and fits the numbers of JSON.
 */
struct index_link *index_walk(const struct index *index, uint64_t *cursor);
