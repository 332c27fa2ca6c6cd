#include "redis/redis_url.h"

#include <ctype.h>

#include "common/address.h"
#include "common/text.h"

enum {
	REDIS_PORT = 6379,
	SENTINEL_PORT = 26379,
	HOST_MOST = 253
};

static const char bad_escape[] =
	"a % must be followed by two hexadecimal digits: write %25 for the sign itself";

static bool unescape(struct arena *arena, struct span escaped, struct span *plain)
{
	struct text text = { .arena = arena };
	while (escaped.size) {
		struct span before = escaped;
		text_add_char(&text, span_cut_unescaped(&escaped));
		if (before.at[0] == '%' && escaped.size + 1 == before.size)
			return false;
	}
	*plain = text_span(&text);
	return true;
}

static bool is_host_name(struct span host)
{
	for (size_t i = 0; i < host.size; i++)
		if (!isalnum((unsigned char)host.at[i]) && !(host.at[i] && strchr("-._", host.at[i])))
			return false;
	return host.size && host.size <= HOST_MOST;
}

static const char *parse_server(struct span text, uint64_t port, struct redis_server *server)
{
	struct address address;
	bool has_port;
	if (span_starts(text, SPAN("["))) {
		bool is_closed = span_contains(text, SPAN("]"));
		server->host = span_skip(span_cut(&text, ']'), 1);
		has_port = text.size;
		if (!is_closed || !address_parse_ip(server->host, &address) || span_cut(&text, ':').size)
			return "an IPv6 address is written as [2001:db8::1]:6379";
	} else {
		has_port = span_contains(text, SPAN(":"));
		server->host = span_cut(&text, ':');
		if (!is_host_name(server->host))
			return "a host must be a name, an IPv4 address, or an IPv6 address in brackets";
	}
	if (has_port && (!span_to_number(text, UINT16_MAX, &port) || !port))
		return "a port must be a number from 1 to 65535; in a password, write %2F for / and %3F for "
		       "?";
	server->port = port;
	return NULL;
}

static const char *parse_authority(struct arena *arena, struct span text, bool has_sentinels,
                                   struct redis_location *location)
{
	const char *sign = text.size ? memrchr(text.at, '@', text.size) : NULL;
	if (sign) {
		struct span login = span_head(text, sign - text.at);
		text = span_skip(text, login.size + 1);
		if (!unescape(arena, span_cut(&login, ':'), &location->login.user) ||
		    !unescape(arena, login, &location->login.password))
			return bad_escape;
	}
	do {
		if (location->server_count && !has_sentinels)
			return "only Sentinels can be listed: redis+sentinel://HOST:PORT,HOST:PORT/NAME";
		if (location->server_count == REDIS_SERVERS_MOST)
			return "at most 16 Sentinels can be listed";
		const char *error =
			parse_server(span_cut(&text, ','), has_sentinels ? SENTINEL_PORT : REDIS_PORT,
		                     &location->servers[location->server_count++]);
		if (error)
			return error;
	} while (text.size);
	return NULL;
}

static const char *parse_path(struct span path, bool has_sentinels, struct redis_location *location)
{
	if (has_sentinels) {
		location->primary_name = span_cut(&path, '/');
		if (!location->primary_name.size)
			return "the Sentinels' name for the primary is missing: "
			       "redis+sentinel://HOST:PORT/NAME";
	}
	uint64_t database = 0;
	if (path.size && !span_to_number(path, INT32_MAX, &database))
		return "the database must be a number, as in /0";
	location->database = database;
	return NULL;
}

static const char *parse_query(struct arena *arena, struct span query, struct redis_location *location)
{
	struct redis_login *login = &location->sentinel_login;
	while (query.size) {
		struct span value = span_cut(&query, '&');
		struct span name = span_cut(&value, '=');
		bool is_user = span_equal(name, SPAN("sentinel-user"));
		if (!location->primary_name.size ||
		    (!is_user && !span_equal(name, SPAN("sentinel-password"))))
			return "the only parameters are sentinel-user and sentinel-password, with "
			       "redis+sentinel://";
		if (!unescape(arena, value, is_user ? &login->user : &login->password))
			return bad_escape;
	}
	return NULL;
}

const char *redis_url_parse(struct arena *arena, struct span url, struct redis_location *location)
{
	*location = (struct redis_location){ 0 };
	struct span rest = arena_copy(arena, url);
	struct span scheme = span_cut(&rest, ':');
	location->uses_tls = span_starts_nocase(scheme, SPAN("rediss"));
	struct span suffix = span_skip(scheme, strlen("redis") + location->uses_tls);
	bool has_sentinels = span_equal_nocase(suffix, SPAN("+sentinel"));
	if (!span_starts_nocase(scheme, SPAN("redis")) || (suffix.size && !has_sentinels) ||
	    !span_starts(rest, SPAN("//")))
		return "it must start with redis://, rediss://, redis+sentinel:// or rediss+sentinel://";

	rest = span_skip(rest, 2);
	struct span path = span_cut(&rest, '?');
	const char *error = parse_authority(arena, span_cut(&path, '/'), has_sentinels, location);
	if (!error)
		error = parse_path(path, has_sentinels, location);
	if (!error)
		error = parse_query(arena, rest, location);
	return arena->failed ? "there is no memory for it" : error;
}

void redis_server_put(struct text *text, const struct redis_server *server)
{
	bool is_ipv6 = span_contains(server->host, SPAN(":"));
	PUT(text, is_ipv6 ? "[" : "", server->host, is_ipv6 ? "]:" : ":", server->port);
}

struct span redis_url_format(struct arena *arena, const struct redis_location *location)
{
	const struct redis_login *login = &location->login, *sentinel = &location->sentinel_login;
	struct text text = { .arena = arena };
	PUT(&text, location->uses_tls ? "rediss" : "redis",
	    location->primary_name.size ? "+sentinel://" : "://");
	if (login->user.size || login->password.size)
		PUT(&text, login->user, login->password.size ? ":***@" : "@");
	for (size_t i = 0; i < location->server_count; i++) {
		PUT(&text, i ? "," : "");
		redis_server_put(&text, &location->servers[i]);
	}
	if (location->primary_name.size)
		PUT(&text, "/", location->primary_name);
	if (location->database)
		PUT(&text, "/", location->database);
	if (sentinel->user.size)
		PUT(&text, "?sentinel-user=", sentinel->user);
	if (sentinel->password.size)
		PUT(&text, sentinel->user.size ? "&" : "?", "sentinel-password=***");
	return text_span(&text);
}
