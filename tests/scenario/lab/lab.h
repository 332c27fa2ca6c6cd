/*
 * Scenarios: SIP text into real engines, under a fake clock. Each runs without a store, then with one, and
 * then once for each allocation of the engines, which fails. Every run ends in wind_down().
 *
 * `scenario-NAME PATTERN` runs only the tests that match. SCENARIO_VERBOSE=1 makes a failure print whole
 * messages. SCENARIO_QUICK=1 leaves out the failing allocations.
 */
#pragma once

#include "flows.h"
#include "media.h"
#include "store.h"
#include "wind_down.h"

struct scenario {
	const char *name;
	void (*play)(size_t row);
	size_t row_count;
	bool skips_allocations;
};

void scenario_add(const struct scenario *scenario);

#define SCENARIO_REGISTER(name, ...)                                                         \
	__attribute__((constructor)) static void add_##name(void)                            \
	{                                                                                    \
		static const struct scenario scenario = { #name, play_##name, __VA_ARGS__ }; \
		scenario_add(&scenario);                                                     \
	}

#define SCENARIO_ONCE(name, skips_allocations)        \
	static void name(void);                       \
	static void play_##name(size_t index)         \
	{                                             \
		(void)index;                          \
		name();                               \
	}                                             \
	SCENARIO_REGISTER(name, 1, skips_allocations) \
	static void name(void)

#define SCENARIO(name) SCENARIO_ONCE(name, false)
/* For one whose heartbeats make too many allocations to fail each in turn. */
#define SCENARIO_LONG(name) SCENARIO_ONCE(name, true)

/* Runs for each `row` of an array. */
#define SCENARIO_EACH(name, rows)                      \
	static void name(__typeof__(*(rows)) row);     \
	static void play_##name(size_t index)          \
	{                                              \
		name((rows)[index]);                   \
	}                                              \
	SCENARIO_REGISTER(name, COUNT_OF(rows), false) \
	static void name(__typeof__(*(rows)) row)

/* Runs for each `seed` below the count, and no allocation fails. SCENARIO_SEEDS sets another count. */
#define SCENARIO_SEEDED(name, count)          \
	static void play_##name(size_t seed); \
	SCENARIO_REGISTER(name, count, true)  \
	static void play_##name(size_t seed)
