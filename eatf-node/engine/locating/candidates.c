#include "locating/candidates.h"

#include "ownership/takeover.h"
#include "session/names.h"
#include "sip/value.h"

enum {
	CANDIDATES_MOST = 2 * STORE_ITEMS_MOST + PEER_MATCHES_MOST,
	/* However many calls share a key, a transfer must not hold up the loop. */
	LOOKED_AT_MOST = 4 * STORE_ITEMS_MOST,
	/* Two are enough to show that there are several. */
	ANSWERED_MOST = 2,
	/* How far apart the nodes may decide on the forks of one INVITE. */
	FORK_SPREAD = SECONDS(1)
};

struct candidates {
	struct owner *owner;
	const struct sip_message *invite;
	const struct intent *intent;
	struct match matches[CANDIDATES_MOST];
	struct choice sources[CANDIDATES_MOST];
	size_t count;
	bool has_failed;
};

/* The arrays are left as they are, since they are large. */
static void begin(struct candidates *candidates, struct owner *owner, const struct sip_message *invite,
                  const struct intent *intent)
{
	candidates->owner = owner;
	candidates->invite = invite;
	candidates->intent = intent;
	candidates->count = 0;
	candidates->has_failed = false;
}

static struct match *find(struct candidates *candidates, struct span id)
{
	for (size_t i = 0; i < candidates->count; i++)
		if (span_equal(candidates->sources[i].id, id))
			return &candidates->matches[i];
	return NULL;
}

static void add(struct candidates *candidates, struct match match, struct choice source)
{
	if (candidates->count == CANDIDATES_MOST)
		return;
	match.source = &candidates->sources[candidates->count];
	candidates->sources[candidates->count] = source;
	candidates->matches[candidates->count++] = match;
}

/* Of the session that the table has unpacked. `life` is the most that its owner's state allows. */
static void consider(struct candidates *candidates, uint64_t age, enum life life, struct choice source)
{
	struct owner *owner = candidates->owner;
	struct match match;
	if (!match_consider(&owner->runtime->arena, &owner->table.session, age, candidates->invite,
	                    candidates->intent, &match))
		return;
	match.life = life < match.life ? life : match.life;
	add(candidates, match, source);
}

/* If the owner has listed the session after all, its word replaces this. */
static enum life life_by_owner(struct membership *membership, const struct envelope *envelope,
                               const struct peer_matches *peers)
{
	uint64_t now = runtime_now(membership->runtime);
	const struct member *node = members_learn(&membership->members, envelope->owner_address, now);
	if (!node || member_is_silent(node, now) ||
	    (node->is_reachable && !span_equal(span_of(node->said.boot), envelope->owner_boot)))
		return LIFE_IN_DOUBT;
	return peers && peers->from & members_bit(&membership->members, node) ? LIFE_DENIED : LIFE_SHOWN;
}

static bool was_just_taken_over(const struct session *session, uint64_t age)
{
	for (size_t i = 0; i < session->event_count; i++)
		if (session->events[i].kind == EVENT_TAKEN_OVER && age < session->events[i].at + FORK_SPREAD)
			return true;
	return false;
}

/*
 * Rule C6: whether this node must forward the INVITE for the session in hand. Either it took the INVITE
 * before it restarted, and its successor will answer on that branch. Or, with `redirect = off`, it has just
 * handed the session to a node that may have refused its own fork.
 */
static bool relies_on_this_node(const struct candidates *candidates, uint64_t age)
{
	const struct owner *owner = candidates->owner;
	const struct engine_config *config = owner->runtime->config;
	const struct incoming *pending = session_transfer_request(&owner->table.session);
	if (config->forwards)
		return false;
	return (pending && pending->path.key == sip_transaction_key(candidates->invite, SIP_INVITE)) ||
	       (!config->redirects && membership_is_draining(owner->membership) &&
	        was_just_taken_over(&owner->table.session, age));
}

static void consider_stored(struct candidates *candidates, const struct store_item *item,
                            const struct peer_matches *peers)
{
	struct owner *owner = candidates->owner;
	/* A session that is being fenced has no body here yet. */
	if (takeover_keeps(owner, item) && !entry_is(table_find(&owner->table, item->id), OWNERSHIP_FENCING))
		return;

	struct envelope envelope;
	enum record_result result = takeover_read(owner, item, &envelope);
	candidates->has_failed |= result == RECORD_NO_MEMORY;
	if (result != RECORD_READ)
		return;
	uint64_t age = envelope.clock + item->age;
	bool relies = relies_on_this_node(candidates, age);
	consider(candidates, age, life_by_owner(owner->membership, &envelope, peers),
	         (struct choice){ .id = item->id, .item = item, .relies_on_this_node = relies });
}

/* In the order in which they came to this node. */
static void consider_own_under(struct candidates *candidates, struct span text)
{
	const struct entry_key *key = text.size ? table_find_key(&candidates->owner->table, text) : NULL;
	for (size_t looked = 0; key && looked < LOOKED_AT_MOST; key = table_next_key(key), looked++) {
		const struct entry *entry = key->entry;
		if (entry->phase != STORE_LIVE || find(candidates, entry_id(entry)))
			continue;
		if (entry_unpack(entry))
			consider(candidates, entry_clock(entry),
			         entry_is_in_doubt(entry) ? LIFE_IN_DOUBT : LIFE_SHOWN,
			         (struct choice){ .id = entry_id(entry) });
		else
			candidates->has_failed = true;
	}
}

/* By the number first, which finds the caller among more clones of a handset than are looked at. */
static void consider_own(struct candidates *candidates)
{
	const struct intent *intent = candidates->intent;
	if (!span_equal(intent->number_key, intent->key))
		consider_own_under(candidates, intent->number_key);
	consider_own_under(candidates, intent->key);
}

static void consider_peers(struct candidates *candidates, const struct peer_matches *peers)
{
	for (const struct peer_match *said = peers->all; said < peers->all + peers->count; said++) {
		struct span id = { said->id, SESSION_ID_SIZE };
		struct match *known = find(candidates, id), match = said->match;
		/* Its numbers are not told. The id stands for one that no other call has. */
		match.numbers = match.fit == NUMBER_AGREES ? candidates->intent->numbers : id;
		if (known) {
			known->life = match.life;
			known->is_answered = match.is_answered;
		} else if (!table_find(&candidates->owner->table, id)) {
			add(candidates, match, (struct choice){ .id = id });
		}
	}
}

/*
 * Rule W4: a first attempt's record stays for a while, but its call has gone on, or ended, as the second. If
 * its owner is back, that is asked first: the call may have been answered there, behind a partition.
 */
static void drop_first_attempts(struct candidates *candidates, bool has_asked_owners)
{
	struct owner *owner = candidates->owner;
	size_t kept = 0;
	for (size_t i = 0; i < candidates->count; i++) {
		const struct match *match = &candidates->matches[i];
		bool must_ask = !has_asked_owners && candidates->sources[i].item && match->life == LIFE_SHOWN;
		struct span second =
			match->is_answered || match->knows_invite || must_ask
				? NO_SPAN
				: name_of_second_attempt(&owner->runtime->arena, candidates->sources[i].id);
		const struct entry *here = table_find(&owner->table, second);
		if (!second.size ||
		    !(find(candidates, second) || entry_ownership(here).state > OWNERSHIP_CLAIMING))
			candidates->matches[kept++] = *match;
	}
	candidates->count = kept;
}

/* Whether a call at a live node may be missing from the store. */
static bool may_lack_calls(const struct owner *owner, const struct store_reply *stored)
{
	const struct members *members = &owner->membership->members;
	EACH_MEMBER_OF(members, members_others(members), member)
		if (member->is_reachable && (!member->has_lease || !stored || stored->result != STORE_DONE))
			return true;
	return false;
}

struct choice candidates_choose(struct owner *owner, const struct sip_message *invite,
                                const struct intent *intent, const struct store_reply *stored,
                                const struct peer_matches *peers)
{
	struct candidates candidates;
	begin(&candidates, owner, invite, intent);
	for (size_t i = 0; stored && i < stored->item_count && i < STORE_ITEMS_MOST; i++)
		consider_stored(&candidates, &stored->items[i], peers);
	consider_own(&candidates);
	if (peers)
		consider_peers(&candidates, peers);
	drop_first_attempts(&candidates, peers);
	if (candidates.has_failed || owner->runtime->arena.failed)
		return (struct choice){ .has_failed = true };

	const struct match *best = candidates.matches;
	size_t count = match_narrow_by_caller(candidates.matches, candidates.count);
	bool is_uncertain = count > 1 || (count && !best->knows_invite &&
	                                  (best->fit == NUMBER_DIFFERS ||
	                                   (best->life != LIFE_SHOWN && may_lack_calls(owner, stored))));
	count = match_narrow(candidates.matches, count, &owner->runtime->config->call);
	struct choice choice = count == 1 ? *(struct choice *)best->source : (struct choice){ 0 };
	choice.count = count;
	choice.is_uncertain = is_uncertain;
	return choice;
}

struct span peer_matches_question(struct arena *arena, const struct intent *intent)
{
	struct text params = { .arena = arena };
	param_put_escaped(&params, "key", intent->key);
	param_put_escaped(&params, "numbers", intent->numbers);
	return text_span(&params);
}

static struct span unescaped(struct arena *arena, struct span value)
{
	struct text text = { .arena = arena };
	while (value.size)
		text_add_char(&text, span_cut_unescaped(&value));
	return text_span(&text);
}

/* ";calls=", and "ID.FIT.LIFE.ANSWERED.AGE" for each, with a dash between them. */
struct span peer_matches_answer(struct owner *owner, const struct sip_message *probe)
{
	struct arena *arena = &owner->runtime->arena;
	struct span question = sip_header(probe, SIP_EATF_SESSION), key, numbers;
	if (!sip_param(question, "key", &key) || !sip_param(question, "numbers", &numbers) ||
	    !networks_contain(owner->runtime->config->trusted_for_transfer, &probe->source.address))
		return NO_SPAN;
	struct intent intent = intent_by_key(arena, unescaped(arena, key), unescaped(arena, numbers));
	struct candidates candidates;
	begin(&candidates, owner, NULL, &intent);
	consider_own(&candidates);
	size_t count = match_narrow(candidates.matches, candidates.count, &owner->runtime->config->call);

	struct text params = { .arena = arena };
	PUT(&params, ";calls=", count ? "" : "none");
	for (size_t i = 0; i < count && i < ANSWERED_MOST; i++) {
		const struct match *match = &candidates.matches[i];
		PUT(&params, i ? "-" : "", ((struct choice *)match->source)->id, ".", (unsigned)match->fit,
		    ".", (unsigned)match->life, ".", (unsigned)match->is_answered, ".", match->age);
	}
	return candidates.has_failed ? NO_SPAN : text_span(&params);
}

static bool read_match(struct span text, struct peer_match *said)
{
	struct span id = span_cut(&text, '.');
	uint64_t fit, life, is_answered, age;
	if (!name_is_session_id(id) || !span_to_number(span_cut(&text, '.'), NUMBER_AGREES, &fit) ||
	    !span_to_number(span_cut(&text, '.'), LIFE_SHOWN, &life) ||
	    !span_to_number(span_cut(&text, '.'), 1, &is_answered) ||
	    !span_to_number(span_cut(&text, '.'), UINT64_MAX, &age))
		return false;
	memcpy(said->id, id.at, SESSION_ID_SIZE);
	said->match = (struct match){
		.age = age, .fit = (enum number_fit)fit, .life = (enum life)life, .is_answered = is_answered
	};
	return true;
}

/* With many nodes and many clones, the caller's own number must not be crowded out. */
static void keep(struct peer_matches *matches, const struct peer_match *said)
{
	struct peer_match *worst = matches->all;
	for (struct peer_match *each = matches->all; each < matches->all + matches->count; each++)
		worst = each->match.fit < worst->match.fit ? each : worst;
	if (matches->count < PEER_MATCHES_MOST)
		matches->all[matches->count++] = *said;
	else if (worst->match.fit < said->match.fit)
		*worst = *said;
}

void peer_matches_take(struct peer_matches *matches, member_set from, const struct sip_message *answer)
{
	struct span calls;
	struct peer_match said;
	if (!sip_param(sip_header(answer, SIP_EATF_SESSION), "calls", &calls))
		return;
	matches->from |= from;
	while (read_match(span_cut(&calls, '-'), &said))
		keep(matches, &said);
}

bool peer_matches_has_other(const struct peer_matches *matches, struct span id)
{
	for (size_t i = 0; i < matches->count; i++)
		if (!span_equal((struct span){ matches->all[i].id, SESSION_ID_SIZE }, id))
			return true;
	return false;
}
