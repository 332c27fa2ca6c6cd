/* State machines as tables: what may follow what, and why. The manual's diagrams are drawn from them. */
#pragma once

#include "common/text.h"

struct transition {
	unsigned from, to;
	const char *cause;
};

struct state_table {
	const char *name;
	const char *const *states;
	const struct transition *transitions;
	size_t transition_count;
};

#define STATE_TABLE(name, states, transitions)                   \
	{                                                        \
		name, states, transitions, COUNT_OF(transitions) \
	}

/* Gives `to`. A change that the table lacks is a fault of the program: it is logged, and the call goes on. */
unsigned state_move(const struct state_table *table, unsigned from, unsigned to, struct span session);

/* As a Mermaid diagram. */
void state_table_draw(const struct state_table *table, struct text *text);
