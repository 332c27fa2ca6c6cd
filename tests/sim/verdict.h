/* What a run has found. */
#pragma once

#include "world.h"

struct call;

enum promise {
	P1_SURVIVAL,
	P2_WITHOUT_STORE,
	P3_FENCING,
	P4_ONE_ANSWER,
	P5_NO_LEAK,
	PROTOCOL, /* an RFC, or a rule of the procedures */
	PROMISE_COUNT
};

/* The limits of the promises, as a set. docs/simulator.md says when each holds. */
enum limit {
	NO_LIMIT = 0,
	SPLIT = 1 << 0,
	RECORD_LOST = 1 << 1,
	CUT_OFF = 1 << 2,
	UNANSWERED = 1 << 3,
	TWO_SESSIONS = 1 << 4,
	NO_STORE = 1 << 5,
	NO_NETWORK = 1 << 6,
	GIVEN_UP = 1 << 7,
	SPARE_FORK = 1 << 8,
	UNRECORDED = 1 << 9,
	NO_STAND_IN = 1 << 10,
	LIMIT_COUNT = 11
};

struct verdict {
	unsigned denied; /* limits */
	bool is_broken;
	unsigned excuse; /* the limit of the last breach, if it had one */
	/* Of the first breach that no limit excused, or else of the last. */
	enum promise promise;
	char text[256];
};

/* Over all the runs of the process. */
struct tally {
	unsigned long calls, completed, transfers, takeovers, faults;
	unsigned long excused[LIMIT_COUNT], lost[LIMIT_COUNT]; /* breaches, and those that ended a call */
};

extern struct verdict verdict;
extern struct tally tally;

const char *promise_name(enum promise promise);
const char *limit_name(unsigned index);
/* The index of the limit that gets the blame. */
unsigned limit_index(unsigned limits);

/* How many calls the limits have stopped, over all runs. */
unsigned long tally_lost(void);
/* The last breach fails the run after all. */
void verdict_withdraw_excuse(void);

/* Fails the run, unless `limits`, those that hold now and would excuse it, has any. `call` may be NULL. */
void breach(const struct call *call, enum promise promise, unsigned limits, const char *format, ...)
	__attribute__((format(printf, 4, 5)));
