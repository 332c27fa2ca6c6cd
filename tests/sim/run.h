/* One run, from the nodes' start until nothing of its calls is left. */
#pragma once

#include "flows.h"

enum {
	/* For `stores`: the one of the setting `redis`. */
	PRIMARY_ONLY = STORES_MOST + 1
};

/* All that fixes a run. */
struct recipe {
	uint64_t seed;
	const struct flow *flow; /* the only call; NULL for calls that the seed draws */
	enum {
		DRAWN_FAULTS,
		NO_FAULTS,
		ONE_KILL
	} faults;
	unsigned kill_at;     /* the point */
	bool restarts;        /* after the kill */
	unsigned faults_most; /* that are drawn; 0 for five */
	unsigned stores;      /* 0 if the seed draws them */
	enum safeguard without;
	bool allows_no_loss; /* a call that is stopped fails the run, whatever limit holds */
	unsigned denied;     /* a limit that excuses nothing */
};

/* Leaves what it finds in `verdict`. */
void run(const struct recipe *recipe);
