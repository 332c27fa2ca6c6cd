#include "sockets/vitals.h"

#include <sys/resource.h>
#include <sys/time.h>

static const struct metric overloaded = {
	"eatf_overloaded", METRIC_GAUGE, "1 while the node sheds new calls for lack of CPU.", { NULL }
};
static const struct metric turn_seconds = {
	"eatf_loop_turn_seconds", METRIC_HISTOGRAM, "How long each turn of the event loop took.", { NULL }
};
static const struct metric longest_turn = {
	"eatf_loop_turn_longest_seconds", METRIC_GAUGE, "The longest turn of the event loop so far.", { NULL }
};

static struct effort effort_so_far(void)
{
	struct rusage usage = { 0 };
	struct timeval worked;
	getrusage(RUSAGE_THREAD, &usage);
	timeradd(&usage.ru_utime, &usage.ru_stime, &worked);
	return (struct effort){ SECONDS(worked.tv_sec) + worked.tv_usec / 1000, usage.ru_nvcsw };
}

static void judge_load(struct vitals *vitals, uint64_t now)
{
	overload_end_turn(&vitals->overload, now, effort_so_far);
	bool is_overloaded = overload_is_on(&vitals->overload, now);
	if (is_overloaded && !vitals->was_overloaded)
		log_warning(NO_SPAN, "overloaded: some new calls get 503");
	else if (!is_overloaded && vitals->was_overloaded)
		log_info(NO_SPAN, "no longer overloaded");
	vitals->was_overloaded = is_overloaded;
}

void vitals_end_turn(struct vitals *vitals, struct reactor *reactor)
{
	judge_load(vitals, reactor->timers.now);
	double seconds = (double)(uv_hrtime() - reactor->turn_start) / 1e9;
	metrics_observe(reactor->metrics, &turn_seconds, seconds);
	if (seconds > vitals->longest_turn)
		vitals->longest_turn = seconds;
	reactor->turn_start = 0;
}

void vitals_update_gauges(const struct vitals *vitals, struct reactor *reactor)
{
	metrics_set(reactor->metrics, &longest_turn, NULL, NULL, vitals->longest_turn);
	metrics_set(reactor->metrics, &overloaded, NULL, NULL,
	            overload_is_on(&vitals->overload, reactor->timers.now));
}
