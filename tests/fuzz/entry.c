#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	static struct arena arena;
	fuzz(&arena, (struct span){ (const char *)bytes, size });
	CHECK(!arena.failed);
	arena_reset(&arena);
	return 0;
}
