#include "succession/attempts.h"

#include "ownership/takeover.h"
#include "runtime/store_client.h"
#include "session/names.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	SEARCHES_MOST = 4096
};

/* A first attempt, while the store is asked for its twin. */
struct placing {
	struct placing *next, *prev;
	struct attempts *attempts;
	struct store_item first;
	uint64_t invite, key; /* the hash of the caller's INVITE, and its transaction */
	bool is_alerting, is_own;
};

struct twin_lookup {
	struct store_request request;
	struct placing *placing;
};

/* Of the INVITE that made the session. A twin has the same. */
static uint64_t invite_hash(const struct session *session)
{
	EACH_LEG(session, leg)
		if (leg->peer == ACTOR_HANDSET)
			return span_hash(leg->call_id, span_hash(leg->peer_tag, 0));
	return 0;
}

/* The attempts of one call share it. A twin has come on another branch. */
static uint64_t invite_key(const struct session *session)
{
	const struct leg *serving = session_role(session, LEG_SERVING);
	const struct incoming *invite = serving ? session_open_invite(session, serving->party) : NULL;
	return invite ? invite->path.key : 0;
}

static void remove_placing(struct placing *placing)
{
	/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the list has at least this one. */
	DL_DELETE(placing->attempts->placings, placing);
	store_item_free(&placing->first);
	free(placing);
}

/*
 * If the node died before its 100 left, the E-CSCF has sent the INVITE to another, which has anchored it too.
 * A second attempt would then ring the PSAP for nobody. The first is ended instead, unless it rings as well.
 */
static void place_unless_twinned(const struct placing *placing, const struct store_reply *reply)
{
	struct owner *owner = placing->attempts->owner;
	const struct session *session = &owner->table.session;
	const struct store_item *first = &placing->first;
	struct span second = name_of_second_attempt(&owner->runtime->arena, first->id);
	bool has_twin = false, is_spare = false;
	struct envelope envelope;
	for (size_t i = 0; placing->invite && i < reply->item_count; i++) {
		const struct store_item *item = &reply->items[i];
		if (span_equal(item->id, second) || span_equal(item->owner, first->owner) ||
		    takeover_read(owner, item, &envelope) != RECORD_READ ||
		    invite_hash(session) != placing->invite || invite_key(session) == placing->key)
			continue;
		has_twin = true;
		is_spare |= !placing->is_alerting || session->state == SESSION_ANSWERED;
	}
	if (!name_is_session_id(second) || table_find(&owner->table, first->id))
		return;
	if (placing->is_own)
		placing->attempts->placed += takeover_start(
			owner, first, is_spare ? SUCCESSION_SUPERSEDED : SUCCESSION_OWNER_LOST, false);
	else if (table_find(&owner->table, second))
		return;
	else if (!has_twin)
		placing->attempts->placed += takeover_place_again(owner, first, second);
	else if (is_spare)
		takeover_start(owner, first, SUCCESSION_SUPERSEDED, false);
}

static void on_twins_looked_up(const struct store_request *request, const struct store_reply *reply)
{
	struct placing *placing = CONTAINER_OF(request, struct twin_lookup, request)->placing;
	if (reply->result == STORE_DONE)
		place_unless_twinned(placing, reply);
	remove_placing(placing);
}

void attempts_place_again(struct attempts *attempts, const struct store_item *first, bool is_own)
{
	struct owner *owner = attempts->owner;
	const struct session *session = &owner->table.session;
	struct envelope envelope;
	struct placing *placing =
		takeover_read(owner, first, &envelope) == RECORD_READ ? calloc(1, sizeof(*placing)) : NULL;
	if (!placing)
		return;
	*placing = (struct placing){ .attempts = attempts,
		                     .invite = invite_hash(session),
		                     .key = invite_key(session),
		                     .is_own = is_own,
		                     .is_alerting = session->state == SESSION_ALERTING };
	DL_APPEND(attempts->placings, placing);

	/* A call without any key has no twin that could be found, and this one finds nothing. */
	struct span keys[MATCH_KEYS_MOST] = { SPAN("none") };
	match_keys(&owner->runtime->arena, session, keys);
	struct store_command command = { .verb = STORE_LOOKUP, .keys = { keys[0] }, .key_count = 1 };
	struct twin_lookup lookup = { { .replied = on_twins_looked_up }, placing };
	if (owner->runtime->arena.failed || !store_item_copy(&placing->first, first) ||
	    !STORE_SEND(owner->runtime, &command, lookup))
		remove_placing(placing);
}

enum errand {
	END_FIRST,
	SEEK_SECOND,
	SEEK_FIRST
};

struct sought {
	struct attempts *attempts;
	enum errand errand;
	char told[SESSION_ID_SIZE]; /* the session that the outcome is for */
	char id[SESSION_ID_SIZE];   /* the one that is looked for */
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

void attempts_supersede(struct entry *first)
{
	struct step step;
	if (!entry_is(first, OWNERSHIP_OWNED) || !entry_begin_step(first, &step))
		return;
	call_supersede(&step);
	entry_commit_step(first, &step, NULL);
}

/* Nothing happens unless that session is served here. Without memory, it asks again. */
static void tell(const struct sought *sought, bool has_second, enum store_standing standing)
{
	struct entry *entry =
		table_find(&sought->attempts->owner->table, (struct span){ sought->told, SESSION_ID_SIZE });
	struct step step;
	if (sought->errand == END_FIRST) {
		attempts_supersede(entry);
		return;
	}
	if (!entry_is(entry, OWNERSHIP_OWNED) || !entry_begin_step(entry, &step))
		return;
	step.is_cut_off |= standing != STORE_MAJORITY;
	if (sought->errand == SEEK_SECOND)
		call_learn_of_second_attempt(&step, has_second);
	else
		call_withdraw_second_attempt(&step);
	entry_commit_step(entry, &step, NULL);
}

static void on_fetched(const struct store_request *request, const struct store_reply *reply)
{
	const struct sought *sought = &CONTAINER_OF(request, struct attempt_fetch, request)->sought;
	struct owner *owner = sought->attempts->owner;
	if (reply->result != STORE_DONE)
		return;
	if (sought->errand == SEEK_SECOND && (reply->item_count || reply->standing != STORE_MINORITY))
		tell(sought, reply->item_count || table_find(&owner->table, id_of(sought)), reply->standing);
	else if (sought->errand == END_FIRST && reply->item_count && !reply->items->is_tombstone &&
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
	const struct entry *here = table_find(&owner->table, id_of(sought));
	if (sought->errand == SEEK_FIRST ? query->ownership.is_settled || entry_ownership(here).is_settled
	                                 : query->owner || here)
		tell(sought, true, STORE_MAJORITY);
	else if (sought->errand != SEEK_FIRST)
		STORE_SEND(owner->runtime, &command, fetch);
	remove_search(search);
}

static void start_search(struct attempts *attempts, enum errand errand, struct span told, struct span id)
{
	struct attempt_search *search =
		attempts->count < SEARCHES_MOST && name_is_session_id(told) && name_is_session_id(id)
			? calloc(1, sizeof(*search))
			: NULL;
	if (!search)
		return;
	search->sought = (struct sought){ .attempts = attempts, .errand = errand };
	memcpy(search->sought.told, told.at, SESSION_ID_SIZE);
	memcpy(search->sought.id, id.at, SESSION_ID_SIZE);
	DL_APPEND(attempts->all, search);
	attempts->count++;
	peer_query_all(attempts->owner->membership, &search->query, id_of(&search->sought), 1,
	               on_nodes_asked);
	if (errand == END_FIRST)
		search->query.params = PROBE_SUPERSEDED;
}

static void on_step(void *context, const struct step *step)
{
	struct attempts *attempts = context;
	struct span id = step->session->id;
	if (step->ends_first_attempt.size)
		start_search(attempts, END_FIRST, step->ends_first_attempt, step->ends_first_attempt);
	if (step->seeks_first_attempt.size)
		start_search(attempts, SEEK_FIRST, id, step->seeks_first_attempt);
	if (step->seeks_second_attempt)
		start_search(attempts, SEEK_SECOND, id,
		             name_of_second_attempt(&attempts->owner->runtime->arena, id));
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
	struct placing *placing, *after;
	DL_FOREACH_SAFE(attempts->placings, placing, after)
		remove_placing(placing);
}
