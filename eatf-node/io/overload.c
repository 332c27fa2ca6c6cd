#include "io/overload.h"

enum {
	/* A run must be long in both time and work: a node that is merely starved of CPU sheds nothing. */
	RUN_TIME_LEAST = 100,
	RUN_MESSAGES_LEAST = 1000,
	OVERLOAD_HOLD = 1000
};

bool overload_sheds(struct overload *overload, uint64_t now, uint64_t lag)
{
	/* New calls may come by a socket that keeps up, while what they cause piles up at another. */
	if (lag <= OVERLOAD_LAG_MOST)
		return overload->was_late && overload_is_on(overload, now);
	if (!overload->messages++) {
		overload->since = now;
		overload->first_lag = lag;
	}
	if (lag > overload->turn_lag)
		overload->turn_lag = lag;
	if (!overload_is_on(overload, now))
		return false;
	overload->until = now + OVERLOAD_HOLD;
	return true;
}

void overload_end_turn(struct overload *overload, uint64_t now)
{
	uint64_t lag = overload->turn_lag;
	overload->turn_lag = 0;
	overload->was_late = lag;
	if (!lag) {
		overload->messages = 0;
	} else if (overload->messages >= RUN_MESSAGES_LEAST && now - overload->since >= RUN_TIME_LEAST) {
		if (lag >= overload->first_lag)
			overload->until = now + OVERLOAD_HOLD;
		overload->messages = 0;
	}
}
