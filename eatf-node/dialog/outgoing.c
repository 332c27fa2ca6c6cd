#include "dialog/outgoing.h"

#include "dialog/headers.h"
#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/references.h"
#include "session/charging.h"
#include "session/names.h"
#include "session/states.h"
#include "sip/sdp.h"
#include "sip/value.h"

enum {
	MAX_FORWARDS = 70,
	TRIES_AGAIN = 5,
	OPEN_TRIES_SIZE_MOST = 256,
	PAUSE_SPREAD = 201,
	/*
	 * The transaction reports a timeout after 64 * T1. These deadlines stand in if it has died with its
	 * node.
	 */
	PATIENCE_IN_T1 = 80,
	REINVITE_PATIENCE = MINUTES(3),
};

struct outgoing *outgoing_add(struct step *step, const struct leg *leg, enum purpose purpose,
                              struct span method, struct sip_content content)
{
	struct session *session = step->session;
	struct outgoing *request =
		&session->outgoing[step_next_place(step, &session->outgoing_count, REQUESTS_ROOM)];
	*request = (struct outgoing){
		.number = ++session->serial,
		.leg = leg->number,
		.purpose = purpose,
		.method = sip_method_of(method),
		.method_name = method,
		.max_forwards = MAX_FORWARDS,
		.content = content,
	};
	/*
	 * A relayed request is tried again by its sender. A PRACK is not, since its sender takes any final
	 * response as its end.
	 */
	if ((purpose != PURPOSE_SETUP && purpose != PURPOSE_RELAY) || request->method == SIP_PRACK)
		request->tries_left = TRIES_AGAIN;
	return request;
}

static struct sip_request request_on(struct step *step, const struct leg *leg, struct span method,
                                     uint32_t cseq)
{
	return (struct sip_request){
		.method = method,
		.target = sip_uri_of(leg->contact.size ? leg->contact : leg->remote),
		.routes = leg->routes,
		.sent_by = step->policy->listeners.items[0].sent_by,
		.max_forwards = MAX_FORWARDS,
		.from = { leg->local, name_of(step->arena, step->session->id, leg->tag) },
		.to = { leg->remote, leg->peer_tag },
		.call_id = leg->call_id,
		.cseq = cseq,
	};
}

static struct action dispatch_of(struct step *step, const struct leg *leg, const struct sip_request *request)
{
	return (struct action){
		.kind = ACTION_REQUEST,
		.bytes = sip_compose_request(step->arena, request),
		.branch = request->branch,
		.next_hops = sip_next_hop(request),
		.method = sip_method_of(request->method),
		.hop = leg->origin,
	};
}

static struct span branch_of(struct step *step, const struct outgoing *request)
{
	return name_of_branch(step->arena, step->session->id, request->branch);
}

static struct sip_request whole_request(struct step *step, const struct leg *leg,
                                        const struct outgoing *request)
{
	struct sip_request whole = request_on(step, leg, request->method_name, request->cseq);
	whole.branch = branch_of(step, request);
	whole.max_forwards = request->max_forwards;
	whole.content = request->content;
	struct text charging = { .arena = step->arena };
	if (headers_lack_charging(step, leg, &whole.content))
		charging_put_request(&charging, leg->charging, step->policy->host_name);
	whole.own_headers = text_span(&charging);
	return whole;
}

/* The listener for the first INVITE, going by the transport and address family in its next hop's URI. */
static const struct sip_listener *setup_listener(const struct step *step)
{
	struct span hops =
		step->session->setup.routes.size ? step->session->setup.routes : step->policy->next_hops;
	struct sip_destination next = { 0 };
	sip_destination_of(sip_uri_of(sip_cut_value(&hops)), &next);
	return sip_listener_for(step->policy->listeners,
	                        next.transport == SIP_ANY_TRANSPORT ? SIP_UDP : next.transport,
	                        next.address.family);
}

void outgoing_adopt(struct step *step, struct outgoing *invite, enum sip_start start)
{
	struct setup *setup = &step->session->setup;
	const struct leg *leg = session_leg(step->session, invite->leg);
	const struct sip_listener *listener = setup_listener(step);
	struct text record_route = { .arena = step->arena };
	headers_put_record_route(&record_route, listener);
	if (!setup->sent_by.size)
		setup->sent_by = listener->sent_by;

	struct sip_request whole = whole_request(step, leg, invite);
	whole.target = step->session->uri;
	whole.routes = setup->routes;
	whole.sent_by = setup->sent_by;
	whole.to.tag = NO_SPAN;
	whole.own_headers = text_span(&record_route);

	struct action action = dispatch_of(step, leg, &whole);
	action.start = start;
	action.adds_route = !setup->routes.size;
	if (action.adds_route)
		action.next_hops = step->policy->next_hops;
	step_add(step, action);
}

static uint64_t patience(const struct step *step, const struct outgoing *request)
{
	if (request->method != SIP_INVITE || request->state == OUTGOING_CANCELLED)
		return PATIENCE_IN_T1 * step->policy->t1;
	return request->purpose == PURPOSE_SETUP ? SETUP_PATIENCE : REINVITE_PATIENCE;
}

uint64_t outgoing_sent_at(const struct step *step, const struct outgoing *request)
{
	return request->deadline - patience(step, request);
}

static void note_open_try(struct step *step, const struct leg *leg, struct outgoing *invite)
{
	const struct sip_hop *origin = &leg->origin;
	struct span earlier = invite->open_tries;
	while (earlier.size > OPEN_TRIES_SIZE_MOST)
		span_cut(&earlier, ',');
	struct text tries = { .arena = step->arena };
	PUT(&tries, earlier,
	    sip_listener_for(step->policy->listeners, origin->transport, origin->address.family)->sent_by,
	    " ", invite->branch, " ", invite->cseq, ",");
	invite->open_tries = text_span(&tries);
}

static void close_last_try(struct outgoing *request)
{
	struct span *tries = &request->open_tries;
	if (tries->size)
		do
			tries->size--;
		while (tries->size && tries->at[tries->size - 1] != ',');
}

void outgoing_send(struct step *step, struct outgoing *request)
{
	struct leg *leg = session_leg(step->session, request->leg);
	MOVE(step->session, outgoing_states, request->state, OUTGOING_SENT);
	request->branch = ++step->session->serial;
	request->cseq = ++leg->local_cseq;
	request->deadline = step->now + patience(step, request);
	if (request->method == SIP_INVITE)
		leg->remote_rseq = leg->owed_prack = 0;

	if (request->purpose == PURPOSE_SETUP) {
		outgoing_adopt(step, request, SIP_START_SENDING);
		return;
	}

	const struct incoming *upstream = session_upstream(step->session, request);
	if (upstream && span_equal(request->method_name, SPAN("REFER")))
		references_note_refer(step, leg, upstream->cseq, request->cseq);
	if (request->method == SIP_INVITE && sdp_has_preconditions(sip_content_sdp(&request->content)))
		note_open_try(step, leg, request);
	struct sip_request whole = whole_request(step, leg, request);
	step_add(step, dispatch_of(step, leg, &whole));
}

void outgoing_send_again(struct step *step, struct outgoing *request)
{
	struct leg *leg = session_leg(step->session, request->leg);
	/* A reliable response has answered its offer, and UPDATEs may have followed: it offers the latest. */
	bool is_stale = request->method == SIP_INVITE && sip_content_sdp(&request->content).size &&
	                leg->media.reinvite == request->number && !media_awaits_answer(leg, request->number);
	if (is_stale && leg->media.state != MEDIA_STABLE) {
		outgoing_wait(step, request, PAUSE_LEAST);
		return;
	}
	if (is_stale) {
		step->session->rewrites_sdp = true;
		media_give_offer(step, leg, &request->content, leg->media.sent, request->number);
	}
	outgoing_send(step, request);
}

void outgoing_cancel_anothers(struct step *step, const struct leg *leg, struct span sent_by, uint32_t branch,
                              uint32_t cseq)
{
	struct sip_request invite = request_on(step, leg, SPAN("INVITE"), cseq);
	invite.branch = name_of_branch(step->arena, step->session->id, branch);
	invite.sent_by = sent_by;
	struct action adoption = dispatch_of(step, leg, &invite);
	adoption.start = SIP_START_SENT;
	step_add(step, adoption);
	step_add(step, (struct action){ .kind = ACTION_CANCEL, .branch = invite.branch });
}

void outgoing_cancel_inherited(struct step *step, const struct outgoing *invite)
{
	const struct leg *leg = session_leg(step->session, invite->leg);
	for (struct span tries = invite->open_tries; tries.size;) {
		struct span words = span_cut(&tries, ','), sent_by = span_cut_word(&words);
		uint64_t branch, cseq;
		if (span_to_number(span_cut_word(&words), UINT32_MAX, &branch) &&
		    span_to_number(span_cut_word(&words), UINT32_MAX, &cseq))
			outgoing_cancel_anothers(step, leg, sent_by, (uint32_t)branch, (uint32_t)cseq);
	}
}

void outgoing_start(struct step *step, const struct leg *leg, enum purpose purpose, struct span method,
                    struct sip_content content)
{
	outgoing_send(step, outgoing_add(step, leg, purpose, method, content));
}

struct outgoing *outgoing_find(const struct session *session, const struct sip_message *response)
{
	uint32_t branch = name_in_branch(response->via.branch).number;
	EACH_OUTGOING(session, request)
		if (request->branch == branch && request->method == response->method)
			return request;
	return NULL;
}

bool outgoing_met_busy_peer(const struct session *session, const struct outgoing *request,
                            const struct sip_message *response)
{
	bool was_overtaken = request->cseq < session_leg(session, request->leg)->local_cseq;
	return response->status == 491 ||
	       (response->status == 500 && (sip_has(response, SIP_RETRY_AFTER) || was_overtaken));
}

bool outgoing_may_succeed_later(const struct sip_message *failure)
{
	int status = failure->status;
	return status == 408 || status == 480 || status == 491 || status == 500 ||
	       (status >= 502 && status <= 504);
}

bool outgoing_leaves_doubt(const struct session *session, const struct outgoing *request,
                           const struct sip_message *failure)
{
	const struct leg *leg = session_leg(session, request->leg);
	bool is_exchange = request->method == SIP_INVITE || media_awaits_answer(leg, request->number);
	int status = failure->status;
	/* With preconditions, the failure may have overtaken a reliable response that held the answer. */
	bool may_follow_answer =
		request->open_tries.size && (status == 487 || status == 500 || status == 580);
	return is_exchange && (failure->is_local || status == 408 || status == 504 || may_follow_answer);
}

void outgoing_wait(struct step *step, struct outgoing *request, uint64_t pause)
{
	MOVE(step->session, outgoing_states, request->state, OUTGOING_PAUSED);
	request->deadline = step->now + pause;
}

bool outgoing_pause(struct step *step, struct outgoing *request)
{
	if (request->state != OUTGOING_SENT || !request->tries_left)
		return false;
	request->tries_left--;
	close_last_try(request);
	outgoing_wait(step, request,
	              PAUSE_LEAST + span_hash(step->session->id, request->branch) % PAUSE_SPREAD);

	/* The peer may be waiting for an ACK, and repeating its 2xx to an earlier owner. */
	const struct leg *leg = session_leg(step->session, request->leg);
	outgoing_repeat_inherited_acks(step, leg);
	if (step->session->takeovers && leg->acked_cseq)
		outgoing_ack_again(step, leg, leg->acked_cseq);
	return true;
}

void outgoing_finish(struct step *step, struct outgoing *request)
{
	media_withdraw(step, request->number);
	MOVE(step->session, outgoing_states, request->state, OUTGOING_DONE);
}

void outgoing_conclude(struct step *step, struct outgoing *request, const struct sip_message *response)
{
	struct leg *leg = session_leg(step->session, request->leg);
	if (request->method == SIP_INVITE)
		outgoing_repeat_inherited_acks(step, leg);
	request->content = (struct sip_content){ 0 };
	request->open_tries = NO_SPAN;
	request->deadline = 0;
	if (response->status >= 300) {
		if (request->method == SIP_INVITE)
			leg->owed_prack = 0;
		if (request->awaits_offer)
			leg->offerless_cseq = request->cseq;
		if (response->status == 405 || response->status == 422)
			leg_take_capabilities(step, leg, response);
		outgoing_finish(step, request);
		return;
	}
	if (request->method == SIP_INVITE || media_awaits_answer(leg, request->number))
		step_confirm_claim(step);
	if (leg_is_refreshed_by(request->method))
		leg_refresh_target(step, leg, response);
	else if (request->method == SIP_PRACK)
		leg_take_capabilities(step, leg, response);
	media_take_response(step, leg, request, sip_sdp(response), RESPONSE_FINAL);
	media_commit(leg, request->number);
	MOVE(step->session, outgoing_states, request->state,
	     request->method == SIP_INVITE ? OUTGOING_ACCEPTED : OUTGOING_DONE);
}

void outgoing_let_go(struct step *step, struct outgoing *request)
{
	if (request->state == OUTGOING_PAUSED) {
		outgoing_finish(step, request);
	} else if (request->state == OUTGOING_SENT) {
		MOVE(step->session, outgoing_states, request->state, OUTGOING_CANCELLED);
		request->deadline = step->now + patience(step, request);
	}
}

void outgoing_cancel(struct step *step, struct outgoing *request, struct span headers)
{
	if (request->state == OUTGOING_SENT && request->method == SIP_INVITE)
		step_add(step, (struct action){ .kind = ACTION_CANCEL,
		                                .branch = branch_of(step, request),
		                                .bytes = headers });
	outgoing_let_go(step, request);
}

void outgoing_cancel_again(struct step *step, const struct outgoing *invite)
{
	step_add(step, (struct action){ .kind = ACTION_CANCEL, .branch = branch_of(step, invite) });
}

void outgoing_drop(struct step *step, struct outgoing *request)
{
	step_add(step, (struct action){ .kind = ACTION_ABANDON, .branch = branch_of(step, request) });
	outgoing_finish(step, request);
}

struct sip_message outgoing_give_up(struct step *step, const struct outgoing *request)
{
	enum action_kind kind = request->method == SIP_INVITE ? ACTION_CANCEL : ACTION_ABANDON;
	step_add(step, (struct action){ .kind = kind, .branch = branch_of(step, request) });
	return (struct sip_message){ .status = 408, .method = request->method, .is_local = true };
}

/* The ACK of a 2xx (rules A5 and C11). */

enum {
	/* By then a peer that lacks the ACK has repeated its 2xx four times. */
	KEPT_IN_T1 = 16,
	/* Together, half the time for which the peer waits. */
	INHERITED_REPEATS = 8,
	REPEAT_INTERVAL_IN_T1 = 4
};

static void send_ack(struct step *step, struct outgoing *ack)
{
	const struct leg *leg = session_leg(step->session, ack->leg);
	struct sip_request whole = request_on(step, leg, SPAN("ACK"), ack->cseq);
	whole.branch = name_of_ack_branch(step->arena, step->session->id, leg->number, ack->cseq);
	whole.content = ack->content;
	headers_lack_charging(step, leg, &whole.content);
	step_add(step, dispatch_of(step, leg, &whole));
	ack->deadline = step->now + (ack->tries_left ? REPEAT_INTERVAL_IN_T1 : KEPT_IN_T1) * step->policy->t1;
	if (leg->role == LEG_NO_ROLE)
		outgoing_finish(step, ack);
}

static void turn_into_ack(struct step *step, struct outgoing *request, struct sip_content content)
{
	MOVE(step->session, outgoing_states, request->state, OUTGOING_ACKNOWLEDGED);
	request->purpose = PURPOSE_NOTICE;
	request->method = SIP_ACK;
	request->method_name = SPAN("ACK");
	request->answers = request->tries_left = 0;
	request->awaits_offer = false;
	request->content = content;
}

static struct outgoing *add_ack(struct step *step, const struct leg *leg, uint32_t cseq)
{
	struct outgoing *ack =
		outgoing_add(step, leg, PURPOSE_NOTICE, SPAN("ACK"), (struct sip_content){ 0 });
	ack->cseq = cseq;
	turn_into_ack(step, ack, ack->content);
	return ack;
}

void outgoing_ack(struct step *step, struct outgoing *invite, const struct sip_content *passed)
{
	struct leg *leg = session_leg(step->session, invite->leg);
	struct sip_content content = passed ? *passed : (struct sip_content){ 0 };
	leg->acked_cseq = invite->cseq;
	leg->ack_had_answer = media_owes_answer(leg, invite->number);
	if (leg->ack_had_answer && passed)
		media_give_answer(step, leg, &content, sip_content_sdp(passed));
	else if (leg->ack_had_answer)
		media_give_own_answer(step, leg, &content);
	else if (step->session->rewrites_sdp)
		sip_content_set_sdp(step->arena, &content, NO_SPAN);
	turn_into_ack(step, invite, content);
	/* An INVITE from before the fence has an earlier owner in its Via. */
	if (leg->local_cseq - invite->cseq >= FENCE_STEP)
		invite->tries_left = INHERITED_REPEATS;
	send_ack(step, invite);
}

void outgoing_ack_again(struct step *step, const struct leg *leg, uint32_t cseq)
{
	EACH_OUTGOING(step->session, ack) {
		if (ack->state == OUTGOING_ACKNOWLEDGED && ack->leg == leg->number && ack->cseq == cseq) {
			send_ack(step, ack);
			return;
		}
	}
	struct outgoing *ack = add_ack(step, leg, cseq);
	/*
	 * Another owner's INVITE may have had no offer. A spare answer is ignored, but a missing one ends the
	 * call.
	 */
	bool needs_answer = cseq == leg->acked_cseq ? leg->ack_had_answer : cseq > FENCE_STEP;
	if (needs_answer || cseq == leg->offerless_cseq)
		sip_content_set_sdp(step->arena, &ack->content, leg->media.sent);
	send_ack(step, ack);
}

static bool may_have_been_accepted(const struct outgoing *request)
{
	return request->method == SIP_INVITE && request->purpose != PURPOSE_SETUP &&
	       (request->state == OUTGOING_SENT || request->state == OUTGOING_CANCELLED);
}

static void add_blindly(struct step *step, const struct outgoing *invite)
{
	struct leg *leg = session_leg(step->session, invite->leg);
	struct outgoing *ack = add_ack(step, leg, invite->cseq);
	if (invite->awaits_offer)
		media_guess_answer(step, leg, &ack->content);
}

void outgoing_resume_acks(struct step *step)
{
	struct session *session = step->session;
	EACH_OUTGOING(session, request) {
		if (may_have_been_accepted(request)) {
			add_blindly(step, request);
		} else if (request->state == OUTGOING_ACKNOWLEDGED) {
			request->tries_left = INHERITED_REPEATS;
			send_ack(step, request);
		}
	}
}

void outgoing_repeat_inherited_acks(struct step *step, const struct leg *leg)
{
	EACH_OUTGOING(step->session, ack)
		if (ack->state == OUTGOING_ACKNOWLEDGED && ack->leg == leg->number && ack->tries_left)
			send_ack(step, ack);
}

void outgoing_run_ack_timer(struct step *step, struct outgoing *ack)
{
	if (ack->tries_left) {
		ack->tries_left--;
		send_ack(step, ack);
	} else {
		outgoing_finish(step, ack);
	}
}
