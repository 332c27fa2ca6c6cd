/*
 * Usage: cost-record FILE
 * What one step spends on unpacking and packing that record, beside protobuf-c on the same bytes.
 */
#include "record/record.h"

#include <anchor.pb-c.h>
#include <stdio.h>
#include <time.h>

enum {
	ROUNDS = 200,
	STEPS = 1000
};

static struct arena arena;

static size_t own_step(struct span record)
{
	static struct session session;
	return record_unpack_body(&arena, NO_SPAN, record, &session) ? record_pack_body(&arena, &session).size
	                                                             : 0;
}

static void *allocate(void *context, size_t size)
{
	return arena_alloc(context, size);
}

static void keep(void *context, void *memory)
{
	(void)context, (void)memory;
}

/* At its best: with an arena, and without copying to and from a session or finding equal texts. */
static size_t protobuf_c_step(struct span record)
{
	ProtobufCAllocator allocator = { allocate, keep, &arena };
	Eatf__Anchor *anchor = eatf__anchor__unpack(&allocator, record.size, (const uint8_t *)record.at);
	uint8_t *bytes = anchor ? arena_alloc(&arena, eatf__anchor__get_packed_size(anchor)) : NULL;
	return bytes ? eatf__anchor__pack(anchor, bytes) : 0;
}

static double microseconds_of(size_t (*step)(struct span), struct span record)
{
	clock_t start = clock();
	for (int i = 0; i < STEPS; i++, arena_reset(&arena))
		step(record);
	return (double)(clock() - start) * 1e6 / CLOCKS_PER_SEC / STEPS;
}

int main(int argc, char **argv)
{
	static char bytes[1 << 20];
	FILE *file = argc == 2 ? fopen(argv[1], "rb") : NULL;
	struct span record = { bytes, file ? fread(bytes, 1, sizeof(bytes), file) : 0 };
	if (file)
		fclose(file);
	if (!own_step(record) || !protobuf_c_step(record)) {
		fputs("Usage: cost-record FILE, where the file holds an anchor record\n", stderr);
		return 2;
	}

	double own = 1e9, other = 1e9;
	for (int round = 0; round < ROUNDS; round++) {
		double first = microseconds_of(own_step, record),
		       second = microseconds_of(protobuf_c_step, record);
		own = first < own ? first : own;
		other = second < other ? second : other;
	}
	printf("%zu bytes: %.2f us a step; protobuf-c %.2f us, %.1f times as long\n", record.size, own, other,
	       other / own);
	arena_free(&arena);
	return 0;
}
