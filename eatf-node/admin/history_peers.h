/* HTTP requests to all nodes of a cluster at once, from eatfctl or from a task. Every function here blocks.
 */
#pragma once

#include <stdatomic.h>

#include "admin/json.h"

struct peer {
	const char *name;  /* its node-id, else its SIP address */
	json_t *view;      /* its entry in /v1/nodes */
	const char *admin; /* HOST:PORT, or a URL */

	const char *problem;    /* once it is set, the node is not asked again */
	bool is_silent;         /* it gave no HTTP answer at all */
	bool are_calls_unknown; /* it is dead, and the store did not tell of its live calls */
	const char *gap;        /* why it answers without its history, or NULL */

	const char *path; /* to ask for next, or NULL */
	struct text body; /* the last answer, if that was a 200; it lasts until the next request */
	struct arena arena;
	void *curl;
};

/* Set the first four fields, and zero the others. */
struct peers {
	struct arena *arena;
	const char *token;               /* empty if there is none */
	unsigned timeout;                /* milliseconds for one request */
	const atomic_bool *is_abandoned; /* may be NULL */

	struct peer *items;
	size_t count;
	json_t *listing;
	void *multi;
};

#define EACH_PEER(peers, peer) \
	for (struct peer *peer = (peers)->items; peer < (peers)->items + (peers)->count; peer++)

/* Learns the nodes from the one at `admin`. Gives NULL, or why that one did not tell. */
const char *peers_find(struct peers *peers, const char *admin);
void peers_close(struct peers *peers);

/* Why the node of this entry in /v1/nodes cannot be asked from another's host, or NULL. */
const char *view_problem(const json_t *view);

/* Asks each node that has a path and no problem, and clears its path. False if there was none to ask. */
bool peers_ask(struct peers *peers);
void peers_ask_all(struct peers *peers, const char *path);

/* The last answer, to be freed by the caller. NULL if there is none, or it is no object, which is a problem.
 */
json_t *peer_json(struct peers *peers, struct peer *peer);

/* A list of {node_id, problem}, with each node whose history is missing from what was gathered. */
json_t *peers_missing_json(const struct peers *peers);

/* Its arguments are those of PUT(), after the arena. Never NULL. */
#define STRING_OF(in, ...)                               \
	__extension__({                                  \
		struct text string_ = { .arena = (in) }; \
		PUT(&string_, __VA_ARGS__);              \
		text_add_char(&string_, '\0');           \
		string_.arena->failed ? "" : string_.at; \
	})
