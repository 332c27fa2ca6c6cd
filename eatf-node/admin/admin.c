#include <stdlib.h>

#include "admin/access.h"
#include "admin/page.h"
#include "admin/routes.h"

enum {
	ALARM_INTERVAL = 5000
};

static const struct route {
	const char *method;
	const char *path; /* one that ends in a slash is followed by an id */
	route_handler *handle;
} routes[] = {
	{ "GET", "/healthz", get_health },
	{ "GET", "/readyz", get_readiness },
	{ "GET", "/metrics", get_metrics },
	{ "GET", "/v1/status", get_status },
	{ "GET", "/v1/nodes", get_nodes },
	{ "GET", "/v1/settings", get_settings },
	{ "GET", "/v1/transfers", get_transfers },
	{ "GET", "/v1/sessions", get_sessions },
	{ "GET", "/v1/sessions/", get_session },
	{ "DELETE", "/v1/sessions/", delete_session },
	{ "POST", "/v1/drain", post_drain },
	{ "POST", "/v1/resume", post_resume },
	{ "GET", "/v1/alarms", get_alarms },
	{ "POST", "/v1/test-call", post_test_call },
	{ "GET", "/v1/history", get_history },
	{ "GET", "/v1/history/tally", get_tally },
	{ "GET", "/v1/stranded", get_stranded },
	{ "GET", "/v1/cluster/history", get_cluster_history },
	{ "GET", "/v1/cluster/day", get_cluster_day },
	{ "GET", "/v1/cluster/nodes", get_cluster_nodes },
};

static const struct page_file {
	const char *path, *content_type;
	const struct span *content;
} page_files[] = {
	{ "/", "text/html; charset=utf-8", &page_index_html },
	{ "/status.css", "text/css; charset=utf-8", &page_status_css },
	{ "/status.js", "text/javascript; charset=utf-8", &page_status_js },
};

void answer_json(struct http_exchange *exchange, unsigned status, json_t *value)
{
	exchange->status = status;
	exchange->content_type = "application/json";
	exchange->body.size = 0;
	text_take_json(&exchange->body, value);
	PUT(&exchange->body, "\n");
}

void answer_text(struct http_exchange *exchange, unsigned status, const char *text)
{
	exchange->status = status;
	exchange->content_type = "text/plain; charset=utf-8";
	PUT(&exchange->body, text, "\n");
}

void answer_error(struct http_exchange *exchange, unsigned status, const char *why)
{
	answer_json(exchange, status, json_pack("{s:s}", "error", why));
}

static bool is_let_in(struct admin *admin, struct http_exchange *exchange)
{
	static const char *const reasons[] = {
		[ACCESS_NEEDS_TOKEN] = "send the token of admin-token-file, as Authorization: Bearer TOKEN",
		[ACCESS_FOREIGN_PAGE] = "a page from elsewhere may not use this interface",
		[ACCESS_FOREIGN_HOST] =
			"without admin-token-file, the host must be localhost or a loopback address",
	};
	struct access_request request = { .host = http_header(exchange, "Host"),
		                          .origin = http_header(exchange, "Origin"),
		                          .fetch_site = http_header(exchange, "Sec-Fetch-Site"),
		                          .authorization = http_header(exchange, "Authorization") };
	enum access access = access_of(&request, admin->config->token);

	if (access == ACCESS_GRANTED)
		return true;
	answer_error(exchange, access == ACCESS_NEEDS_TOKEN ? 401 : 403, reasons[access]);
	if (access == ACCESS_NEEDS_TOKEN) {
		exchange->header_name = "WWW-Authenticate";
		exchange->header_value = "Bearer";
	}
	if (log_limit_allows(&admin->refusals, steady_now()))
		log_warning(NO_SPAN, "refused an HTTP request from %s: %s",
		            address_format(&exchange->client).text, reasons[access]);
	return false;
}

static bool has_path(const struct route *route, const char *path)
{
	size_t size = strlen(route->path);

	return !strncmp(path, route->path, size) && (route->path[size - 1] == '/') == (path[size] != '\0');
}

static bool serve_page(struct http_exchange *exchange)
{
	for (const struct page_file *file = page_files; file < page_files + COUNT_OF(page_files); file++) {
		if (!strcmp(exchange->path, file->path)) {
			exchange->status = 200;
			exchange->content_type = file->content_type;
			text_add(&exchange->body, *file->content);
			return true;
		}
	}
	return false;
}

static void dispatch(void *context, struct http_exchange *exchange)
{
	const char *method = strcmp(exchange->method, "HEAD") ? exchange->method : "GET";
	struct text allowed = { .arena = &exchange->arena };

	if (span_starts(span_of(exchange->path), SPAN("/v1")) && !is_let_in(context, exchange))
		return;
	if (!strcmp(method, "GET") && serve_page(exchange))
		return;
	for (const struct route *route = routes; route < routes + COUNT_OF(routes); route++) {
		if (!has_path(route, exchange->path))
			continue;
		if (!strcmp(method, route->method)) {
			route->handle(context, exchange);
			return;
		}
		PUT(&allowed, allowed.size ? ", " : "", route->method);
	}

	if (!allowed.size) {
		answer_error(exchange, 404, "no such route");
		return;
	}
	text_add_char(&allowed, '\0');
	answer_error(exchange, 405, "this route takes another method; see the Allow header");
	exchange->header_name = "Allow";
	exchange->header_value = allowed.at;
}

/* An alarm's time must not depend on when somebody asks. */
static void on_alarm_timer(uv_timer_t *timer)
{
	look_for_alarms(timer->data);
}

struct admin *admin_open(uv_loop_t *loop, const struct admin_config *config,
                         const struct admin_subject *subject)
{
	struct admin *admin = calloc(1, sizeof(*admin));

	if (!admin)
		return NULL;
	admin->config = config;
	admin->subject = *subject;
	admin->started = utc_now();
	admin->http = http_open(loop, &config->address, dispatch, admin);
	if (!admin->http) {
		free(admin);
		return NULL;
	}
	uv_timer_init(loop, &admin->alarm_timer);
	admin->alarm_timer.data = admin;
	uv_timer_start(&admin->alarm_timer, on_alarm_timer, ALARM_INTERVAL, ALARM_INTERVAL);
	return admin;
}

static void free_admin(uv_handle_t *timer)
{
	free(timer->data);
}

void admin_close(struct admin *admin)
{
	http_close(admin->http);
	alarm_watch_free(&admin->alarms);
	uv_close((uv_handle_t *)&admin->alarm_timer, free_admin);
}

void admin_note(struct admin *admin, struct span session, const struct session_event *event)
{
	recent_transfers_note(&admin->transfers, session, event);
}
