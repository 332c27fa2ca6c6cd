#include "app/node.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "admin/admin.h"
#include "app/call_records.h"
#include "app/gauges.h"
#include "app/handovers.h"
#include "app/log_output.h"
#include "app/reload.h"
#include "app/setting_table.h"
#include "app/signals.h"
#include "app/supervisor.h"
#include "engine/inspect.h"

struct node {
	struct settings *settings, *reloaded;
	const struct settings_sources *sources;
	uv_loop_t loop;
	struct signals signals;
	struct metrics *metrics;
	struct log_output log;
	struct call_records records;
	struct history_output history;
	struct handovers handovers;
	struct supervisor supervisor;
	struct io *io;
	struct admin *admin;
	bool is_stopping;
	int exit_code;
};

/* Closes all that keeps the loop running. */
static void stop(struct node *node, int exit_code)
{
	node->exit_code = exit_code;
	if (node->admin)
		admin_close(node->admin);
	node->admin = NULL;
	if (node->io)
		io_close(node->io);
	node->io = NULL;
	handovers_close(&node->handovers);
	history_output_stop(&node->history);
	supervisor_close(&node->supervisor);
	signals_close(&node->signals);
}

static void on_turned(void *context)
{
	struct node *node = context;

	if (node->is_stopping && node->io && engine_phase(io_engine(node->io)) == ENGINE_DRAINED) {
		log_info(NO_SPAN, "stopped");
		stop(node, EXIT_SUCCESS);
	}
}

static void on_noted(void *context, struct span session, const struct session_event *event)
{
	struct node *node = context;

	handovers_take_event(&node->handovers, session, event);
	if (node->admin)
		admin_note(node->admin, session, event);
}

static void on_answered(void *context, const struct transfer_answer *answer)
{
	struct node *node = context;

	handovers_take_answer(&node->handovers, answer);
}

static void on_ended(void *context, const struct session *session)
{
	struct node *node = context;

	if (node->records.spool)
		call_records_add(&node->records, session);
	history_output_add_call(&node->history, session);
}

static void update_gauges(void *context)
{
	struct node *node = context;

	io_update_gauges(node->io);
	history_output_update_gauges(&node->history);
	gauges_update(node->metrics, node->log.spool, node->records.spool);
}

static void reload_settings(struct node *node)
{
	struct settings *fresh = reload(node->settings, node->sources, node->io);

	gauges_note_reload(node->metrics, !fresh);
	if (fresh) {
		gauges_note_warnings(node->metrics, fresh->warning_count);
		reload_free(node->reloaded);
		node->reloaded = fresh;
	}
}

static void on_signal(uv_signal_t *handle, int number)
{
	struct node *node = handle->data;

	if (number == SIGHUP) {
		reload_settings(node);
	} else if (node->is_stopping) {
		log_warning(NO_SPAN, "told again to stop: exiting now, with %zu sessions",
		            engine_status(io_engine(node->io)).sessions);
		stop(node, EXIT_FAILURE);
	} else {
		log_info(NO_SPAN, "told to stop: draining first; a second signal exits at once");
		node->is_stopping = true;
		supervisor_tell(&node->supervisor, "STOPPING=1");
		engine_drain(io_engine(node->io));
	}
}

static void raise_file_limit(void)
{
	struct rlimit limit;

	if (!getrlimit(RLIMIT_NOFILE, &limit)) {
		limit.rlim_cur = limit.rlim_max;
		setrlimit(RLIMIT_NOFILE, &limit);
	}
}

static bool open_records(struct node *node)
{
	const char *path = node->settings->call_records;

	if (!path || call_records_open(&node->records, path, &node->settings->engine))
		return true;
	log_error(NO_SPAN, "call-records: cannot open %s: %s", path, strerror(errno));
	return false;
}

static bool open_history(struct node *node)
{
	const struct settings *settings = node->settings;

	return history_output_open(&node->history, &node->loop, settings->history,
	                           (unsigned)settings->history_days, &settings->engine, node->metrics);
}

static bool open_io(struct node *node)
{
	struct io_observer observer = { .context = node,
		                        .noted = on_noted,
		                        .answered = on_answered,
		                        .ended = node->records.spool || node->history.history ? on_ended
		                                                                              : NULL,
		                        .turned = on_turned };
	struct io_error error;

	node->io = io_open(&node->loop, &node->settings->io, &node->settings->engine, node->metrics,
	                   &observer, &error);
	if (!node->io)
		log_error(NO_SPAN, "%s", error.text);
	return node->io;
}

static bool open_admin(struct node *node)
{
	const struct admin_config *config = &node->settings->admin;
	const struct redis_location *redis = &node->settings->io.redis;
	struct admin_subject subject = { .io = node->io,
		                         .engine_config = &node->settings->engine,
		                         .metrics = node->metrics,
		                         .history = node->history.history,
		                         .sentinel_count = redis->primary_name.size ? redis->server_count : 0,
		                         .stores_digest = io_stores_digest(&node->settings->io),
		                         .is_stopping = &node->is_stopping,
		                         .update_gauges = update_gauges,
		                         .context = node };

	if (config->address.family == FAMILY_NONE ||
	    (node->admin = admin_open(&node->loop, config, &subject)))
		return true;

	const char *why = strerror(errno);
	log_error(NO_SPAN, "admin: cannot listen on %s: %s; choose another address, or off",
	          address_format(&config->address).text, why);
	return false;
}

static void announce(struct node *node)
{
	struct span listen = settings_value(node->settings, "listen"),
		    admin = settings_value(node->settings, "admin");

	log_info(NO_SPAN, "eatf-node " EATF_VERSION " is ready: SIP on %.*s; admin %.*s", SPAN_ARGS(listen),
	         SPAN_ARGS(admin));
	supervisor_tell(&node->supervisor, "READY=1");
}

static void serve(struct node *node)
{
	settings_log_warnings(node->settings);
	gauges_start(node->metrics, &node->settings->engine);
	gauges_note_warnings(node->metrics, node->settings->warning_count);
	supervisor_open(&node->supervisor, &node->loop);
	signals_open(&node->signals, &node->loop, on_signal, node);
	handovers_open(&node->handovers, &node->loop, &node->settings->engine, node->metrics, &node->history);
	if (open_records(node) && open_history(node) && open_io(node) && open_admin(node))
		announce(node);
	else
		stop(node, EXIT_FAILURE);

	uv_run(&node->loop, UV_RUN_DEFAULT);
	uv_loop_close(&node->loop);
	call_records_close(&node->records);
	history_output_close(&node->history);
}

int node_run(struct settings *settings, const struct settings_sources *sources)
{
	struct node node = { .settings = settings, .sources = sources, .exit_code = EXIT_FAILURE };

	raise_file_limit();
	log_set_level(settings->log_level);
	if (!log_output_open(&node.log, settings->log_format, settings->engine.node_id)) {
		perror("eatf-node: cannot start the log");
		return EXIT_FAILURE;
	}

	node.metrics = metrics_new();
	if (node.metrics && !uv_loop_init(&node.loop))
		serve(&node);
	else
		log_error(NO_SPAN, "cannot start: out of memory or file descriptors");

	metrics_free(node.metrics);
	reload_free(node.reloaded);
	log_output_close(&node.log);
	return node.exit_code;
}
