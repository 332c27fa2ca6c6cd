#include "succession/attempts.h"

#include "ownership/takeover.h"
#include "runtime/store_client.h"
#include "session/names.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	SEARCHES_MOST = 4096
};

/* Either the second attempt ends the first, or the first asks whether there is a second. */
struct sought {
	struct attempts *attempts;
	bool ends_first;
	char first[SESSION_ID_SIZE],
		id[SESSION_ID_SIZE]; /* `id` is that of the session which is looked for */
};

/* The nodes are asked first, and then the store. */
struct attempt_search {
	struct attempt_search *next, *prev;
	struct sought sought;
	struct peer_query query;
};

struct attempt_fetch {
	struct store_request request;
	struct sought sought;
};

static struct span id_of(const struct sought *sought)
{
	return (struct span){ sought->id, SESSION_ID_SIZE };
}

/* Nothing happens unless the first attempt is served here. Without memory, it asks again. */
static void tell_first(const struct sought *sought, bool has_second)
{
	struct entry *entry =
		table_find(&sought->attempts->owner->table, (struct span){ sought->first, SESSION_ID_SIZE });
	struct step step;
	if (!entry_is(entry, OWNERSHIP_OWNED) || !entry_begin_step(entry, &step))
		return;
	if (sought->ends_first)
		call_supersede(&step);
	else
		call_learn_of_second_attempt(&step, has_second);
	entry_commit_step(entry, &step, NULL);
}

static void on_fetched(const struct store_request *request, const struct store_reply *reply)
{
	const struct sought *sought = &CONTAINER_OF(request, struct attempt_fetch, request)->sought;
	struct owner *owner = sought->attempts->owner;
	if (reply->result != STORE_DONE)
		return;
	/* A second attempt sends nothing until half of the stores have it, so their word is enough. */
	if (!sought->ends_first && (reply->item_count || reply->standing != STORE_MINORITY))
		tell_first(sought, reply->item_count || table_find(&owner->table, id_of(sought)));
	else if (sought->ends_first && reply->item_count && !reply->items->is_tombstone &&
	         !table_find(&owner->table, id_of(sought)))
		takeover_start(owner, reply->items, SUCCESSION_SUPERSEDED, false);
}

static void remove_search(struct attempt_search *search)
{
	struct attempts *attempts = search->sought.attempts;
	peer_query_stop(&search->query);
	/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the list has at least this one. */
	DL_DELETE(attempts->all, search);
	attempts->count--;
	free(search);
}

static void on_nodes_asked(struct peer_query *query)
{
	struct attempt_search *search = CONTAINER_OF(query, struct attempt_search, query);
	const struct sought *sought = &search->sought;
	struct owner *owner = sought->attempts->owner;
	struct store_command command = { .verb = STORE_FETCH, .id = id_of(sought), .is_thorough = true };
	struct attempt_fetch fetch = { .request.replied = on_fetched, .sought = *sought };
	if (query->owner || table_find(&owner->table, id_of(sought)))
		tell_first(sought, true);
	else
		STORE_SEND(owner->runtime, &command, fetch);
	remove_search(search);
}

static void start_search(struct attempts *attempts, struct span first, struct span id, bool ends_first)
{
	struct attempt_search *search =
		attempts->count < SEARCHES_MOST && name_is_session_id(first) && name_is_session_id(id)
			? calloc(1, sizeof(*search))
			: NULL;
	if (!search)
		return;
	search->sought = (struct sought){ .attempts = attempts, .ends_first = ends_first };
	memcpy(search->sought.first, first.at, SESSION_ID_SIZE);
	memcpy(search->sought.id, id.at, SESSION_ID_SIZE);
	DL_APPEND(attempts->all, search);
	attempts->count++;
	peer_query_all(attempts->owner->membership, &search->query, id_of(&search->sought), 1,
	               on_nodes_asked);
}

static void on_step(void *context, const struct step *step)
{
	struct attempts *attempts = context;
	struct span id = step->session->id;
	if (step->ends_first_attempt.size)
		start_search(attempts, step->ends_first_attempt, step->ends_first_attempt, true);
	if (step->seeks_second_attempt)
		start_search(attempts, id, name_of_second_attempt(&attempts->owner->runtime->arena, id),
		             false);
}

void attempts_open(struct attempts *attempts, struct owner *owner)
{
	attempts->owner = owner;
	owner->stepped = on_step;
	owner->stepped_context = attempts;
}

void attempts_close(struct attempts *attempts)
{
	struct attempt_search *search, *next;
	DL_FOREACH_SAFE(attempts->all, search, next)
		remove_search(search);
}
