#pragma once

#include <stdio.h>

#include "io/config.h"

/* Sets the error as printf() would, and is false. */
#define IO_FAIL(error, ...) (snprintf((error)->text, sizeof(error)->text, __VA_ARGS__), false)
