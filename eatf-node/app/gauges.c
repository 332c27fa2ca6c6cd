#include "app/gauges.h"

#include <time.h>
#include <uv.h>

#define METRIC(variable, ...) static const struct metric variable = { __VA_ARGS__ }

METRIC(build, .name = "eatf_build_info", .type = METRIC_GAUGE, .labels = { "version" },
       .help = "Always 1; the label is the node's version.");
METRIC(uses_store, .name = "eatf_store_configured", .type = METRIC_GAUGE,
       .help = "1 if site-redis or redis is set.");
METRIC(session_limit, .name = "eatf_sessions_limit", .type = METRIC_GAUGE,
       .help = "The max-sessions setting.");
METRIC(reload_failed, .name = "eatf_reload_failed", .type = METRIC_GAUGE,
       .help = "1 if the last SIGHUP found a bad setting, and so changed nothing.");
METRIC(warnings, .name = "eatf_settings_warnings", .type = METRIC_GAUGE,
       .help = "Settings that work, but are surely a mistake.");
METRIC(log_drops, .name = "eatf_log_lines_dropped_total", .type = METRIC_COUNTER,
       .help = "Log lines dropped because standard error did not take them.");
METRIC(record_drops, .name = "eatf_call_records_dropped_total", .type = METRIC_COUNTER,
       .help = "Call records lost because their file did not take them.");
METRIC(records_waiting, .name = "eatf_call_records_waiting_bytes", .type = METRIC_GAUGE,
       .help = "Call records that wait in memory for their file.");
METRIC(started, .name = "process_start_time_seconds", .type = METRIC_GAUGE,
       .help = "When the process started, since 1970.");
METRIC(cpu, .name = "process_cpu_seconds_total", .type = METRIC_COUNTER, .help = "CPU time used.");
METRIC(memory, .name = "process_resident_memory_bytes", .type = METRIC_GAUGE, .help = "Memory in use.");

static void set(struct metrics *metrics, const struct metric *metric, double value)
{
	metrics_set(metrics, metric, NULL, NULL, value);
}

void gauges_start(struct metrics *metrics, const struct engine_config *config)
{
	metrics_set(metrics, &build, EATF_VERSION, NULL, 1);
	set(metrics, &uses_store, config->has_store);
	set(metrics, &session_limit, (double)config->max_sessions);
	set(metrics, &started, (double)time(NULL));
	gauges_note_reload(metrics, false);
}

void gauges_note_reload(struct metrics *metrics, bool has_failed)
{
	set(metrics, &reload_failed, has_failed);
}

void gauges_note_warnings(struct metrics *metrics, size_t count)
{
	set(metrics, &warnings, (double)count);
}

void gauges_update(struct metrics *metrics, struct spool *log, struct spool *records)
{
	struct spool_status status = records ? spool_status(records) : (struct spool_status){ 0 };
	size_t resident;

	set(metrics, &log_drops, (double)spool_status(log).dropped);
	set(metrics, &record_drops, (double)status.dropped);
	set(metrics, &records_waiting, (double)status.waiting);
	set(metrics, &cpu, (double)clock() / CLOCKS_PER_SEC);
	if (!uv_resident_set_memory(&resident))
		set(metrics, &memory, (double)resident);
}
