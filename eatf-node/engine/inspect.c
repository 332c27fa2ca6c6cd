#include "engine/inspect.h"

#include "engine/state.h"
#include "engine/work.h"

enum {
	LOOKS_A_CALL = 256
};

struct engine_status engine_status(const struct engine *engine)
{
	return (struct engine_status){
		.boot = engine_boot(engine),
		.store_up = engine->lease.is_registered,
		.sessions = engine->table.tallies[TALLY_LIVE],
		.unsaved = engine->table.tallies[TALLY_UNSAVED],
		.entries = engine->table.count,
		.transactions = transactions_count(engine->transactions),
		.inquiries = engine->inquiries.count + engine->detours.count + engine->cancels.count,
	};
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
	else if (engine->lease.is_registered && !member->has_lease &&
	         (member->is_listed || !member->is_reachable))
		view.state = "lost";
	return view;
}

void engine_each_node(const struct engine *engine, void (*visit)(void *context, const struct node_view *node),
                      void *context)
{
	struct node_view view = view_of(&engine->members.self);
	view.state =
		node_state_name(engine->drain.phase == ENGINE_DRAINING ? NODE_DRAINING : engine->drain.state);
	view.sessions = (uint32_t)engine->table.tallies[TALLY_LIVE];
	view.is_self = view.is_reachable = true;
	visit(context, &view);
	EACH_MEMBER_OF(&engine->members, members_others(&engine->members), member) {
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
	return entry_is_served(entry) && entry->phase == STORE_LIVE;
}

size_t engine_each_session(struct engine *engine, size_t cursor, size_t most,
                           const struct session_filter *filter, session_visitor *visit, void *context)
{
	uint64_t place = cursor;
	for (size_t looks = 0; looks < LOOKS_A_CALL && most; looks++) {
		const struct entry *entry = table_walk(engine, &place);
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
	const struct entry *entry = table_find(engine, id);
	const struct session *session = is_live(entry) ? entry_unpack(entry) : NULL;
	if (session)
		visit(context, session);
	return session;
}

bool engine_release_session(struct engine *engine, struct span id)
{
	struct entry *entry = table_find(engine, id);
	struct step step;
	if (!is_live(entry) || !work_begin(entry, &step))
		return false;
	call_release(&step);
	bool is_done = work_commit(entry, &step, NULL);
	arena_reset(&engine->arena);
	return is_done;
}
