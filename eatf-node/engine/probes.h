/* Asking the other nodes whether they live, and which of them has a session (rule C8). */
#pragma once

#include "cluster/members.h"
#include "cluster/probe.h"
#include "common/index.h"

struct engine;

/* One question to several nodes. Part of whatever waits for it. A zeroed canvass is stopped. */
struct canvass {
	/* The result. */
	member_set answered, silent;
	struct member *holder; /* with the highest epoch, or NULL */
	struct holding holding;
	uint32_t settled_epoch; /* the highest that is more than a claim */

	struct engine *engine;
	struct index_link link;
	struct canvass *next, *prev;
	uint64_t serial, started_at;
	struct span session;
	uint32_t enough;
	member_set awaited;
	unsigned attempts;
	bool was_late;
	struct timer timer;
	void (*done)(struct canvass *canvass);
};

struct probes {
	struct index by_serial;
	struct canvass *open;
	uint64_t serial;
	struct canvass roll_call;
	struct timer next_roll_call;
};

bool probes_open(struct engine *engine);
void probes_close(struct engine *engine);

/*
 * Asks every other node that is not believed to be silent. Ends early if one has the session at an epoch of
 * `enough`. `session` may be empty, and must last. `done` is never called before this returns.
 */
void canvass_start(struct engine *engine, struct canvass *canvass, struct span session, uint32_t enough,
                   void (*done)(struct canvass *canvass));
/* Likewise, one node only. */
void canvass_one(struct engine *engine, struct canvass *canvass, const struct member *member,
                 void (*done)(struct canvass *canvass));
void canvass_stop(struct canvass *canvass);

/* Probes the members whose `probe_at` has come. */
void probes_call_roll(struct engine *engine);

void probes_answer(struct engine *engine, const struct sip_message *probe);
/* False if the response is not to a probe. */
bool probes_take_answer(struct engine *engine, const struct sip_message *response);
