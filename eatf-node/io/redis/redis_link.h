/*
 * A connection to a Redis or a Sentinel, with pipelined commands. hiredis only parses the replies: its own
 * asynchronous connection resolves names by blocking, has no timeouts and, before 1.0, no TLS.
 */
#pragma once

#include "dns/resolver.h"
#include "redis/redis_reply.h"
#include "redis/redis_url.h"
#include "sockets/buffer.h"
#include "sockets/stream.h"

/* What all the links of a node share. */
struct redis_access {
	struct reactor *reactor;
	struct resolver *resolver;
	const struct redis_location *location;
	SSL_CTX *const *tls; /* read for each new connection */
};

struct redis_endpoint {
	char host[256];
	uint16_t port;
};

struct redis_link;

/* What to do with the reply to a command. Without `replied`, nothing. */
struct redis_expectation {
	void (*replied)(struct redis_link *link, const struct redis_expectation *expectation,
	                const redisReply *reply);
	uint64_t ticket;
	unsigned kind;
};

/* Each of these, and `replied`, may close the link. */
struct redis_link_events {
	/* The login, if there is one, is on its way. */
	void (*opened)(struct redis_link *link);
	/* The link is closed by now. */
	void (*lost)(struct redis_link *link, const char *reason);
	/* For a link that subscribes, else NULL. */
	void (*published)(struct redis_link *link, struct span channel, struct span message);
};

/* Set the first three members, and zero the rest. It can be opened any number of times. */
struct redis_link {
	const struct redis_access *access;
	const struct redis_login *login;
	const struct redis_link_events *events;

	struct redis_endpoint endpoint;
	uint64_t generation; /* changes with each close */
	size_t losses;       /* so that each address of a name gets its turn */
	bool is_open;
	struct stream *stream;
	redisReader *reader;
	size_t unparsed;
	struct arena arena;
	struct buffer expectations;
	struct timer watchdog;
	uint64_t waits_since;
	const char *failure;
};

/* No call here causes an event at once. One second without an awaited reply loses the link (rule C3). */
void redis_link_open(struct redis_link *link, const struct redis_endpoint *endpoint);
/* No reply and no event follows. */
void redis_link_close(struct redis_link *link);
/* Closes it, and calls `lost` at once. */
void redis_link_lose(struct redis_link *link, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Likewise, but after the caller has returned. `reason` is constant. */
void redis_link_fail(struct redis_link *link, const char *reason);

/* Once it is open. The command waits for redis_link_flush(), which also follows `opened`. */
void redis_link_ask(struct redis_link *link, const struct span *words, size_t count,
                    struct redis_expectation expectation);
/* The same in two steps, for a command that goes to several links. The first gives none without memory. */
struct span redis_format(struct arena *arena, const struct span *words, size_t count);
void redis_link_send(struct redis_link *link, struct span command, struct redis_expectation expectation);
void redis_link_flush(struct redis_link *link);

/* A `replied` that loses the link on an error. */
void redis_must_succeed(struct redis_link *link, const struct redis_expectation *expectation,
                        const redisReply *reply);

#define REDIS_ASK(link, on_reply, ...)                                                                   \
	redis_link_ask(link, (struct span[]){ __VA_ARGS__ }, COUNT_OF(((struct span[]){ __VA_ARGS__ })), \
	               (struct redis_expectation){ .replied = (on_reply) })

/* False if the host is too long. */
bool redis_endpoint_set(struct redis_endpoint *endpoint, struct span host, uint16_t port);
bool redis_endpoint_equal(const struct redis_endpoint *a, const struct redis_endpoint *b);
