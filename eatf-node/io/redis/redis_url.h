/* Where Redis is, as the `redis` setting says it. */
#pragma once

#include "common/text.h"

enum {
	REDIS_SERVERS_MOST = 16
};

struct redis_server {
	struct span host; /* a name, or an IP address without brackets */
	uint16_t port;
};

/* Without a password there is no AUTH. Without a user it is Redis's default one. */
struct redis_login {
	struct span user, password;
};

struct redis_location {
	struct redis_server servers[REDIS_SERVERS_MOST]; /* the one Redis, or the Sentinels */
	size_t server_count;
	struct span primary_name; /* empty without Sentinels */
	struct redis_login login, sentinel_login;
	unsigned database;
	bool uses_tls;
};

/*
 * Reads one of these, with %XX escapes in users and passwords, and "rediss" for "redis" to use TLS:
 *
 *   redis://[[USER]:PASSWORD@]HOST[:PORT][/DB]
 *   redis+sentinel://[[USER]:PASSWORD@]HOST[:PORT],.../NAME[/DB][?sentinel-user=USER&sentinel-password=PASSWORD]
 *
 * "USER@" names a user whose password is set apart. Gives NULL, or what is wrong in constant words that never
 * quote the URL. The spans are copied to the arena.
 */
const char *redis_url_parse(struct arena *arena, struct span url, struct redis_location *location);

/* The URL again, with "***" for each password. */
struct span redis_url_format(struct arena *arena, const struct redis_location *location);

/* Adds "HOST:PORT". */
void redis_server_put(struct text *text, const struct redis_server *server);
