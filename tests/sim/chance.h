/* The one source of chance: a seed fixes every draw. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void chance_seed(uint64_t seed);
uint64_t draw(void);
/* Both ends are included. */
uint64_t draw_between(uint64_t least, uint64_t most);
bool draw_percent(unsigned percent);

#define DRAW_FROM(array) ((array)[draw() % (sizeof(array) / sizeof((array)[0]))])
