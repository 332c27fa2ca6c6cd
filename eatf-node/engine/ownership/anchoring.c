#include "ownership/anchoring.h"

#include "runtime/reply.h"
#include "runtime/report.h"
#include "runtime/store_client.h"
#include "sip/value.h"

/*
 * A node cannot know every name and floating address that leads to it, so the top Route counts as its own
 * unless it is plainly another's: the sender's, or the only one. Then the sender has left the node's out.
 */
static struct span onward_routes(struct owner *owner, const struct sip_message *invite)
{
	struct span routes = sip_list(&owner->runtime->arena, invite, SIP_ROUTE), rest = routes;
	struct sip_destination top;
	bool is_literal = sip_destination_of(sip_uri_of(sip_cut_value(&rest)), &top) &&
	                  top.address.family != FAMILY_NONE;
	rest = span_trim(rest);
	if (!is_literal || members_include(&owner->membership->members,
	                                   owner->runtime->config->call.listeners, &top.address))
		return rest;

	const struct address *source = &invite->source.address;
	uint16_t sender_port = invite->via.port ? invite->via.port : sip_default_port(invite->via.transport);
	bool is_sender = address_same_ip(&top.address, source) &&
	                 (top.address.port == source->port || top.address.port == sender_port);
	return is_sender || !rest.size ? routes : rest;
}

static struct span number_text(struct owner *owner, uint64_t number)
{
	struct text text = { .arena = &owner->runtime->arena };
	PUT(&text, "+", number);
	return text_span(&text);
}

static void give_number(struct entry *entry, struct span number)
{
	struct step step;
	if (entry->table->runtime->arena.failed || !entry_begin_step(entry, &step))
		return;
	call_give_number(&step, number);
	entry_commit_step(entry, &step, NULL);
}

void anchoring_give_number(struct entry *entry, uint64_t number)
{
	struct span text = number_text(owner_of(entry), number);
	if (entry_is(entry, OWNERSHIP_CLAIMING))
		entry->claim->number = number;
	else if (entry_is(entry, OWNERSHIP_OWNED) && !table_find_key(entry->table, text))
		give_number(entry, text);
}

struct reservation {
	struct store_request request;
	struct owner *owner;
	char id[SESSION_ID_SIZE];
};

static void on_reserved(const struct store_request *request, const struct store_reply *reply)
{
	const struct reservation *reservation = CONTAINER_OF(request, struct reservation, request);
	struct owner *owner = reservation->owner;
	struct span id = { reservation->id, SESSION_ID_SIZE };
	struct entry *entry = table_find(&owner->table, id);

	/* Only a failure is worth another try. */
	if (entry && reply->result == STORE_FAILED)
		entry->is_reserving = false;
	if (reply->result == STORE_REFUSED)
		runtime_warn(owner->runtime, id, "no transfer number is free: stn-pool is too small");
	else if (reply->result == STORE_DONE && entry)
		anchoring_give_number(entry, reply->number);
}

void anchoring_reserve_number(struct entry *entry)
{
	if (entry->is_reserving)
		return;
	struct owner *owner = owner_of(entry);
	const struct number_pool *pool = &owner->runtime->config->call.stn_pool;
	struct store_command reserve = {
		.verb = STORE_RESERVE,
		.id = entry_id(entry),
		.first = pool->first,
		.count = pool->count,
		.offset = runtime_random(owner->runtime) % pool->count,
	};
	struct reservation reservation = { .request.replied = on_reserved, .owner = owner };
	memcpy(reservation.id, entry->id, SESSION_ID_SIZE);
	entry->is_reserving = STORE_SEND(owner->runtime, &reserve, reservation);
}

static void draw_number(struct entry *entry)
{
	struct owner *owner = owner_of(entry);
	const struct number_pool *pool = &owner->runtime->config->call.stn_pool;
	uint64_t offset = runtime_random(owner->runtime) % pool->count;
	for (uint64_t tried = 0; tried < pool->count && tried < STORE_NUMBERS_TRIED_MOST; tried++) {
		struct span number = number_text(owner, pool->first + (offset + tried) % pool->count);
		if (!table_find_key(&owner->table, number)) {
			give_number(entry, number);
			return;
		}
	}
	runtime_warn(owner->runtime, entry_id(entry), "no transfer number is free: stn-pool is too small");
}

static struct entry *add_entry(struct owner *owner)
{
	struct text id = { .arena = &owner->runtime->arena };
	text_add_hex(&id, runtime_random(owner->runtime));
	text_add_hex(&id, runtime_random(owner->runtime));
	return owner->runtime->arena.failed ? NULL
	                                    : owner_anchor(owner, span_head(text_span(&id), SESSION_ID_SIZE));
}

/* A conference bridge names the PSAP's dialog in Replaces, and the caller knows only its own (RFC 3891, 3).
 */
static const struct sip_message *with_dialogs_mapped(struct owner *owner, const struct sip_message *invite)
{
	struct arena *arena = &owner->runtime->arena;
	const struct entry *named = table_find(&owner->table, call_session_named_in(arena, invite));
	const struct session *session = entry_is(named, OWNERSHIP_OWNED) ? entry_unpack(named) : NULL;
	return session ? call_map_dialogs(arena, session, invite) : invite;
}

static bool anchor(struct entry *entry, const struct sip_message *invite, const struct intent *intent,
                   struct span routes)
{
	struct owner *owner = owner_of(entry);
	bool wants_number = call_wants_number(&owner->runtime->config->call, invite, intent);
	/* Before the call's first write, so that the number is there before the INVITE leaves. */
	if (wants_number && owner->runtime->config->has_store)
		anchoring_reserve_number(entry);

	invite = with_dialogs_mapped(owner, invite);
	arena_reset(&owner->table.arena);
	struct step step = owner_step(owner, entry_clock(entry));
	session_clear(step.session);
	step.session->id = entry_id(entry);
	step.session->started_utc = owner->runtime->ports.utc(owner->runtime->ports.context);
	bind_transaction(owner->runtime, invite, entry_id(entry));
	call_anchor(&step, invite, intent, routes);
	if (!entry_commit_step(entry, &step, NULL))
		return false;
	report_anchoring(step.session);
	if (wants_number && !owner->runtime->config->has_store && entry_is(entry, OWNERSHIP_OWNED))
		draw_number(entry);
	return true;
}

static bool may_anchor(struct owner *owner, const struct sip_message *invite, const struct intent *intent,
                       struct span routes, enum refusal *why_not)
{
	/* What the E-RUA presents is a transfer, and those are never refused for load. */
	if (intent->kind == INTENT_CALL &&
	    owner->table.counts[COUNT_LIVE] >= owner->runtime->config->max_sessions)
		*why_not = REFUSAL_FULL;
	else if (membership_is_draining(owner->membership))
		*why_not = REFUSAL_DRAINING;
	else
		return call_can_anchor(&owner->runtime->config->call, invite, intent, routes, why_not);
	return false;
}

void anchoring_take(struct owner *owner, const struct sip_message *invite, const struct intent *intent)
{
	struct span routes = onward_routes(owner, invite);
	enum refusal why_not = REFUSAL_NO_MEMORY;
	bool is_welcome = may_anchor(owner, invite, intent, routes, &why_not);
	struct entry *entry = is_welcome ? add_entry(owner) : NULL;
	report_received(owner->runtime, invite->text, &invite->source, entry ? entry_id(entry) : NO_SPAN);
	if (entry && anchor(entry, invite, intent, routes))
		return;

	if (entry)
		entry_drop(entry);
	why_not = is_welcome ? REFUSAL_NO_MEMORY : why_not;
	runtime_warn(owner->runtime, NO_SPAN, "a call from %s is refused: %s",
	             address_format(&invite->source.address).text, refusal_kind(why_not)->text);
	refuse(owner->runtime, invite, why_not);
}
