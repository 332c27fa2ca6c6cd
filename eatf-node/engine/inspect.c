#include "engine/inspect.h"

#include "engine/parts.h"
#include "ownership/takeover.h"
#include "runtime/store_client.h"

enum {
	LOOKS_A_CALL = 256
};

#define GAUGE(variable, ...) static const struct metric variable = { .type = METRIC_GAUGE, __VA_ARGS__ }

GAUGE(sessions, .name = "eatf_sessions", .help = "Calls that this node owns, and that have not ended.");
GAUGE(unsaved, .name = "eatf_sessions_unsaved",
      .help = "Sessions whose latest state Redis has not confirmed.");
GAUGE(store_up, .name = "eatf_store_up",
      .help = "1 if Redis is connected, and this node is registered in it.");
GAUGE(draining, .name = "eatf_draining", .help = "1 if the node drains or is drained.");
GAUGE(node_up, .name = "eatf_node_up", .labels = { "node" },
      .help = "1 if that node answered its last probe.");

struct engine_status engine_status(const struct engine *engine)
{
	return (struct engine_status){
		.boot = runtime_boot(&engine->runtime),
		.store_up = engine->lease.is_registered && engine->runtime.standing == STORE_MAJORITY,
		.sessions = engine->owner.table.counts[COUNT_LIVE],
		.unsaved = engine->owner.table.counts[COUNT_UNSAVED],
		.entries = engine->owner.table.size,
		.transactions = transactions_count(engine->runtime.transactions),
		.waiting = engine->locating.locators.count + engine->membership.bypass_count +
		           engine->locating.cancels.count,
	};
}

void engine_update_gauges(struct engine *engine)
{
	struct metrics *metrics = engine->runtime.metrics;
	struct engine_status status = engine_status(engine);
	metrics_set(metrics, &sessions, NULL, NULL, (double)status.sessions);
	metrics_set(metrics, &unsaved, NULL, NULL, (double)status.unsaved);
	metrics_set(metrics, &store_up, NULL, NULL, status.store_up);
	metrics_set(metrics, &draining, NULL, NULL, engine_phase(engine) != ENGINE_SERVING);

	metrics_clear(metrics, &node_up);
	EACH_MEMBER_OF(&engine->membership.members, members_others(&engine->membership.members), member)
		metrics_set(metrics, &node_up,
		            member->said.node_id[0] ? member->said.node_id : member->address, NULL,
		            member->is_reachable);
	transactions_update_gauges(engine->runtime.transactions);
}

static struct node_view view_of(const struct description *said)
{
	return (struct node_view){
		.node_id = span_of(said->node_id),
		.site = span_of(said->site),
		.address = span_of(said->address),
		.admin = span_of(said->admin),
		.version = span_of(said->version),
		.boot = span_of(said->boot),
		.state = node_state_name(said->state),
		.sessions = said->sessions,
	};
}

static struct node_view view_of_member(const struct engine *engine, const struct member *member)
{
	struct node_view view = view_of(&member->said);
	view.address = span_of(member->address);
	view.is_reachable = member->is_reachable;
	view.round_trip = member->round_trip;
	if (!view.boot.size)
		view.state = "unknown";
	else if (!member->is_reachable && member->said.state == NODE_DRAINED)
		view.state = "left";
	else if (engine->lease.is_registered && !member->has_lease &&
	         (member->is_listed || !member->is_reachable))
		view.state = "lost";
	else if (!member->is_reachable && member->silent_until)
		view.state = "unreachable";
	return view;
}

void engine_each_node(const struct engine *engine, void (*visit)(void *context, const struct node_view *node),
                      void *context)
{
	struct node_view view = view_of(&engine->membership.members.self);
	if (engine_phase(engine) == ENGINE_DRAINING)
		view.state = node_state_name(NODE_DRAINING);
	view.sessions = (uint32_t)engine->owner.table.counts[COUNT_LIVE];
	view.is_self = view.is_reachable = true;
	visit(context, &view);
	EACH_MEMBER_OF(&engine->membership.members, members_others(&engine->membership.members), member) {
		view = view_of_member(engine, member);
		visit(context, &view);
	}
}

static bool has_call_id(const struct session *session, struct span call_id)
{
	EACH_LEG(session, leg)
		if (span_equal(leg->call_id, call_id))
			return true;
	for (const struct session_event *event = session->events;
	     event < session->events + session->event_count; event++)
		if (event->kind == EVENT_LEG_ENDED && span_equal(event->detail, call_id))
			return true;
	return false;
}

static bool passes(const struct session *session, const struct session_filter *filter)
{
	return (!filter->handset.size || span_equal(filter->handset, session->keys.instance) ||
	        span_equal(filter->handset, session->keys.gr)) &&
	       (!filter->number.size || identity_numbers_meet(filter->number, session->numbers) ||
	        identity_numbers_meet(filter->number, session->stn)) &&
	       (!filter->call_id.size || has_call_id(session, filter->call_id)) &&
	       (!filter->charging_id.size || span_equal(filter->charging_id, session_charging_id(session)));
}

static bool is_live(const struct entry *entry)
{
	return entry_is(entry, OWNERSHIP_OWNED) && entry->phase == STORE_LIVE;
}

size_t engine_each_session(struct engine *engine, size_t cursor, size_t most,
                           const struct session_filter *filter, session_visitor *visit, void *context)
{
	uint64_t place = cursor;
	for (size_t looks = 0; looks < LOOKS_A_CALL && most; looks++) {
		const struct entry *entry = table_walk(&engine->owner.table, &place);
		const struct session *session = is_live(entry) ? entry_unpack(entry) : NULL;
		if (session && (!filter || passes(session, filter))) {
			visit(context, session);
			most--;
		}
		if (!place)
			break;
	}
	return place;
}

bool engine_visit_session(struct engine *engine, struct span id, session_visitor *visit, void *context)
{
	const struct entry *entry = table_find(&engine->owner.table, id);
	const struct session *session = is_live(entry) ? entry_unpack(entry) : NULL;
	if (session)
		visit(context, session);
	return session;
}

struct scan {
	struct store_request request;
	struct owner *owner;
	session_visitor *visit;
	void (*done)(void *context, bool is_whole, uint64_t next);
	void *context;
};

static void on_scanned(const struct store_request *request, const struct store_reply *reply)
{
	const struct scan *scan = CONTAINER_OF(request, struct scan, request);
	const struct session *session = &scan->owner->table.session;
	bool is_whole = reply->result == STORE_DONE;
	for (size_t i = 0; i < reply->item_count; i++) {
		struct envelope envelope;
		if (reply->items[i].is_tombstone)
			continue;
		if (takeover_read(scan->owner, &reply->items[i], &envelope) != RECORD_READ)
			is_whole = false;
		else if (session->state != SESSION_ENDING)
			scan->visit(scan->context, session);
	}
	scan->done(scan->context, is_whole, reply->number);
}

bool engine_read_stored(struct engine *engine, struct span boot, uint64_t cursor, session_visitor *visit,
                        void (*done)(void *context, bool is_whole, uint64_t next), void *context)
{
	struct store_command command = { .verb = STORE_SCAN,
		                         .index = STORE_OF_OWNER,
		                         .owner = boot,
		                         .cursor = cursor,
		                         .most = STORE_ITEMS_MOST / 2 };
	struct scan scan = { { .replied = on_scanned }, &engine->owner, visit, done, context };
	return STORE_SEND(&engine->runtime, &command, scan);
}

bool engine_release_session(struct engine *engine, struct span id)
{
	struct entry *entry = table_find(&engine->owner.table, id);
	struct step step;
	if (!is_live(entry) || !entry_begin_step(entry, &step))
		return false;
	call_release(&step);
	bool is_done = entry_commit_step(entry, &step, NULL);
	arena_reset(&engine->runtime.arena);
	return is_done;
}
