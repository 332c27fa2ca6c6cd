#include "cluster/via.h"
#include "engine/outcome.h"
#include "engine/reply.h"
#include "engine/report.h"
#include "engine/state.h"

enum {
	FORWARDINGS_MOST = 2,
	FAILURE_REPEATS = 3
};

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

static void on_watch_due(struct timer *timer);

/* The sender has had a 100 (Trying) and relies on this node, so the request must outlive the owner. */
static void on_owner_probed(struct canvass *canvass)
{
	struct inquiry *inquiry = CONTAINER_OF(canvass, struct inquiry, canvass);
	struct engine *engine = inquiry->engine;
	if (!transactions_find(engine->transactions, inquiry->key, NULL, NULL)) {
		inquiry_close(inquiry);
	} else if (canvass->answered && member_boot(inquiry->target) == inquiry->target_boot) {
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
	/* The ACK of a failure names its INVITE, whose transaction the owner may have inherited. */
	uint64_t key =
		sip_transaction_key(request, request->method == SIP_ACK ? SIP_INVITE : request->method);
	bool acks_failure = request->method == SIP_ACK && transactions_is_open(engine->transactions, key);
	struct sip_dispatch dispatch = {
		.method = request->method,
		.branch = acks_failure ? via_failure_ack_branch(arena, key)
		                       : via_forwarding_branch(arena, key, member_boot(owner)),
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
	struct engine *engine = search->engine;
	struct inquiry *inquiry = search->inquiry;
	if (search->message.status)
		engine_send(engine, &owner->hop, search->message.text, span_of(inquiry->session));
	else
		cancels_pass_on(engine, &search->message);

	/* A failure has had its ACK from this node, so its sender will not repeat it. */
	if (search->message.status >= 300 && inquiry->tries < FAILURE_REPEATS)
		inquiry_pause(inquiry, engine->config->call.t1 << inquiry->tries++);
	else
		inquiry_close(inquiry);
}

static void watch(struct inquiry *inquiry, struct member *owner)
{
	struct engine *engine = inquiry->engine;
	struct sip_message cancel;
	if (inquiry->target_boot != member_boot(owner))
		forwarding_abandon(inquiry);
	inquiry->target = owner;
	inquiry->target_boot = member_boot(owner);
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

bool forwarding_take_ack(struct engine *engine, const struct sip_message *message)
{
	if (message->method != SIP_ACK || !via_forwarded_key(message->via.branch))
		return false;
	struct sip_values vias = { .message = message, .kind = SIP_VIA };
	for (uint64_t key; (key = via_next_forwarded_key(&vias));)
		if (transactions_take_ack(engine->transactions, key))
			return true;
	/* The session would take it for the ACK of a 2xx on another branch. */
	return via_is_of_failure_ack(message->via.branch);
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
		detours_return_by_via(engine, response);
	} else if (is_awaited || response->status / 100 == 2) {
		struct span bytes = sip_compose_returned(&engine->arena, response);
		if (engine->arena.failed && inquiry && response->status >= 200)
			search_again(inquiry);
		if (engine->arena.failed)
			return true;
		detours_respond(engine, key, &hop, response->status, bytes);
	}
	if (inquiry && response->status >= 200 && (is_awaited || response->status < 300))
		inquiry_close(inquiry);
	return true;
}
