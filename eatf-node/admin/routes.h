/* What the routes of the HTTP interface share. */
#pragma once

#include "admin/admin.h"
#include "admin/alarms.h"
#include "admin/http.h"
#include "admin/json.h"
#include "admin/transfers.h"
#include "common/log.h"

struct admin {
	const struct admin_config *config;
	struct admin_subject subject;
	struct http *http;
	uint64_t started; /* UTC */
	struct recent_transfers transfers;
	struct log_limit refusals;
	struct alarm_watch alarms;
	uv_timer_t alarm_timer;
	struct {
		uint64_t passed; /* UTC, or 0 */
		bool has_failed;
	} test_call;
};

static inline uint64_t steady_now(void)
{
	return uv_hrtime() / 1000000;
}

/* Brings the node's alarms up to date. */
void look_for_alarms(struct admin *admin);

typedef void route_handler(struct admin *admin, struct http_exchange *exchange);

route_handler get_alarms, post_test_call, get_health, get_readiness, get_metrics, get_status, get_nodes,
	get_settings, get_transfers, post_drain, post_resume, get_sessions, get_session, delete_session;

route_handler get_history, get_tally, get_stranded, get_cluster_history, get_cluster_day, get_cluster_nodes;

/* Takes the value. */
void answer_json(struct http_exchange *exchange, unsigned status, json_t *value);
void answer_text(struct http_exchange *exchange, unsigned status, const char *text);
void answer_error(struct http_exchange *exchange, unsigned status, const char *why);
