#include "allocations.h"

static size_t countdown, live;
static bool has_failed, is_exempt;

void allocations_fail(size_t nth)
{
	countdown = nth;
	has_failed = false;
}

bool allocations_have_failed(void)
{
	return has_failed;
}

bool allocations_exempt(bool are_exempt)
{
	bool was_exempt = is_exempt;
	is_exempt = are_exempt;
	return was_exempt;
}

size_t allocations_live(void)
{
	return live;
}

static bool must_fail(void)
{
	if (is_exempt || !countdown || --countdown)
		return false;
	has_failed = true;
	return true;
}

static void *counted(void *memory)
{
	live += memory != NULL;
	return memory;
}

/* The linker's --wrap chooses these names. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void *__real_malloc(size_t size), *__wrap_malloc(size_t size);
void *__real_calloc(size_t count, size_t size), *__wrap_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size), *__wrap_realloc(void *memory, size_t size);
void __real_free(void *memory), __wrap_free(void *memory);

void *__wrap_malloc(size_t size)
{
	return must_fail() ? NULL : counted(__real_malloc(size));
}

void *__wrap_calloc(size_t count, size_t size)
{
	return must_fail() ? NULL : counted(__real_calloc(count, size));
}

void *__wrap_realloc(void *memory, size_t size)
{
	if (!memory)
		return __wrap_malloc(size);
	return must_fail() ? NULL : __real_realloc(memory, size);
}

void __wrap_free(void *memory)
{
	live -= memory != NULL;
	__real_free(memory);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
