/* The kinds of value that settings have, each with its parser. */
#pragma once

#include "app/setting_table.h"
#include "common/timers.h"

/* The work on one setting. A list's parser is called for each of its items. */
struct setting_parse {
	const struct setting *setting;
	struct arena *arena;
	void *target;
	size_t index;        /* of the item */
	void *items;         /* room for all items, of the kind's `item_size` */
	struct text joined;  /* for a list that is kept as text */
	struct text shown;   /* the parser adds the item's plainest spelling */
	const char *problem; /* set by a parser that can say more than `expected` */
};

struct setting_kind {
	const char *placeholder;
	const char *expected;
	bool (*parse)(struct setting_parse *parse, struct span text);
	size_t item_size;
	bool is_secret; /* so a message never quotes it */
};

/* setting_kinds.c */
extern const struct setting_kind kind_duration, kind_count, kind_dscp, kind_choice, kind_name, kind_path,
	kind_number, kind_pool;

/* setting_addresses.c */
extern const struct setting_kind kind_listener, kind_host_port, kind_host, kind_network, kind_uri, kind_redis,
	kind_site_redis, kind_endpoint, kind_dns_server;

/* Reads HOST[:PORT], as `admin` and `hep` take it. */
bool endpoint_parse(struct arena *arena, struct span text, struct endpoint *endpoint);

/* Asks the system's resolver, and waits for it. Gives 0, or an error of getaddrinfo(). */
int endpoint_resolve(struct endpoint *endpoint);

/* Also by another word, such as "no". */
bool setting_is_off(struct span text);

/* Keeps a copy of the text in a target that is a span, and shows it as it is. */
bool setting_keep_span(struct setting_parse *parse, struct span text);

/* Whether each byte is a letter, a digit or one of `others`. An empty text is not. */
bool is_made_of(struct span text, const char *others);

/* The HOST of "HOST[:PORT]", with its brackets if it has them. */
struct span host_of(struct span host_port);
