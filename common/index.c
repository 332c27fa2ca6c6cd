#include "common/index.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	BITS_LEAST = 10,
	BITS_MOST = 22,
	CURSOR_SHIFT = 12,
	BUCKETS_A_WALK = 256
};

/* Fibonacci hashing: no two keys get the same hash. */
static uint64_t hash_of(uint64_t key)
{
	return key * 0x9e3779b97f4a7c15;
}

bool index_open(struct index *index, size_t expected)
{
	unsigned bits = BITS_LEAST;
	while (bits < BITS_MOST && (size_t)1 << bits < expected)
		bits++;
	*index = (struct index){ calloc((size_t)1 << bits, sizeof(*index->buckets)), 64 - bits };
	return index->buckets;
}

void index_close(struct index *index)
{
	free(index->buckets);
}

void index_add(struct index *index, struct index_link *link, uint64_t key)
{
	link->hash = hash_of(key);
	DL_APPEND(index->buckets[link->hash >> index->shift], link);
}

void index_remove(struct index *index, struct index_link *link)
{
	if (link->prev)
		DL_DELETE(index->buckets[link->hash >> index->shift], link);
	link->next = link->prev = NULL;
}

static struct index_link *first_with(struct index_link *link, uint64_t hash)
{
	while (link && link->hash != hash)
		link = link->next;
	return link;
}

struct index_link *index_find(const struct index *index, uint64_t key)
{
	return first_with(index->buckets[hash_of(key) >> index->shift], hash_of(key));
}

struct index_link *index_find_next(const struct index_link *link)
{
	return first_with(link->next, link->hash);
}

static struct index_link *lowest_from(struct index_link *link, uint64_t cursor)
{
	struct index_link *lowest = NULL;
	for (; link; link = link->next)
		if (link->hash >> CURSOR_SHIFT >= cursor && (!lowest || link->hash < lowest->hash))
			lowest = link;
	return lowest;
}

struct index_link *index_walk(const struct index *index, uint64_t *cursor)
{
	unsigned shift = index->shift - CURSOR_SHIFT;
	for (unsigned looked = 0; looked < BUCKETS_A_WALK; looked++) {
		uint64_t bucket = *cursor >> shift;
		if (bucket > UINT64_MAX >> index->shift) {
			*cursor = 0;
			return NULL;
		}
		struct index_link *link = lowest_from(index->buckets[bucket], *cursor);
		*cursor = link ? (link->hash >> CURSOR_SHIFT) + 1 : (bucket + 1) << shift;
		if (link)
			return link;
	}
	return NULL;
}
