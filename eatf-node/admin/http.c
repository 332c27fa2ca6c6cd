#include "admin/http.h"

#include <errno.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <unistd.h>
#include <utlist.h>

#include "sockets/socket.h"

enum {
	CLIENTS_MOST = 64,
	IDLE_SECONDS = 10,
	ACCEPT_PAUSE_MILLISECONDS = 100
};

struct client {
	struct client *prev, *next;
	struct MHD_Connection *connection;
	bool is_suspended;
};

struct http {
	http_handler *handle;
	void *context;
	struct MHD_Daemon *daemon;
	int listener;
	uv_poll_t arrivals, events;
	uv_timer_t timer, accept_pause;
	unsigned open_handles;
	struct client *clients; /* the one that has gone longest without a request is first */
	size_t client_count;
};

static struct span value_of(const struct http_exchange *exchange, enum MHD_ValueKind kind, const char *name)
{
	struct span value = NO_SPAN;

	MHD_lookup_connection_value_n(exchange->connection, kind, name, strlen(name), &value.at, &value.size);
	return value;
}

struct span http_header(const struct http_exchange *exchange, const char *name)
{
	return value_of(exchange, MHD_HEADER_KIND, name);
}

struct span http_argument(const struct http_exchange *exchange, const char *name)
{
	return value_of(exchange, MHD_GET_ARGUMENT_KIND, name);
}

bool http_has_only_arguments(const struct http_exchange *exchange, const char *const *known)
{
	int count = MHD_get_connection_values(exchange->connection, MHD_GET_ARGUMENT_KIND, NULL, NULL);

	for (; *known; known++)
		count -= http_argument(exchange, *known).size > 0;
	return !count;
}

static struct client *client_of(struct MHD_Connection *connection)
{
	return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static struct http_exchange *start_exchange(struct MHD_Connection *connection, const char *method,
                                            const char *path)
{
	struct http_exchange *exchange = calloc(1, sizeof(*exchange));

	if (!exchange)
		return NULL;
	exchange->connection = connection;
	exchange->method = method;
	exchange->path = path;
	exchange->body.arena = &exchange->arena;
	exchange->client = socket_address_read(
		MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr);
	return exchange;
}

static enum MHD_Result queue_answer(struct http_exchange *exchange)
{
	const char *const headers[][2] = {
		{ "Content-Type", exchange->content_type },
		{ "Cache-Control", "no-store" },
		{ "X-Content-Type-Options", "nosniff" },
		{ "Referrer-Policy", "no-referrer" },
		{ "Content-Security-Policy", "default-src 'none'; script-src 'self'; style-src 'self'; "
		                             "connect-src 'self'; img-src data:; base-uri 'none'; "
		                             "form-action 'none'; frame-ancestors 'none'" },
		{ exchange->header_name, exchange->header_value },
	};
	struct MHD_Response *response = MHD_create_response_from_buffer(
		exchange->body.size, exchange->body.at, MHD_RESPMEM_MUST_COPY);

	if (!response)
		return MHD_NO;
	for (size_t i = 0; i < COUNT_OF(headers) && headers[i][0]; i++)
		MHD_add_response_header(response, headers[i][0], headers[i][1]);

	enum MHD_Result result = MHD_queue_response(exchange->connection, exchange->status, response);
	MHD_destroy_response(response);
	return result;
}

/* Called once for the headers, for each piece of a body, which no route reads, and then for the answer. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *upload,
                                  size_t *upload_size, void **state)
{
	struct http *http = context;
	struct http_exchange *exchange = *state;
	struct client *client = client_of(connection);

	(void)version, (void)upload;
	if (!client)
		return MHD_NO;
	if (!exchange) {
		DL_DELETE(http->clients, client);
		DL_APPEND(http->clients, client);
		*state = start_exchange(connection, method, path);
		return *state ? MHD_YES : MHD_NO;
	}
	if (*upload_size) {
		*upload_size = 0;
		return MHD_YES;
	}

	http->handle(http->context, exchange);
	if (exchange->arena.failed)
		return MHD_NO;
	if (exchange->status)
		return queue_answer(exchange);
	exchange->turns++;
	client->is_suspended = true;
	MHD_suspend_connection(connection);
	return MHD_YES;
}

static void on_completed(void *context, struct MHD_Connection *connection, void **state,
                         enum MHD_RequestTerminationCode code)
{
	struct http_exchange *exchange = *state;

	(void)context, (void)connection, (void)code;
	if (exchange && exchange->release)
		exchange->release(exchange->state);
	if (exchange)
		arena_free(&exchange->arena);
	free(exchange);
	*state = NULL;
}

/* The stalest client makes way for a new one, so that idle and slow ones cannot lock out a health check. */
static void evict_surplus(struct http *http)
{
	struct client *client = http->clients;

	for (size_t left = http->client_count; client && left > CLIENTS_MOST; left--, client = client->next)
		shutdown(MHD_get_connection_info(client->connection, MHD_CONNECTION_INFO_CONNECTION_FD)
		                 ->connect_fd,
		         SHUT_RDWR);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **state,
                          enum MHD_ConnectionNotificationCode code)
{
	struct http *http = context;
	struct client *client = *state;

	if (code == MHD_CONNECTION_NOTIFY_STARTED && (*state = client = calloc(1, sizeof(*client)))) {
		client->connection = connection;
		DL_APPEND(http->clients, client);
		http->client_count++;
		evict_surplus(http);
	} else if (client) {
		DL_DELETE(http->clients, client);
		http->client_count--;
		free(client);
	}
}

static bool resume_clients(struct http *http)
{
	struct client *client;
	bool has_any = false;

	DL_FOREACH(http->clients, client) {
		if (client->is_suspended)
			MHD_resume_connection(client->connection);
		has_any |= client->is_suspended;
		client->is_suspended = false;
	}
	return has_any;
}

static void on_timer(uv_timer_t *timer);

static void run(struct http *http)
{
	MHD_UNSIGNED_LONG_LONG delay = 0;

	MHD_run(http->daemon);
	/* Never 0: libuv would fire such a timer again before it looks at any socket. */
	if (resume_clients(http) || MHD_get_timeout(http->daemon, &delay) == MHD_YES)
		uv_timer_start(&http->timer, on_timer, delay + 1, 0);
	else
		uv_timer_stop(&http->timer);
}

static void on_timer(uv_timer_t *timer)
{
	run(timer->data);
}

static void on_events(uv_poll_t *poll, int status, int events)
{
	(void)status, (void)events;
	run(poll->data);
}

static void start_accepting(uv_timer_t *timer);

/* The library's own accept() would spin for as long as file descriptors are lacking. */
static void on_arrival(uv_poll_t *poll, int status, int events)
{
	struct http *http = poll->data;
	struct sockaddr_storage from;
	socklen_t size = sizeof(from);
	int fd = accept4(http->listener, (struct sockaddr *)&from, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);

	(void)status, (void)events;
	if (fd >= 0) {
		MHD_add_connection(http->daemon, fd, (struct sockaddr *)&from, size);
		run(http);
	} else if (errno != EAGAIN && errno != ECONNABORTED) {
		uv_poll_stop(poll);
		uv_timer_start(&http->accept_pause, start_accepting, ACCEPT_PAUSE_MILLISECONDS, 0);
	}
}

static void start_accepting(uv_timer_t *timer)
{
	struct http *http = timer->data;

	uv_poll_start(&http->arrivals, UV_READABLE, on_arrival);
}

static void attach(struct http *http, uv_loop_t *loop)
{
	uv_poll_init(loop, &http->arrivals, http->listener);
	uv_poll_init(loop, &http->events,
	             MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd);
	uv_timer_init(loop, &http->timer);
	uv_timer_init(loop, &http->accept_pause);
	http->arrivals.data = http->events.data = http->timer.data = http->accept_pause.data = http;
	uv_poll_start(&http->events, UV_READABLE, on_events);
	start_accepting(&http->accept_pause);
}

struct http *http_open(uv_loop_t *loop, const struct address *address, http_handler *handle, void *context)
{
	struct http *http = calloc(1, sizeof(*http));

	if (!http)
		return NULL;
	http->handle = handle;
	http->context = context;
	http->listener = socket_listen(address, SOCK_STREAM, 0);
	if (http->listener >= 0)
		http->daemon = MHD_start_daemon(
			MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL,
			on_request, http, MHD_OPTION_CONNECTION_LIMIT, 2U * CLIENTS_MOST,
			MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_SECONDS, MHD_OPTION_NOTIFY_COMPLETED,
			on_completed, NULL, MHD_OPTION_NOTIFY_CONNECTION, on_connection, http,
			MHD_OPTION_END);
	if (http->daemon) {
		attach(http, loop);
		return http;
	}
	if (http->listener >= 0)
		close(http->listener);
	free(http);
	return NULL;
}

static void on_closed(uv_handle_t *handle)
{
	struct http *http = handle->data;

	if (!--http->open_handles)
		free(http);
}

void http_close(struct http *http)
{
	uv_handle_t *handles[] = { (uv_handle_t *)&http->arrivals, (uv_handle_t *)&http->events,
		                   (uv_handle_t *)&http->timer, (uv_handle_t *)&http->accept_pause };

	http->open_handles = COUNT_OF(handles);
	for (size_t i = 0; i < COUNT_OF(handles); i++)
		uv_close(handles[i], on_closed);
	close(http->listener);
	MHD_stop_daemon(http->daemon);
}
