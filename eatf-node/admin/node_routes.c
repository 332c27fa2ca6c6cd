/* The routes about the node and its cluster. */
#include <inttypes.h>

#include "admin/routes.h"
#include "engine/inspect.h"

static const char *const phase_names[] = {
	[ENGINE_SERVING] = "serving", [ENGINE_DRAINING] = "draining", [ENGINE_DRAINED] = "drained"
};

static const struct metric test_call_passed = {
	"eatf_test_call_success_timestamp_seconds",
	METRIC_GAUGE,
	"When a test call last passed, since 1970; 0 if none has since the start.",
	{ NULL }
};
static const struct metric test_call_failed = {
	"eatf_test_call_failed", METRIC_GAUGE, "1 if the last test call failed.", { NULL }
};
static const struct metric test_call_overdue = {
	"eatf_test_call_overdue", METRIC_GAUGE, "1 if no test call has passed within test-call-age.", { NULL }
};

void get_health(struct admin *admin, struct http_exchange *exchange)
{
	(void)admin;
	answer_text(exchange, 200, "alive");
}

void get_readiness(struct admin *admin, struct http_exchange *exchange)
{
	enum engine_phase phase = engine_phase(io_engine(admin->subject.io));

	answer_text(exchange, phase == ENGINE_SERVING ? 200 : 503, phase_names[phase]);
}

static void update_gauges(struct admin *admin)
{
	struct metrics *metrics = admin->subject.metrics;
	uint64_t passed = admin->test_call.passed, age = admin->config->test_call_age;

	admin->subject.update_gauges(admin->subject.context);
	metrics_set(metrics, &test_call_passed, NULL, NULL, (double)passed / 1000);
	metrics_set(metrics, &test_call_failed, NULL, NULL, admin->test_call.has_failed);
	metrics_set(metrics, &test_call_overdue, NULL, NULL,
	            age && utc_now() > (passed ? passed : admin->started) + age);
}

void get_metrics(struct admin *admin, struct http_exchange *exchange)
{
	update_gauges(admin);
	metrics_print(admin->subject.metrics, &exchange->body);
	exchange->content_type = "text/plain; version=0.0.4; charset=utf-8";
	exchange->status = 200;
}

static size_t sentinels_up(const struct admin_subject *subject)
{
	io_update_gauges(subject->io);
	return (size_t)metrics_sum(subject->metrics, "eatf_redis_sentinels_up", NULL);
}

static json_t *store_json(const struct io_store *store)
{
	static const char *const states[] = { [QUORUM_STORE_UP] = "up",
		                              [QUORUM_STORE_DOWN] = "down",
		                              [QUORUM_STORE_SLOW] = "slow",
		                              [QUORUM_STORE_FULL] = "full" };
	bool has_round_trip = store->round_trip > 0 && store->state != QUORUM_STORE_DOWN;

	return OBJECT_OF(
		MEMBER("server", json_of_span(store->server)),
		MEMBER("setting", json_string(store->is_site_store ? "site-redis" : "redis")),
		MEMBER("state", json_string(states[store->state])),
		MEMBER("reason", json_or_null(span_of(store->reason))),
		MEMBER("run_id", json_or_null(span_of(store->run_id))),
		MEMBER("round_trip_ms", has_round_trip ? json_real(store->round_trip * 1000) : json_null()),
		MEMBER("filled", json_boolean(store->is_filled)),
		MEMBER("evicting", json_boolean(store->is_evicting)),
		MEMBER("replicas_down", json_of_count(store->replicas_down)));
}

static json_t *stores_json(struct io *io)
{
	struct io_store stores[QUORUM_STORES_MOST];
	size_t count = io_stores(io, stores);
	json_t *list = json_array();

	for (size_t i = 0; i < count; i++)
		json_array_append_new(list, store_json(&stores[i]));
	return list;
}

static json_t *status_json(struct admin *admin)
{
	const struct engine_config *config = admin->subject.engine_config;
	struct engine *engine = io_engine(admin->subject.io);
	struct engine_status status = engine_status(engine);
	const char *redis = status.store_up ? "up" : "down";

	return OBJECT_OF(
		MEMBER("node_id", json_of_span(config->node_id)), MEMBER("site", json_of_span(config->site)),
		MEMBER("boot", json_of_span(status.boot)), MEMBER("version", json_string(EATF_VERSION)),
		MEMBER("started", json_of_utc(admin->started)),
		MEMBER("state", json_string(phase_names[engine_phase(engine)])),
		MEMBER("redis", json_string(config->has_store ? redis : "none")),
		MEMBER("sentinels", json_of_count(admin->subject.sentinel_count)),
		MEMBER("sentinels_up", json_of_count(sentinels_up(&admin->subject))),
		MEMBER("stores", stores_json(admin->subject.io)),
		MEMBER("stores_digest", json_sprintf("%016" PRIx64, admin->subject.stores_digest)),
		MEMBER("sessions", json_of_count(status.sessions)),
		MEMBER("unsaved", json_of_count(status.unsaved)));
}

void get_status(struct admin *admin, struct http_exchange *exchange)
{
	answer_json(exchange, 200, status_json(admin));
}

static void add_node(void *nodes, const struct node_view *node)
{
	json_array_append_new(
		nodes, OBJECT_OF(MEMBER("node_id", json_or_null(node->node_id)),
	                         MEMBER("site", json_or_null(node->site)),
	                         MEMBER("address", json_of_span(node->address)),
	                         MEMBER("admin", json_or_null(node->admin)),
	                         MEMBER("boot", json_or_null(node->boot)),
	                         MEMBER("version", json_or_null(node->version)),
	                         MEMBER("state", json_string(node->state)),
	                         MEMBER("sessions", json_of_count(node->sessions)),
	                         MEMBER("self", json_boolean(node->is_self)),
	                         MEMBER("reachable", json_boolean(node->is_self || node->is_reachable)),
	                         MEMBER("round_trip_ms", node->is_reachable && !node->is_self
	                                                         ? json_of_count(node->round_trip)
	                                                         : json_null())));
}

static json_t *nodes_json(struct admin *admin)
{
	json_t *nodes = json_array();

	engine_each_node(io_engine(admin->subject.io), add_node, nodes);
	return nodes;
}

void get_nodes(struct admin *admin, struct http_exchange *exchange)
{
	answer_json(exchange, 200, OBJECT_OF(MEMBER("nodes", nodes_json(admin))));
}

static json_t *settings_json(const struct admin *admin)
{
	json_t *settings = json_array();

	for (size_t i = 0; i < admin->config->setting_count; i++) {
		const struct admin_setting *setting = &admin->config->settings[i];

		json_array_append_new(settings,
		                      OBJECT_OF(MEMBER("name", json_string(setting->name)),
		                                MEMBER("value", json_of_span(setting->value)),
		                                MEMBER("must_agree", json_boolean(setting->must_agree))));
	}
	return settings;
}

void get_settings(struct admin *admin, struct http_exchange *exchange)
{
	answer_json(exchange, 200, OBJECT_OF(MEMBER("settings", settings_json(admin))));
}

void look_for_alarms(struct admin *admin)
{
	struct node_report report = { status_json(admin), nodes_json(admin), settings_json(admin) };

	update_gauges(admin);
	alarm_watch_look(&admin->alarms, &report, admin->subject.metrics, steady_now(), utc_now());
	json_decref(report.status);
	json_decref(report.nodes);
	json_decref(report.settings);
}

void get_alarms(struct admin *admin, struct http_exchange *exchange)
{
	look_for_alarms(admin);
	answer_json(exchange, 200, OBJECT_OF(MEMBER("alarms", json_incref(admin->alarms.alarms))));
}

/* Only the caller can tell whether a whole test call passed, so eatfctl reports it. */
void post_test_call(struct admin *admin, struct http_exchange *exchange)
{
	struct span result = http_argument(exchange, "result");
	bool has_passed = span_equal(result, SPAN("passed"));

	if (!has_passed && !span_equal(result, SPAN("failed"))) {
		answer_error(exchange, 400, "the argument result must be passed or failed");
		return;
	}
	if (has_passed)
		admin->test_call.passed = utc_now();
	else
		log_warning(NO_SPAN, "a test call from %s has failed",
		            address_format_ip(&exchange->client).text);
	admin->test_call.has_failed = !has_passed;
	get_status(admin, exchange);
}

void get_transfers(struct admin *admin, struct http_exchange *exchange)
{
	answer_json(exchange, 200, OBJECT_OF(MEMBER("transfers", recent_transfers_json(&admin->transfers))));
}

void post_drain(struct admin *admin, struct http_exchange *exchange)
{
	log_warning(NO_SPAN, "drain asked for over HTTP by %s", address_format(&exchange->client).text);
	engine_drain(io_engine(admin->subject.io));
	get_status(admin, exchange);
}

void post_resume(struct admin *admin, struct http_exchange *exchange)
{
	if (*admin->subject.is_stopping) {
		answer_error(exchange, 409, "the node has been told to stop, and exits once it is drained");
		return;
	}
	log_warning(NO_SPAN, "resume asked for over HTTP by %s", address_format(&exchange->client).text);
	engine_resume(io_engine(admin->subject.io));
	get_status(admin, exchange);
}
