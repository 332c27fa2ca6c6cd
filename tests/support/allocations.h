/* Counts the project's allocations, and makes one fail. The linker routes malloc() and its kin here. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The `nth` allocation from now, counted from 1, fails. With 0 none does. */
void allocations_fail(size_t nth);
bool allocations_have_failed(void);

/* Allocations of the test itself neither count nor fail. Gives the setting that it replaces. */
bool allocations_exempt(bool are_exempt);

/* Blocks that have not been freed, exempt ones included. */
size_t allocations_live(void);
