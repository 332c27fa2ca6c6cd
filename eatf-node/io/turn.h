/* The end of a turn of the loop: timers, output, and the next waking. */
#pragma once

#include "io/state.h"

/* Runs each time before the loop sleeps, so whatever any event has caused leaves here, together. */
void turn_end(uv_prepare_t *handle);

/* Sends what is waiting. */
void turn_flush(struct io *io);
