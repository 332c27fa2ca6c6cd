#include "app/history_output.h"

#include <errno.h>

#include "admin/history_entries.h"
#include "admin/history_tasks.h"
#include "admin/json.h"

enum {
	QUEUE_SIZE = 16 * 1024 * 1024,
	WATCH_MILLISECONDS = 250
};

#define METRIC(variable, ...) static const struct metric variable = { __VA_ARGS__ }

METRIC(up, .name = "eatf_history_up", .type = METRIC_GAUGE, .help = "0 while the history cannot be written.");
METRIC(waiting, .name = "eatf_history_waiting_bytes", .type = METRIC_GAUGE,
       .help = "Calls and handovers that wait in memory for the history.");
METRIC(dropped, .name = "eatf_history_dropped_total", .type = METRIC_COUNTER,
       .help = "Calls and handovers lost because the history did not take them.");
METRIC(set_aside, .name = "eatf_history_set_aside_total", .type = METRIC_COUNTER,
       .help = "History files that were damaged, and have been replaced by an empty one.");

/* Only the loop's thread may log. */
static void tell_changes(uv_timer_t *timer)
{
	struct history_output *output = timer->data;
	struct history_status status = history_status(output->history);
	bool has_changed = strcmp(status.problem, output->told.problem) != 0;

	if (status.set_aside != output->told.set_aside)
		log_error(NO_SPAN, "history: the file is damaged, and a new one is begun: %s", status.damage);
	if (has_changed && status.problem[0])
		log_error(NO_SPAN, "history: cannot write %s: %s; calls wait in memory",
		          history_path(output->history), status.problem);
	else if (has_changed)
		log_warning(NO_SPAN, "history: the file is written again");
	output->told = status;
}

bool history_output_open(struct history_output *output, uv_loop_t *loop, const char *path, unsigned days,
                         const struct engine_config *config, struct metrics *metrics)
{
	if (!path)
		return true;
	*output = (struct history_output){ .history = history_open(path, days, QUEUE_SIZE),
		                           .config = config,
		                           .metrics = metrics };
	if (!output->history) {
		log_error(NO_SPAN, "history: cannot start: %s", strerror(errno));
		return false;
	}
	uv_timer_init(loop, &output->watch);
	output->watch.data = output;
	uv_timer_start(&output->watch, tell_changes, WATCH_MILLISECONDS, WATCH_MILLISECONDS);
	return true;
}

void history_output_add(struct history_output *output, const struct history_entry *entry,
                        const struct arena *arena)
{
	if (output->history && (arena->failed || !history_add(output->history, entry)) &&
	    log_limit_allows(&output->complaints, utc_now()))
		log_error(entry->session, "history: this %s is lost, as there is no room for it in memory",
		          entry->table == TABLE_CALLS ? "call" : "handover");
}

void history_output_add_call(struct history_output *output, const struct session *session)
{
	if (!output->history)
		return;

	struct history_entry entry = call_entry(&output->arena, session, output->config);

	history_output_add(output, &entry, &output->arena);
	arena_reset(&output->arena);
}

void history_output_update_gauges(struct history_output *output)
{
	if (!output->history)
		return;

	struct history_status status = history_status(output->history);

	metrics_set(output->metrics, &up, NULL, NULL, !status.problem[0]);
	metrics_set(output->metrics, &waiting, NULL, NULL, (double)status.waiting);
	metrics_set(output->metrics, &dropped, NULL, NULL, (double)status.dropped);
	metrics_set(output->metrics, &set_aside, NULL, NULL, (double)status.set_aside);
}

void history_output_stop(struct history_output *output)
{
	if (!output->history)
		return;
	tell_changes(&output->watch);
	uv_close((uv_handle_t *)&output->watch, NULL);
}

void history_output_close(struct history_output *output)
{
	/* A search that hangs on the disk still uses the history, which then lasts until the exit. */
	bool is_free = tasks_finish();

	if (output->history && (!is_free || !history_close(output->history)))
		log_error(NO_SPAN, "history: the file did not take the last calls, which may be lost");
	arena_free(&output->arena);
}
