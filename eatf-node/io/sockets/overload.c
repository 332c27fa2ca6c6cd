#include "sockets/overload.h"

enum {
	/* A run must be long in both time and work: a node that is merely starved of CPU sheds nothing. */
	RUN_TIME_LEAST = 100,
	RUN_WORK_LEAST = 60,
	OVERLOAD_HOLD = 1000
};

bool overload_sheds(struct overload *overload, uint64_t now, uint64_t lag)
{
	bool is_late = lag > OVERLOAD_LAG_MOST;
	if (is_late && lag > overload->turn_lag)
		overload->turn_lag = lag;
	/* New calls may come by a socket that keeps up, while what they cause piles up at another. */
	return (is_late || overload->was_late) && overload_is_on(overload, now);
}

static void judge_run(struct overload *overload, struct late_turn turn)
{
	const struct late_turn *first = &overload->run;
	/* One that has slept had caught up. It was woken late, and to refuse calls would not help that. */
	if (first->lag && turn.effort.sleeps == first->effort.sleeps) {
		if (turn.at - first->at < RUN_TIME_LEAST ||
		    turn.effort.worked - first->effort.worked < RUN_WORK_LEAST)
			return;
		if (turn.lag >= first->lag || overload_is_on(overload, turn.at))
			overload->until = turn.at + OVERLOAD_HOLD;
	}
	overload->run = turn;
}

void overload_end_turn(struct overload *overload, uint64_t now, struct effort (*effort)(void))
{
	if (overload->turn_lag)
		judge_run(overload, (struct late_turn){ now, overload->turn_lag, effort() });
	else if (!overload_is_on(overload, now))
		overload->run.lag = 0;
	overload->was_late = overload->turn_lag;
	overload->turn_lag = 0;
}
