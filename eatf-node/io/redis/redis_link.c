#include "redis/redis_link.h"

#include <stdarg.h>

#include "sockets/socket.h"

enum {
	SILENCE_MOST = SECONDS(1),
	/* After a stall of this process, the reply may be waiting unread. */
	LAST_LOOK = 10,
	FRAME_MOST = 16, /* around a word, with its size */
	ADDRESS_AGE_MOST = SECONDS(1),
	EXPECTATIONS_MOST = 256 * 1024,
	/* Enough for any batch, which would else have to grow its buffer anew. */
	ROOM_KEPT = 256 * 1024,
	BACKLOG_MOST = 64 * 1024 * 1024,
	REPLY_MOST = 64 * 1024 * 1024
};

static struct timers *timers_of(const struct redis_link *link)
{
	return &link->access->reactor->timers;
}

void redis_link_close(struct redis_link *link)
{
	timer_stop(timers_of(link), &link->watchdog);
	stream_free(link->stream);
	if (link->reader)
		redisReaderFree(link->reader);
	buffer_free(&link->expectations);
	arena_free(&link->arena);
	link->stream = NULL;
	link->reader = NULL;
	link->unparsed = 0;
	link->failure = NULL;
	link->is_open = false;
	link->generation++;
}

void redis_link_lose(struct redis_link *link, const char *format, ...)
{
	char reason[256];
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(reason, sizeof reason, format, arguments);
	va_end(arguments);

	link->losses++;
	redis_link_close(link);
	link->events->lost(link, reason);
}

static bool is_waiting(const struct redis_link *link)
{
	return !link->is_open || link->expectations.size;
}

static void on_watchdog(struct timer *timer);

static void on_last_look(struct timer *timer)
{
	struct redis_link *link = CONTAINER_OF(timer, struct redis_link, watchdog);
	if (is_waiting(link) && timers_of(link)->now - link->waits_since >= SILENCE_MOST)
		redis_link_lose(link, "it has been silent for a second");
	else
		on_watchdog(timer);
}

/* It is not moved for each reply, but looks at how long the wait has been when it fires. */
static void on_watchdog(struct timer *timer)
{
	struct redis_link *link = CONTAINER_OF(timer, struct redis_link, watchdog);
	if (!is_waiting(link))
		return;
	uint64_t waited = timers_of(link)->now - link->waits_since;
	if (waited >= SILENCE_MOST - LAST_LOOK)
		timer_start(timers_of(link), timer, LAST_LOOK, on_last_look);
	else
		timer_start(timers_of(link), timer, SILENCE_MOST - LAST_LOOK - waited, on_watchdog);
}

static void start_waiting(struct redis_link *link)
{
	link->waits_since = timers_of(link)->now;
	if (!timer_is_running(&link->watchdog))
		timer_start(timers_of(link), &link->watchdog, SILENCE_MOST - LAST_LOOK, on_watchdog);
}

static void on_failure(struct timer *timer)
{
	struct redis_link *link = CONTAINER_OF(timer, struct redis_link, watchdog);
	redis_link_lose(link, "%s", link->failure);
}

void redis_link_fail(struct redis_link *link, const char *reason)
{
	link->failure = reason;
	timer_start(timers_of(link), &link->watchdog, 0, on_failure);
}

struct span redis_format(struct arena *arena, const struct span *words, size_t count)
{
	struct text command = { .arena = arena };
	size_t size = FRAME_MOST;
	for (size_t i = 0; i < count; i++)
		size += FRAME_MOST + words[i].size;
	text_reserve(&command, size);
	PUT(&command, "*", count, "\r\n");
	for (size_t i = 0; i < count; i++)
		PUT(&command, "$", words[i].size, "\r\n", words[i], "\r\n");
	return arena->failed ? NO_SPAN : text_span(&command);
}

void redis_link_send(struct redis_link *link, struct span command, struct redis_expectation expectation)
{
	if (!link->is_open || link->failure)
		return;
	if (!link->expectations.size)
		start_waiting(link);

	if (link->expectations.size >= EXPECTATIONS_MOST * sizeof expectation ||
	    stream_backlog(link->stream) > BACKLOG_MOST)
		redis_link_fail(link, "it has fallen too far behind");
	else if (!command.size || !BUFFER_PUSH(&link->expectations, &expectation))
		redis_link_fail(link, "there is no memory for a command");
	else
		stream_write(link->stream, command);
}

void redis_link_ask(struct redis_link *link, const struct span *words, size_t count,
                    struct redis_expectation expectation)
{
	redis_link_send(link, redis_format(&link->arena, words, count), expectation);
	arena_reset(&link->arena);
}

void redis_link_flush(struct redis_link *link)
{
	if (link->is_open)
		stream_flush(link->stream);
}

static void dispatch(struct redis_link *link, const redisReply *reply)
{
	struct redis_expectation expectation;
	if (link->events->published && span_equal(reply_text_at(reply, 0), SPAN("message")))
		link->events->published(link, reply_text_at(reply, 1), reply_text_at(reply, 2));
	else if (!BUFFER_POP(&link->expectations, &expectation))
		redis_link_lose(link, "it said what was not asked for: %.*s", SPAN_ARGS(reply_text(reply)));
	else if (expectation.replied)
		expectation.replied(link, &expectation, reply);
}

void redis_must_succeed(struct redis_link *link, const struct redis_expectation *expectation,
                        const redisReply *reply)
{
	(void)expectation;
	if (reply->type == REDIS_REPLY_ERROR)
		redis_link_lose(link, "%.*s", SPAN_ARGS(reply_text(reply)));
}

static void on_received(void *context, struct span bytes, uint64_t lag)
{
	(void)lag;
	struct redis_link *link = context;
	uint64_t generation = link->generation;
	link->unparsed += bytes.size;
	if (link->unparsed > REPLY_MOST || redisReaderFeed(link->reader, bytes.at, bytes.size) != REDIS_OK) {
		redis_link_lose(link, "its reply is too large");
		return;
	}
	while (link->generation == generation) {
		void *reply = NULL;
		if (redisReaderGetReply(link->reader, &reply) != REDIS_OK)
			redis_link_lose(link, "it does not speak Redis: %s", link->reader->errstr);
		if (!reply)
			return;
		link->unparsed = 0;
		link->waits_since = timers_of(link)->now;
		dispatch(link, reply);
		freeReplyObject(reply);
	}
}

static void on_login(struct redis_link *link, const struct redis_expectation *expectation,
                     const redisReply *reply)
{
	(void)expectation;
	/* A server that does not know the command quotes its arguments. */
	struct span error = reply_text(reply);
	error = span_head(error, span_find(error, link->login->password));
	if (reply->type == REDIS_REPLY_ERROR)
		redis_link_lose(link, "it refuses the login: %.*s", SPAN_ARGS(error));
}

static void on_opened(void *context)
{
	struct redis_link *link = context;
	const struct redis_login *login = link->login;
	link->is_open = true;
	stream_keep_room(link->stream, ROOM_KEPT);
	if (login->password.size && login->user.size)
		REDIS_ASK(link, on_login, SPAN("AUTH"), login->user, login->password);
	else if (login->password.size)
		REDIS_ASK(link, on_login, SPAN("AUTH"), login->password);
	link->events->opened(link);
	redis_link_flush(link);
}

static void on_closed(void *context, const char *reason)
{
	redis_link_lose(context, "%s", reason ? reason : "it closed the connection");
}

static void dial(struct redis_link *link, const struct address *address)
{
	static const struct stream_events events = { on_opened, on_received, on_closed };
	const struct redis_access *access = link->access;
	SSL *tls =
		access->location->uses_tls ? tls_connect(*access->tls, span_of(link->endpoint.host)) : NULL;
	link->reader = redisReaderCreate();
	errno = ENOMEM;
	int fd = link->reader && (tls || !access->location->uses_tls)
	                 ? socket_connect(address, NULL, SOCK_STREAM, 0)
	                 : -1;
	if (fd < 0)
		SSL_free(tls);
	else
		link->stream = stream_new(access->reactor, fd, tls, &events, link);
	if (!link->stream)
		redis_link_fail(link, strerror(errno));
}

static void on_resolved(void *context, uint64_t generation, struct span host, const struct sip_hop *targets,
                        size_t count)
{
	(void)host;
	struct redis_link *link = context;
	if (generation != link->generation)
		return;
	if (count)
		dial(link, &targets[link->losses % count].address);
	else
		redis_link_lose(link, "its name cannot be resolved");
}

void redis_link_open(struct redis_link *link, const struct redis_endpoint *endpoint)
{
	redis_link_close(link);
	link->endpoint = *endpoint;
	start_waiting(link);

	struct resolver_request request = { span_of(link->endpoint.host), endpoint->port, SIP_TCP,
		                            ADDRESS_AGE_MOST };
	struct address address;
	if (address_parse_ip(request.host, &address)) {
		address.port = endpoint->port;
		dial(link, &address);
	} else if (!resolver_ask(link->access->resolver, &request,
	                         (struct resolver_waiter){ on_resolved, link, link->generation })) {
		redis_link_fail(link, "its name cannot be resolved");
	}
}

bool redis_endpoint_set(struct redis_endpoint *endpoint, struct span host, uint16_t port)
{
	endpoint->port = port;
	return host.size &&
	       snprintf(endpoint->host, sizeof endpoint->host, "%.*s", SPAN_ARGS(host)) == (int)host.size &&
	       host.size < sizeof endpoint->host;
}

bool redis_endpoint_equal(const struct redis_endpoint *a, const struct redis_endpoint *b)
{
	return a->port == b->port && !strcmp(a->host, b->host);
}
