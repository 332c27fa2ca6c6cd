/* What the fuzz targets share. Each fuzz_NAME.c is one program, and defines fuzz(). */
#pragma once

#include "common/text.h"

/* Runs one input. The arena is empty. */
void fuzz(struct arena *arena, struct span input);

/* libFuzzer's entry, which replay.c calls too. */
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

#define CHECK(condition) ((condition) ? (void)0 : check_failed(#condition, __FILE__, __LINE__))
_Noreturn void check_failed(const char *condition, const char *file, int line);

/* Takes what stands before the next form feed, as a copy whose ends AddressSanitizer watches. */
struct span cut_field(struct arena *arena, struct span *input);

/* Takes one byte. 0 at the end. */
uint8_t cut_byte(struct span *input);

/* Whether each byte is printable ASCII, or is in `others`. */
bool is_printable(struct span text, const char *others);
