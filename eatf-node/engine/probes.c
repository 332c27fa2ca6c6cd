#include "engine/reply.h"
#include "engine/state.h"
#include "session/names.h"

#include <utlist.h>

enum {
	ATTEMPTS = 3,
	ROLL_CALL_INTERVAL = SECONDS(5),
	/* Short of VERDICT_LIFE, so that no request has to wait for the verdict on a dead node again. */
	ROLL_CALL_TICK = 700
};

static void send_probe(struct canvass *canvass, const struct member *member)
{
	struct engine *engine = canvass->engine;
	struct arena *arena = &engine->scratch;
	struct probe_name name = { canvass->serial, (unsigned)(member - engine->members.places),
		                   canvass->attempts };
	struct sip_dispatch probe = {
		.method = SIP_OPTIONS,
		.branch = probe_branch(arena, name),
		.next_hops = member_uri(arena, member),
		.patience = engine->config->probe_timeout,
	};
	probe.bytes = probe_compose(arena, engine_describe(engine), probe.next_hops, probe.branch,
	                            canvass->session);

	/* Only a name or a connection needs a transaction. */
	struct sip_packet packet = { .bytes = probe.bytes };
	bool is_direct =
		member->transport == SIP_UDP && address_parse(span_of(member->address), &packet.hop.address);
	if (!arena->failed && is_direct)
		engine->ports.send(engine->ports.context, &packet);
	else if (!arena->failed)
		transactions_request(engine->transactions, &probe);
	arena_reset(arena);
}

void canvass_stop(struct canvass *canvass)
{
	if (!canvass->prev)
		return;
	struct engine *engine = canvass->engine;
	timer_stop(&engine->timers, &canvass->timer);
	index_remove(&engine->probes.by_serial, &canvass->link);
	DL_DELETE(engine->probes.open, canvass);
	canvass->next = canvass->prev = NULL;
}

static void on_done(struct timer *timer)
{
	struct canvass *canvass = CONTAINER_OF(timer, struct canvass, timer);
	canvass_stop(canvass);
	canvass->done(canvass);
}

static void stop_awaiting(struct canvass *canvass, member_set members)
{
	canvass->awaited &= ~members;
	if (!canvass->awaited)
		timer_start(&canvass->engine->timers, &canvass->timer, 0, on_done);
}

/* All who wait for the same verdict share it. */
static void judge_silent(struct engine *engine, member_set silent)
{
	EACH_MEMBER_OF(&engine->members, silent, member) {
		if (member->is_reachable)
			log_warning(NO_SPAN, "the node at %s does not answer", member->address);
		member_falls_silent(member, engine_now(engine));
		member->probe_at = engine_now(engine);
	}
	struct canvass *canvass;
	DL_FOREACH(engine->probes.open, canvass) {
		if (canvass->awaited & silent) {
			canvass->silent |= canvass->awaited & silent;
			stop_awaiting(canvass, silent);
		}
	}
}

/* A node that has been heard meanwhile, as one is that has just started, is not believed to be silent. */
static void time_out(struct canvass *canvass)
{
	struct engine *engine = canvass->engine;
	member_set silent = canvass->awaited;
	EACH_MEMBER_OF(&engine->members, canvass->awaited, member)
		if (member->heard_at > canvass->started_at)
			silent &= ~members_bit(&engine->members, member);
	canvass->silent |= canvass->awaited;
	stop_awaiting(canvass, canvass->awaited);
	judge_silent(engine, silent);
}

static void on_tick(struct timer *timer)
{
	struct canvass *canvass = CONTAINER_OF(timer, struct canvass, timer);
	struct engine *engine = canvass->engine;
	uint64_t timeout = engine->config->probe_timeout;

	/* The node has stood still, and the answers may be waiting in its socket. */
	if (canvass->attempts && engine_now(engine) - timer->due > timeout && !canvass->was_late) {
		canvass->was_late = true;
		canvass->attempts = 0;
	}
	if (canvass->attempts == ATTEMPTS) {
		time_out(canvass);
		return;
	}
	EACH_MEMBER_OF(&engine->members, canvass->awaited, member)
		send_probe(canvass, member);
	timer_start(&engine->timers, timer, (timeout + canvass->attempts++) / ATTEMPTS, on_tick);
}

static void start(struct canvass *canvass, struct canvass question)
{
	struct engine *engine = question.engine;
	canvass_stop(canvass);
	*canvass = question;
	canvass->serial = ++engine->probes.serial;
	canvass->started_at = engine_now(engine);
	index_add(&engine->probes.by_serial, &canvass->link, canvass->serial);
	DL_APPEND(engine->probes.open, canvass);
	timer_start(&engine->timers, &canvass->timer, 0, canvass->awaited ? on_tick : on_done);
}

static struct canvass question_to(struct engine *engine, member_set asked,
                                  void (*done)(struct canvass *canvass))
{
	member_set silent = 0;
	EACH_MEMBER_OF(&engine->members, asked, member)
		if (member_is_silent(member, engine_now(engine)))
			silent |= members_bit(&engine->members, member);
	return (struct canvass){
		.engine = engine, .awaited = asked & ~silent, .silent = silent, .done = done
	};
}

void canvass_start(struct engine *engine, struct canvass *canvass, struct span session, uint32_t enough,
                   void (*done)(struct canvass *canvass))
{
	struct canvass question = question_to(engine, members_others(&engine->members), done);
	question.session = session;
	question.enough = enough;
	start(canvass, question);
}

void canvass_one(struct engine *engine, struct canvass *canvass, const struct member *member,
                 void (*done)(struct canvass *canvass))
{
	start(canvass, question_to(engine, members_bit(&engine->members, member), done));
}

static void take_holding(struct canvass *canvass, struct member *member, struct holding holding)
{
	if (holding.state == HOLDS_NOTHING)
		return;
	if (holding.epoch > canvass->holding.epoch ||
	    (holding.epoch == canvass->holding.epoch && holding.state > canvass->holding.state)) {
		canvass->holder = member;
		canvass->holding = holding;
	}
	if (holding.state != HOLDS_CLAIM && holding.epoch > canvass->settled_epoch)
		canvass->settled_epoch = holding.epoch;
	if (holding.epoch >= canvass->enough)
		stop_awaiting(canvass, canvass->awaited);
}

bool probes_take_answer(struct engine *engine, const struct sip_message *response)
{
	struct probe_name name;
	struct description said;
	if (!probe_name_in(response->via.branch, &name))
		return false;
	struct member *member = &engine->members.places[name.place];
	if (!member->address[0] || !span_equal(response->from.tag, engine_boot(engine)) ||
	    !description_read(sip_header(response, SIP_EATF_NODE), &said))
		return true;

	if (!member->is_reachable && member->answered_at)
		log_info(NO_SPAN, "the node at %s answers again", member->address);
	members_take_answer(&engine->members, member, &said, &response->source, engine_now(engine));

	struct index_link *link = index_find(&engine->probes.by_serial, name.serial);
	struct canvass *canvass = link ? CONTAINER_OF(link, struct canvass, link) : NULL;
	member_set bit = members_bit(&engine->members, member);
	if (!canvass || !(canvass->awaited & bit))
		return true;
	if (!name.attempt)
		member->round_trip = engine_now(engine) - canvass->started_at;
	canvass->answered |= bit;
	stop_awaiting(canvass, bit);
	if (canvass->session.size && !span_equal(span_of(said.boot), engine_boot(engine)))
		take_holding(canvass, member, probe_holding_of(response));
	return true;
}

void probes_answer(struct engine *engine, const struct sip_message *probe)
{
	struct span id = probe_session_of(probe);
	struct holding holding = entry_holding(name_is_session_id(id) ? table_find(engine, id) : NULL);
	struct response ok = { .status = 200 };
	ok.content.headers = probe_answer_headers(&engine->arena, engine_describe(engine), id, holding);
	struct sip_packet answer = reply_packet(engine, probe, &ok);
	if (!engine->arena.failed)
		engine->ports.send(engine->ports.context, &answer);

	struct description said;
	if (networks_contain(engine->config->trusted_for_transfer, &probe->source.address) &&
	    description_read(sip_header(probe, SIP_EATF_NODE), &said)) {
		members_hear(&engine->members, &said, engine_now(engine));
		const struct member *sender = members_find(&engine->members, span_of(said.address));
		if (sender && !sender->is_reachable)
			probes_call_roll(engine);
	}
}

static void on_roll_called(struct canvass *canvass)
{
	(void)canvass;
}

void probes_call_roll(struct engine *engine)
{
	struct members *members = &engine->members;
	struct canvass *roll_call = &engine->probes.roll_call;
	member_set due = 0;
	EACH_MEMBER_OF(members, members_known(members), member)
		if (member->probe_at <= engine_now(engine))
			due |= members_bit(members, member);
	if (!(due & ~roll_call->awaited))
		return;
	due |= roll_call->awaited;
	EACH_MEMBER_OF(members, due, member)
		member->probe_at = engine_now(engine) + ROLL_CALL_INTERVAL - ROLL_CALL_TICK;
	start(roll_call, (struct canvass){ .engine = engine, .awaited = due, .done = on_roll_called });
}

static void on_roll_call_due(struct timer *timer)
{
	struct engine *engine = CONTAINER_OF(timer, struct engine, probes.next_roll_call);
	members_set_peers(&engine->members, engine->config->peers, engine_now(engine));
	members_forget_old(&engine->members, engine_now(engine));
	if (!engine->probes.roll_call.awaited)
		probes_call_roll(engine);
	timer_start(&engine->timers, timer, ROLL_CALL_TICK, on_roll_call_due);
}

bool probes_open(struct engine *engine)
{
	members_set_peers(&engine->members, engine->config->peers, engine_now(engine));
	timer_start(&engine->timers, &engine->probes.next_roll_call, 0, on_roll_call_due);
	return index_open(&engine->probes.by_serial, 0);
}

void probes_close(struct engine *engine)
{
	index_close(&engine->probes.by_serial);
}
