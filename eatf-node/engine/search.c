#include "engine/search.h"

#include "engine/candidates.h"
#include "engine/outcome.h"
#include "engine/state.h"
#include "engine/takeover.h"
#include "engine/work.h"

enum {
	TRIES_MOST = 8
};

static bool parse(struct search *search, struct inquiry *inquiry)
{
	struct engine *engine = inquiry->engine;
	*search = (struct search){ .engine = engine, .inquiry = inquiry };
	if (!inquiry_parse(inquiry, inquiry->text, &search->message))
		return false;
	if (search_is_transfer(search)) {
		search->intent = intent_of(&engine->arena, &engine->config->call, &search->message,
		                           inquiry->kind != REQUEST_FRESH_TRANSFER);
		search->intent.names_owner = redirect_role_of(&search->message) == CONTACT_OWNER;
	}
	return !engine->arena.failed;
}

bool search_open(struct search *search, struct inquiry *inquiry)
{
	if (parse(search, inquiry))
		return true;
	if (inquiry->tries < 2 * TRIES_MOST) {
		search_again(inquiry);
	} else {
		transactions_forget(inquiry->engine->transactions, inquiry->key);
		inquiry_close(inquiry);
	}
	return false;
}

void search_again(struct inquiry *inquiry)
{
	inquiry_pause(inquiry, inquiry->tries++ ? RETRY_DELAY : 0);
}

void search_trace(struct search *search)
{
	inquiry_trace(search->inquiry);
	if (search->engine->ports.traced && search->inquiry->key)
		work_claim_transaction(search->engine, &search->message, span_of(search->inquiry->session));
}

static enum whereabouts whereabouts_by_nodes(const struct search *search)
{
	const struct canvass *canvass = &search->inquiry->canvass;
	const struct finding *finding = &search->inquiry->finding;
	if (canvass->holder && canvass->holding.epoch >= finding->item.epoch)
		return canvass->holding.state == HOLDS_TOMBSTONE ? SESSION_GONE : SESSION_WITH_LIVE_OWNER;
	if (finding->whereabouts == SESSION_NOT_STORED && !canvass->silent)
		return SESSION_GONE;
	return finding->whereabouts;
}

static void on_nodes_asked(struct canvass *canvass)
{
	struct inquiry *inquiry = CONTAINER_OF(canvass, struct inquiry, canvass);
	struct search search;
	if (table_find(inquiry->engine, span_of(inquiry->session)))
		inquiry_pause(inquiry, 0);
	else if (search_open(&search, inquiry))
		outcome_follow(&search, whereabouts_by_nodes(&search));
}

/* The store has had its say. The nodes are asked if what they know can change the route, or shape a 305. */
static void take_finding(struct search *search, enum whereabouts whereabouts, const struct store_item *item)
{
	struct inquiry *inquiry = search->inquiry;
	if (!inquiry_set_finding(inquiry, whereabouts, item)) {
		search_again(inquiry);
		return;
	}
	bool may_redirect = inquiry->kind == REQUEST_FRESH_TRANSFER && search->engine->config->redirects;
	if (!may_redirect && (whereabouts == SESSION_GONE || !inquiry->session[0])) {
		outcome_follow(search, whereabouts);
		return;
	}
	if (inquiry->session[0])
		search_trace(search);
	uint32_t enough = item && !may_redirect ? item->epoch : UINT32_MAX;
	inquiry_enter(inquiry, INQUIRY_AT_NODES);
	canvass_start(search->engine, &inquiry->canvass, span_of(inquiry->session), enough, on_nodes_asked);
}

/* False if there is no such entry. */
static bool try_here(struct search *search)
{
	const struct entry *entry = table_find(search->engine, span_of(search->inquiry->session));
	if (entry && entry_is_unsettled(entry))
		inquiry_enter(search->inquiry, INQUIRY_PAUSED);
	else if (entry)
		outcome_follow(search, entry_is_served(entry) ? SESSION_HERE : SESSION_GONE);
	return entry;
}

static void take_candidates(struct search *search, const struct store_reply *reply,
                            enum whereabouts otherwise)
{
	struct choice choice = candidates_choose(search, reply->items, reply->item_count);
	/* A silent store does not undo an earlier match: the nodes can still be asked for that session. */
	bool keeps_match = !choice.count && reply->result != STORE_DONE &&
	                   !table_find(search->engine, span_of(search->inquiry->session));
	if (!keeps_match)
		inquiry_set_session(search->inquiry, choice.id);
	if (choice.relies_on_this_node)
		search->inquiry->kind = REQUEST_REDIRECTED_TRANSFER;
	if (choice.has_failed)
		search_again(search->inquiry);
	else if (choice.count > 1)
		outcome_refuse(search, REFUSAL_SEVERAL_SESSIONS);
	else if (!choice.count)
		take_finding(search, otherwise, NULL);
	else if (!try_here(search))
		take_finding(search, SESSION_ORPHANED, choice.item);
}

static void take_record(struct search *search, const struct store_item *item)
{
	struct engine *engine = search->engine;
	struct envelope envelope;
	enum record_result result = takeover_read(engine, item, &envelope);
	if (result == RECORD_NO_MEMORY) {
		search_again(search->inquiry);
	} else if (result == RECORD_READ) {
		members_learn(&engine->members, envelope.owner_address, engine_now(engine));
		take_finding(search, SESSION_ORPHANED, item);
	} else {
		take_finding(search, SESSION_NOT_STORED, NULL);
	}
}

static void take_reply(struct search *search, const struct store_reply *reply)
{
	enum whereabouts otherwise = reply->result == STORE_DONE ? SESSION_NOT_STORED : SESSION_STORE_SILENT;
	if (search_is_transfer(search))
		take_candidates(search, reply, otherwise);
	else if (try_here(search))
		return;
	else if (!reply->item_count)
		take_finding(search, otherwise, NULL);
	else if (reply->items->is_tombstone)
		take_finding(search, SESSION_GONE, NULL);
	else
		take_record(search, reply->items);
}

static const struct store_reply silence = { .result = STORE_FAILED };

static void on_store_replied(struct engine *engine, const struct errand *errand,
                             const struct store_reply *reply)
{
	struct inquiry *inquiry = inquiry_of_serial(engine, errand->number);
	if (!inquiry)
		return;
	/* A late reply is still better than none. */
	bool goes_without =
		inquiry->state == INQUIRY_AWAITS_STORE ||
		(inquiry->state == INQUIRY_AT_NODES && inquiry->finding.whereabouts == SESSION_STORE_SILENT);
	struct search search;
	if ((inquiry->state == INQUIRY_AT_STORE || (goes_without && reply->result == STORE_DONE)) &&
	    search_open(&search, inquiry))
		take_reply(&search, reply);
}

static void on_store_late(struct timer *timer)
{
	struct search search;
	if (search_open(&search, CONTAINER_OF(timer, struct inquiry, timer)))
		take_reply(&search, &silence);
}

static void ask_store(struct search *search)
{
	struct engine *engine = search->engine;
	struct inquiry *inquiry = search->inquiry;
	struct store_command command = { .verb = STORE_FETCH, .id = span_of(inquiry->session) };
	if (search_is_transfer(search))
		command = (struct store_command){ .verb = STORE_LOOKUP,
			                          .keys = { search->intent.key },
			                          .key_count = 1 };

	if (!engine->config->has_store) {
		take_reply(search, &(struct store_reply){ .result = STORE_DONE });
	} else if (errands_send(engine, &command,
	                        (struct errand){ .replied = on_store_replied, .number = inquiry->serial })) {
		inquiry_enter(inquiry, INQUIRY_AT_STORE);
		timer_start(&engine->timers, &inquiry->timer, engine->config->lookup_timeout, on_store_late);
	} else {
		take_reply(search, &silence);
	}
}

/* Rule T3 counts the sessions of all nodes, unless that has been done already, here or before the 305. */
static bool is_matched_here(struct search *search)
{
	struct inquiry *inquiry = search->inquiry;
	if (!inquiry->session[0] && !search->intent.names_owner)
		return false;
	struct choice choice = candidates_choose(search, NULL, 0);
	if (choice.count != 1 || (inquiry->session[0] && !span_equal(choice.id, span_of(inquiry->session))))
		return false;
	inquiry_set_session(inquiry, choice.id);
	return true;
}

void search_start(struct inquiry *inquiry)
{
	struct search search;
	if (!search_open(&search, inquiry))
		return;

	if (inquiry->tries > TRIES_MOST)
		outcome_give_up(&search);
	else if (search_is_transfer(&search) && !search.intent.key.size)
		outcome_refuse(&search, REFUSAL_NO_SESSION);
	else if ((!search_is_transfer(&search) || is_matched_here(&search)) && try_here(&search))
		return;
	else if (inquiry->is_local)
		inquiry_close(inquiry);
	else
		ask_store(&search);
}
