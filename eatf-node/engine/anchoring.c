#include "engine/anchoring.h"

#include "engine/reply.h"
#include "engine/report.h"
#include "engine/state.h"
#include "engine/work.h"
#include "sip/value.h"

/*
 * A node cannot know every name and floating address that leads to it, so the top Route counts as its own
 * unless it is plainly another's: the sender's, or the only one. Then the sender has left the node's out.
 */
static struct span onward_routes(struct engine *engine, const struct sip_message *invite)
{
	struct span routes = sip_list(&engine->arena, invite, SIP_ROUTE), rest = routes;
	struct sip_destination top;
	bool is_literal = sip_destination_of(sip_uri_of(sip_cut_value(&rest)), &top) &&
	                  top.address.family != FAMILY_NONE;
	rest = span_trim(rest);
	if (!is_literal || members_include(&engine->members, engine->config->call.listeners, &top.address))
		return rest;

	const struct address *source = &invite->source.address;
	uint16_t sender_port = invite->via.port ? invite->via.port : sip_default_port(invite->via.transport);
	bool is_sender = address_same_ip(&top.address, source) &&
	                 (top.address.port == source->port || top.address.port == sender_port);
	return is_sender || !rest.size ? routes : rest;
}

static struct span number_text(struct engine *engine, uint64_t number)
{
	struct text text = { .arena = &engine->arena };
	PUT(&text, "+", number);
	return text_span(&text);
}

static void give_number(struct entry *entry, struct span number)
{
	struct step step;
	if (entry->engine->arena.failed || !work_begin(entry, &step))
		return;
	call_give_number(&step, number);
	work_commit(entry, &step, NULL);
}

static void on_reserved(struct engine *engine, const struct errand *errand, const struct store_reply *reply)
{
	struct entry *entry = table_find(engine, span_of(errand->subject));
	struct span number = number_text(engine, reply->number);
	if (reply->result == STORE_REFUSED)
		engine_complain(engine, span_of(errand->subject),
		                "no transfer number is free: stn-pool is too small");
	else if (reply->result == STORE_DONE && entry_is_served(entry) && !table_find_key(engine, number))
		give_number(entry, number);
}

void anchoring_reserve_number(struct entry *entry)
{
	struct engine *engine = entry->engine;
	const struct number_pool *pool = &engine->config->call.stn_pool;
	struct store_command reserve = {
		.verb = STORE_RESERVE,
		.id = entry_id(entry),
		.first = pool->first,
		.count = pool->count,
		.offset = engine_random(engine) % pool->count,
	};
	errands_send(engine, &reserve, (struct errand){ .replied = on_reserved });
}

static void draw_number(struct entry *entry)
{
	struct engine *engine = entry->engine;
	const struct number_pool *pool = &engine->config->call.stn_pool;
	uint64_t offset = engine_random(engine) % pool->count;
	for (uint64_t tried = 0; tried < pool->count && tried < STORE_NUMBERS_TRIED_MOST; tried++) {
		struct span number = number_text(engine, pool->first + (offset + tried) % pool->count);
		if (!table_find_key(engine, number)) {
			give_number(entry, number);
			return;
		}
	}
	engine_complain(engine, entry_id(entry), "no transfer number is free: stn-pool is too small");
}

static struct entry *add_entry(struct engine *engine)
{
	struct text id = { .arena = &engine->arena };
	text_add_hex(&id, engine_random(engine));
	text_add_hex(&id, engine_random(engine));
	return engine->arena.failed ? NULL : table_add(engine, span_head(text_span(&id), SESSION_ID_SIZE), 1);
}

static bool anchor(struct entry *entry, const struct sip_message *invite, const struct intent *intent,
                   struct span routes)
{
	struct engine *engine = entry->engine;
	bool wants_number = call_wants_number(&engine->config->call, invite, intent);
	/* Before the call's first write, so that the number is there before the INVITE leaves. */
	if (wants_number && engine->config->has_store)
		anchoring_reserve_number(entry);

	arena_reset(&engine->step_arena);
	struct step step = work_step(engine, entry_clock(entry));
	session_clear(step.session);
	step.session->id = entry_id(entry);
	step.session->started_utc = engine->ports.utc(engine->ports.context);
	work_claim_transaction(engine, invite, entry_id(entry));
	call_anchor(&step, invite, intent, routes);
	if (!work_commit(entry, &step, NULL))
		return false;
	report_anchoring(step.session);
	if (wants_number && !engine->config->has_store && entry_is_served(entry))
		draw_number(entry);
	return true;
}

static bool may_anchor(struct engine *engine, const struct sip_message *invite, const struct intent *intent,
                       struct span routes, enum refusal *why_not)
{
	/* What the E-RUA presents is a transfer, and those are never refused for load. */
	if (intent->kind == INTENT_CALL && engine->table.tallies[TALLY_LIVE] >= engine->config->max_sessions)
		*why_not = REFUSAL_FULL;
	else if (engine->drain.phase != ENGINE_SERVING)
		*why_not = REFUSAL_DRAINING;
	else
		return call_can_anchor(&engine->config->call, invite, intent, routes, why_not);
	return false;
}

void anchoring_take(struct engine *engine, const struct sip_message *invite, const struct intent *intent)
{
	struct span routes = onward_routes(engine, invite);
	enum refusal why_not = REFUSAL_NO_MEMORY;
	bool is_welcome = may_anchor(engine, invite, intent, routes, &why_not);
	struct entry *entry = is_welcome ? add_entry(engine) : NULL;
	report_received(engine, invite->text, &invite->source, entry ? entry_id(entry) : NO_SPAN);
	if (entry && anchor(entry, invite, intent, routes))
		return;

	if (entry)
		table_remove(entry);
	why_not = is_welcome ? REFUSAL_NO_MEMORY : why_not;
	engine_complain(engine, NO_SPAN, "a call from %s is refused: %s",
	                address_format(&invite->source.address).text, refusal_kind(why_not)->text);
	refuse(engine, invite, why_not);
}
