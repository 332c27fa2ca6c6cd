#pragma once

#include <stdio.h>

/* One sentence for the operator, which names the setting at fault. */
struct io_error {
	char text[512];
};

/* Sets the error as printf() would, and is false. */
#define IO_FAIL(error, ...) (snprintf((error)->text, sizeof(error)->text, __VA_ARGS__), false)
