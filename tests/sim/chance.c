#include "chance.h"

static uint64_t state;

void chance_seed(uint64_t seed)
{
	state = seed;
	state = draw();
}

/* SplitMix64. */
uint64_t draw(void)
{
	uint64_t bits = state += 0x9e3779b97f4a7c15;
	bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
	bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
	return bits ^ (bits >> 31);
}

uint64_t draw_between(uint64_t least, uint64_t most)
{
	return least + draw() % (most - least + 1);
}

bool draw_percent(unsigned percent)
{
	return percent && draw() % 100 < percent;
}
