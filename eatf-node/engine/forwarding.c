#include "cluster/via.h"
#include "engine/outcome.h"
#include "engine/reply.h"
#include "engine/report.h"
#include "engine/state.h"

#include <stdlib.h>
#include <utlist.h>

enum {
	FORWARDINGS_MOST = 2,
	DETOURS_MOST = 1024
};

static uint64_t boot_of(const struct member *member)
{
	return span_hash(span_of(member->said.boot), 0);
}

static struct span branch_of(const struct inquiry *inquiry, struct arena *arena)
{
	return via_forwarding_branch(arena, inquiry->key, inquiry->target_boot);
}

void forwarding_abandon(struct inquiry *inquiry)
{
	if (!inquiry->target)
		return;
	struct engine *engine = inquiry->engine;
	struct span branch = branch_of(inquiry, &engine->scratch);
	if (!engine->scratch.failed)
		transactions_abandon(engine->transactions, branch);
	arena_reset(&engine->scratch);
	inquiry->target = NULL;
}

void forwarding_cancel(struct inquiry *inquiry, const struct sip_message *cancel)
{
	struct engine *engine = inquiry->engine;
	struct span branch = branch_of(inquiry, &engine->arena);
	struct span reasons = sip_lines(&engine->arena, cancel, HEADER(SIP_REASON));
	if (!engine->arena.failed)
		transactions_cancel(engine->transactions, branch, reasons);
}

void forwarding_spread_cancel(struct engine *engine, const struct sip_message *cancel)
{
	/* The copies name this node, so that none is spread again. */
	if (!engine->config->has_store || sip_has(cancel, SIP_EATF_NODE))
		return;
	struct span rest = cancel->text, start_line = span_cut_line(&rest);
	struct text copy = { .arena = &engine->arena };
	PUT(&copy, start_line, "\r\nEATF-Node: ");
	description_put(&copy, engine_describe(engine));
	PUT(&copy, "\r\n", rest);
	EACH_MEMBER_OF(&engine->members, members_others(&engine->members), member)
		if (member->is_reachable && !engine->arena.failed)
			engine_send(engine, &member->hop, text_span(&copy), NO_SPAN);
}

static void on_watch_due(struct timer *timer);

/* The sender has had a 100 (Trying) and relies on this node, so the request must outlive the owner. */
static void on_owner_probed(struct canvass *canvass)
{
	struct inquiry *inquiry = CONTAINER_OF(canvass, struct inquiry, canvass);
	struct engine *engine = inquiry->engine;
	if (!transactions_find(engine->transactions, inquiry->key, NULL, NULL)) {
		inquiry_close(inquiry);
	} else if (canvass->answered && boot_of(inquiry->target) == inquiry->target_boot) {
		timer_start(&engine->timers, &inquiry->timer, engine->config->call.t1, on_watch_due);
	} else {
		inquiry->waits_until = engine_now(engine) + engine->config->store_wait;
		search_again(inquiry);
	}
}

static void on_watch_due(struct timer *timer)
{
	struct inquiry *inquiry = CONTAINER_OF(timer, struct inquiry, timer);
	canvass_one(inquiry->engine, &inquiry->canvass, inquiry->target, on_owner_probed);
}

static bool send_request(struct search *search, const struct member *owner)
{
	struct engine *engine = search->engine;
	struct arena *arena = &engine->arena;
	const struct sip_message *request = &search->message;
	struct sip_dispatch dispatch = {
		.method = request->method,
		.branch = via_forwarding_branch(arena, sip_transaction_key(request, request->method),
		                                boot_of(owner)),
		.next_hops = member_uri(arena, owner),
		.preferred = owner->hop.address,
		.owner = span_of(search->inquiry->session),
	};
	dispatch.bytes =
		sip_compose_forwarded(arena, request, span_of(engine->members.self.address), dispatch.branch);
	if (arena->failed || !transactions_request(engine->transactions, &dispatch))
		return false;
	report_forwarding(engine);
	return true;
}

/* These belong to a transaction that the owner has inherited, and would not match it under another Via. */
static void pass_as_it_is(struct search *search, const struct member *owner)
{
	if (search->message.method == SIP_CANCEL)
		reply(search->engine, &search->message, &(struct response){ .status = 200 });
	engine_send(search->engine, &owner->hop, search->message.text, span_of(search->inquiry->session));
	inquiry_close(search->inquiry);
}

static void watch(struct inquiry *inquiry, struct member *owner)
{
	struct engine *engine = inquiry->engine;
	struct sip_message cancel;
	if (inquiry->target_boot != boot_of(owner))
		forwarding_abandon(inquiry);
	inquiry->target = owner;
	inquiry->target_boot = boot_of(owner);
	inquiry_set_finding(inquiry, SESSION_WITH_LIVE_OWNER, NULL);
	inquiry_enter(inquiry, INQUIRY_FORWARDED);
	timer_start(&engine->timers, &inquiry->timer, engine->config->probe_timeout, on_watch_due);
	if (inquiry->cancel.size && inquiry_parse(inquiry, inquiry->cancel, &cancel))
		forwarding_cancel(inquiry, &cancel);
}

void forwarding_start(struct search *search, struct member *owner)
{
	const struct sip_message *message = &search->message;
	if (message->status || message->method == SIP_CANCEL)
		pass_as_it_is(search, owner);
	else if (via_count_forwardings(message) >= FORWARDINGS_MOST)
		outcome_refuse(search, REFUSAL_FORWARDED_TOO_OFTEN);
	else if (!send_request(search, owner))
		search_again(search->inquiry);
	else if (message->method == SIP_ACK)
		inquiry_close(search->inquiry);
	else
		watch(search->inquiry, owner);
}

/* By its Vias alone, as a stateless proxy does. */
static void return_by_via(struct engine *engine, const struct sip_message *response)
{
	struct span bytes = sip_compose_returned(&engine->arena, response);
	struct sip_message returned;
	struct sip_hop hop;
	if (sip_parse(&engine->arena, bytes, &returned) && !engine->arena.failed &&
	    via_hop(&returned, &hop) && networks_contain(engine->config->trusted, &hop.address))
		forwarding_respond(engine, 0, &hop, response->status, bytes);
}

static void on_failed(struct inquiry *inquiry, const struct sip_message *failure)
{
	struct search search;
	if (failure->status == 503)
		search_again(inquiry);
	else if (search_open(&search, inquiry))
		outcome_refuse(&search, inquiry->cancel.size ? REFUSAL_CANCELLED : REFUSAL_SESSION_UNKNOWN);
}

bool forwarding_take_response(struct engine *engine, const struct sip_message *response)
{
	uint64_t key = via_forwarded_key(response->via.branch);
	if (!key)
		return false;
	struct inquiry *inquiry = inquiry_of_request(engine, key);
	bool is_awaited = inquiry && inquiry->target &&
	                  span_equal(response->via.branch, branch_of(inquiry, &engine->arena));
	if (response->is_local) {
		if (is_awaited)
			on_failed(inquiry, response);
		return true;
	}

	struct sip_hop hop;
	if (!transactions_find(engine->transactions, key, NULL, &hop)) {
		return_by_via(engine, response);
	} else if (is_awaited || response->status / 100 == 2) {
		struct span bytes = sip_compose_returned(&engine->arena, response);
		if (engine->arena.failed && inquiry && response->status >= 200)
			search_again(inquiry);
		if (engine->arena.failed)
			return true;
		forwarding_respond(engine, key, &hop, response->status, bytes);
	}
	if (inquiry && response->status >= 200 && (is_awaited || response->status < 300))
		inquiry_close(inquiry);
	return true;
}

struct detour {
	struct detour *next, *prev;
	struct canvass canvass;
	struct span response;
};

static void remove_detour(struct engine *engine, struct detour *detour)
{
	canvass_stop(&detour->canvass);
	/* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): the list has at least this one. */
	DL_DELETE(engine->detours.all, detour);
	engine->detours.count--;
	free(detour);
}

static void on_forwarder_probed(struct canvass *canvass)
{
	struct detour *detour = CONTAINER_OF(canvass, struct detour, canvass);
	struct engine *engine = canvass->engine;
	struct sip_message response;
	if (!canvass->answered && sip_parse(&engine->arena, detour->response, &response))
		return_by_via(engine, &response);
	remove_detour(engine, detour);
}

static void watch_forwarder(struct engine *engine, struct span bytes)
{
	struct sip_message response;
	if (!sip_parse(&engine->arena, bytes, &response) || engine->detours.count == DETOURS_MOST)
		return;
	const struct member *forwarder = members_find(&engine->members, response.via.sent_by);
	struct detour *detour = forwarder ? malloc(sizeof(*detour) + bytes.size) : NULL;
	if (!detour)
		return;

	*detour = (struct detour){ .response = bytes };
	char *free_room = (char *)(detour + 1);
	span_move_to(&free_room, &detour->response);
	DL_APPEND(engine->detours.all, detour);
	engine->detours.count++;
	canvass_one(engine, &detour->canvass, forwarder, on_forwarder_probed);
}

void forwarding_respond(struct engine *engine, uint64_t key, const struct sip_hop *hop, int status,
                        struct span bytes)
{
	transactions_respond(engine->transactions, key, hop, status, bytes);
	if (status > 100 && via_may_lead_to_forwarder(bytes))
		watch_forwarder(engine, bytes);
}

void forwarding_close(struct engine *engine)
{
	struct detour *detour, *next;
	DL_FOREACH_SAFE(engine->detours.all, detour, next)
		remove_detour(engine, detour);
}
