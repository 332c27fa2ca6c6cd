#include "membership/membership.h"

#include "runtime/reply.h"

#include <utlist.h>

enum {
	ATTEMPTS = 3,
	ROLL_CALL_INTERVAL = SECONDS(5),
	/* Short of VERDICT_LIFE, so that no request has to wait for the verdict on a dead node again. */
	ROLL_CALL_TICK = 700
};

static uint64_t now(const struct membership *membership)
{
	return runtime_now(membership->runtime);
}

const struct description *membership_describe(struct membership *membership)
{
	membership->members.self.sessions = (uint32_t)*membership->session_count;
	return &membership->members.self;
}

static void send_probe(struct peer_query *query, const struct member *member)
{
	struct membership *membership = query->membership;
	struct arena *arena = &membership->runtime->scratch;
	struct probe_name name = { query->serial, (unsigned)(member - membership->members.places),
		                   query->attempts };
	struct sip_dispatch probe = {
		.method = SIP_OPTIONS,
		.branch = probe_branch(arena, name),
		.next_hops = member_uri(arena, member),
		.patience = membership->runtime->config->probe_timeout,
	};
	probe.bytes = probe_compose(arena, membership_describe(membership), probe.next_hops, probe.branch,
	                            query->session, query->params);

	/* Only a name or a connection needs a transaction. */
	struct sip_packet packet = { .bytes = probe.bytes };
	bool is_direct =
		member->transport == SIP_UDP && address_parse(span_of(member->address), &packet.hop.address);
	if (!arena->failed && is_direct)
		membership->runtime->ports.send(membership->runtime->ports.context, &packet);
	else if (!arena->failed)
		transactions_request(membership->runtime->transactions, &probe);
	arena_reset(arena);
}

void membership_tell_of_end(struct membership *membership, struct span session)
{
	struct peer_query notice = { .membership = membership,
		                     .serial = ++membership->serial,
		                     .session = session,
		                     .params = PROBE_ENDED };
	EACH_MEMBER_OF(&membership->members, members_others(&membership->members), member)
		send_probe(&notice, member);
}

void peer_query_stop(struct peer_query *query)
{
	if (!peer_query_is_open(query))
		return;
	struct membership *membership = query->membership;
	timer_stop(&membership->runtime->timers, &query->timer);
	index_remove(&membership->queries_by_serial, &query->link);
	DL_DELETE(membership->queries, query);
	query->next = query->prev = NULL;
}

static void on_done(struct timer *timer)
{
	struct peer_query *query = CONTAINER_OF(timer, struct peer_query, timer);
	peer_query_stop(query);
	query->done(query);
}

static void stop_awaiting(struct peer_query *query, member_set members)
{
	query->awaited &= ~members;
	if (!query->awaited)
		timer_start(&query->membership->runtime->timers, &query->timer, 0, on_done);
}

/* All who wait for the same verdict share it. */
static void judge_silent(struct membership *membership, member_set silent)
{
	member_set fallen = 0;
	EACH_MEMBER_OF(&membership->members, silent, member) {
		if (member->is_reachable) {
			log_warning(NO_SPAN, "the node at %s does not answer", member->address);
			fallen |= members_bit(&membership->members, member);
		}
		member_falls_silent(member, now(membership));
		member->probe_at = now(membership);
	}
	struct peer_query *query;
	DL_FOREACH(membership->queries, query) {
		if (query->awaited & silent) {
			query->silent |= query->awaited & silent;
			stop_awaiting(query, silent);
		}
	}
	if (fallen && membership->fallen_silent)
		membership->fallen_silent(membership->context, fallen);
}

/*
 * A node that has been heard meanwhile, as one is that has just started, is not believed to be silent. What
 * came before the second probe may only have been on its way when the node died.
 */
static void time_out(struct peer_query *query)
{
	struct membership *membership = query->membership;
	member_set silent = query->awaited;
	EACH_MEMBER_OF(&membership->members, query->awaited, member)
		if (member->heard_at >
		    query->started_at + membership->runtime->config->probe_timeout / ATTEMPTS)
			silent &= ~members_bit(&membership->members, member);
	query->silent |= query->awaited;
	stop_awaiting(query, query->awaited);
	judge_silent(membership, silent);
}

static void on_tick(struct timer *timer)
{
	struct peer_query *query = CONTAINER_OF(timer, struct peer_query, timer);
	struct membership *membership = query->membership;
	uint64_t timeout = membership->runtime->config->probe_timeout;

	/* The node has stood still, and the answers may be waiting in its socket. */
	if (query->attempts && now(membership) - timer->due > timeout && !query->was_late) {
		query->was_late = true;
		query->attempts = 0;
	}
	if (query->attempts == ATTEMPTS) {
		time_out(query);
		return;
	}
	EACH_MEMBER_OF(&membership->members, query->awaited, member)
		send_probe(query, member);
	timer_start(&membership->runtime->timers, timer, (timeout + query->attempts++) / ATTEMPTS, on_tick);
}

static void start(struct peer_query *query, struct peer_query question)
{
	struct membership *membership = question.membership;
	peer_query_stop(query);
	*query = question;
	query->serial = ++membership->serial;
	query->started_at = now(membership);
	index_add(&membership->queries_by_serial, &query->link, query->serial);
	DL_APPEND(membership->queries, query);
	timer_start(&membership->runtime->timers, &query->timer, 0, query->awaited ? on_tick : on_done);
}

static struct peer_query question_to(struct membership *membership, member_set asked,
                                     void (*done)(struct peer_query *query))
{
	member_set silent = 0;
	EACH_MEMBER_OF(&membership->members, asked, member)
		if (member_is_silent(member, now(membership)))
			silent |= members_bit(&membership->members, member);
	return (struct peer_query){
		.membership = membership, .awaited = asked & ~silent, .silent = silent, .done = done
	};
}

void peer_query_all(struct membership *membership, struct peer_query *query, struct span session,
                    uint32_t enough, void (*done)(struct peer_query *query))
{
	struct peer_query question = question_to(membership, members_others(&membership->members), done);
	question.session = session;
	question.enough = enough;
	start(query, question);
}

void peer_query_doubt_silence(struct peer_query *query)
{
	query->awaited |= query->silent;
	query->silent = 0;
	if (query->awaited)
		timer_start(&query->membership->runtime->timers, &query->timer, 0, on_tick);
}

void peer_query_one(struct membership *membership, struct peer_query *query, const struct member *member,
                    void (*done)(struct peer_query *query))
{
	start(query, question_to(membership, members_bit(&membership->members, member), done));
}

static void take_ownership(struct peer_query *query, struct member *member, struct ownership ownership)
{
	if (ownership.state == OWNERSHIP_NONE)
		return;
	if (ownership.epoch > query->ownership.epoch ||
	    (ownership.epoch == query->ownership.epoch && ownership.state > query->ownership.state)) {
		query->owner = member;
		query->ownership = ownership;
	}
	if (ownership.state >= OWNERSHIP_OWNED && !ownership.is_provisional &&
	    ownership.epoch > query->confirmed_epoch)
		query->confirmed_epoch = ownership.epoch;
	if (ownership.epoch >= query->enough)
		stop_awaiting(query, query->awaited);
}

bool membership_take_answer(struct membership *membership, const struct sip_message *response)
{
	struct probe_name name;
	struct description said;
	if (!probe_name_in(response->via.branch, &name))
		return false;
	struct member *member = &membership->members.places[name.place];
	if (!member->address[0] || !span_equal(response->from.tag, runtime_boot(membership->runtime)) ||
	    !description_read(sip_header(response, SIP_EATF_NODE), &said))
		return true;

	if (!member->is_reachable && member->answered_at)
		log_info(NO_SPAN, "the node at %s answers again", member->address);
	members_take_answer(&membership->members, member, &said, &response->source, now(membership));

	struct index_link *link = index_find(&membership->queries_by_serial, name.serial);
	struct peer_query *query = link ? CONTAINER_OF(link, struct peer_query, link) : NULL;
	member_set bit = members_bit(&membership->members, member);
	if (!query || !(query->awaited & bit))
		return true;
	if (!name.attempt)
		member->round_trip = now(membership) - query->started_at;
	query->answered |= bit;
	stop_awaiting(query, bit);
	if (span_equal(span_of(said.boot), runtime_boot(membership->runtime)))
		return true;
	if (query->heard)
		query->heard(query, bit, response);
	enum second_attempt second = probe_second_attempt_of(response);
	if (second > query->second_attempt)
		query->second_attempt = second;
	if (query->session.size)
		take_ownership(query, member, probe_ownership_of(response));
	return true;
}

void membership_answer_probe(struct membership *membership, const struct sip_message *probe,
                             struct ownership ownership, struct span params)
{
	struct span id = probe_session_of(probe);
	struct response ok = { .status = 200 };
	ok.content.headers = probe_answer_headers(&membership->runtime->arena,
	                                          membership_describe(membership), id, ownership, params);
	struct sip_packet answer = reply_packet(membership->runtime, probe, &ok);
	if (!membership->runtime->arena.failed)
		membership->runtime->ports.send(membership->runtime->ports.context, &answer);

	struct description said;
	if (networks_contain(membership->runtime->config->trusted_for_transfer, &probe->source.address) &&
	    description_read(sip_header(probe, SIP_EATF_NODE), &said)) {
		members_hear(&membership->members, &said, now(membership));
		const struct member *sender = members_find(&membership->members, span_of(said.address));
		if (sender && !sender->is_reachable)
			membership_call_roll(membership);
	}
}

static void on_roll_called(struct peer_query *query)
{
	(void)query;
}

void membership_call_roll(struct membership *membership)
{
	struct members *members = &membership->members;
	struct peer_query *roll_call = &membership->roll_call;
	member_set due = 0;
	EACH_MEMBER_OF(members, members_known(members), member)
		if (member->probe_at <= now(membership))
			due |= members_bit(members, member);
	if (!(due & ~roll_call->awaited))
		return;
	due |= roll_call->awaited;
	EACH_MEMBER_OF(members, due, member)
		member->probe_at = now(membership) + ROLL_CALL_INTERVAL - ROLL_CALL_TICK;
	start(roll_call,
	      (struct peer_query){ .membership = membership, .awaited = due, .done = on_roll_called });
}

static void on_roll_call_due(struct timer *timer)
{
	struct membership *membership = CONTAINER_OF(timer, struct membership, next_roll_call);
	members_set_peers(&membership->members, membership->runtime->config->peers, now(membership));
	members_forget_old(&membership->members, now(membership));
	if (!membership->roll_call.awaited)
		membership_call_roll(membership);
	timer_start(&membership->runtime->timers, timer, ROLL_CALL_TICK, on_roll_call_due);
}

static void describe_self(struct description *self, const struct runtime *runtime)
{
	const struct engine_config *config = runtime->config;
	self->transport = config->call.listeners.items[0].transport;
	DESCRIBE(self->boot, runtime_boot(runtime));
	DESCRIBE(self->address, runtime_address(runtime));
	DESCRIBE(self->node_id, config->node_id);
	DESCRIBE(self->site, config->site);
	DESCRIBE(self->admin, config->admin);
	DESCRIBE(self->version, SPAN(EATF_VERSION));
}

bool membership_open(struct membership *membership, struct runtime *runtime, const size_t *session_count)
{
	*membership = (struct membership){ .runtime = runtime, .session_count = session_count };
	describe_self(&membership->members.self, runtime);
	members_set_peers(&membership->members, membership->runtime->config->peers, now(membership));
	timer_start(&membership->runtime->timers, &membership->next_roll_call, 0, on_roll_call_due);
	return index_open(&membership->queries_by_serial, 0);
}

void membership_close(struct membership *membership)
{
	index_close(&membership->queries_by_serial);
}
