/* The call flows. */
#pragma once

#include "call.h"

struct flow {
	const char *name;
	unsigned manners;
	const struct step *steps[10];
	bool needs_e_rua;
};

extern const struct flow flows[];
extern const size_t flow_count;

/* NULL if there is none. */
const struct flow *flow_named(const char *name);

/* Unless the flow ends the call, it goes on to all that P1 promises: modify, transfer and hang up. */
void flow_lay_out(const struct flow *flow, struct call *call);
/* The same, but with further manners and steps as the seed draws them. */
void flow_improvise(const struct flow *flow, struct call *call);
