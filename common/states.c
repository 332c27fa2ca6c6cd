#include "common/states.h"

#include "common/log.h"

unsigned state_move(const struct state_table *table, unsigned from, unsigned to, struct span session)
{
	if (from == to)
		return to;
	for (size_t i = 0; i < table->transition_count; i++)
		if (table->transitions[i].from == from && table->transitions[i].to == to)
			return to;

	log_error(session, "undeclared change of %s from %s to %s", table->name, table->states[from],
	          table->states[to]);
	return to;
}

void state_table_draw(const struct state_table *table, struct text *text)
{
	PUT(text, "stateDiagram-v2\n");
	for (size_t i = 0; i < table->transition_count; i++) {
		const struct transition *move = &table->transitions[i];
		PUT(text, "    ", table->states[move->from], " --> ", table->states[move->to], ": ",
		    move->cause, "\n");
	}
}
