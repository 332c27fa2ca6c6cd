#include "dialog/incoming.h"

#include "dialog/headers.h"
#include "dialog/media.h"
#include "session/charging.h"
#include "session/names.h"
#include "session/states.h"

enum {
	/* By then the failure has been sent five times. */
	FAILURE_KEPT_IN_T1 = 16,
	RECEIPT_MARGIN_IN_T1 = 24
};

static const struct response trying = { .status = 100 };

static struct incoming *next_place(struct step *step)
{
	struct session *session = step->session;
	return &session->incoming[step_next_place(step, &session->incoming_count, REQUESTS_ROOM)];
}

struct incoming *incoming_add(struct step *step, const struct leg *leg, const struct sip_message *message)
{
	struct session *session = step->session;
	struct incoming *request = next_place(step);
	*request = (struct incoming){
		.number = ++session->serial,
		.leg = leg->number,
		.party = leg->party,
		.method = message->method,
		.cseq = message->cseq,
		.is_initial = !message->to.tag.size,
		.takeovers = session->takeovers,
		.path = sip_return_of(step->arena, message),
	};
	if (message->method == SIP_INVITE) {
		struct span offer = sip_sdp(message);
		request->awaits_offer = !offer.size;
		request->offer = request->is_initial ? offer : NO_SPAN;
		step_respond(step, &request->path, NO_SPAN, NO_SPAN, &trying);
	}
	return request;
}

struct sip_message incoming_message(struct step *step, const struct incoming *request)
{
	struct sip_message message;
	if (!request || !request->text.size || !sip_parse(step->arena, request->text, &message))
		return (struct sip_message){ 0 };
	return message;
}

/* What a response that makes a dialog has beyond its content (rules A2, E1 and D1). */
static void put_dialog_headers(struct text *text, const struct step *step, const struct leg *leg, int status)
{
	const struct sip_hop *origin = &leg->origin;
	headers_put_record_route(
		text, sip_listener_for(step->policy->listeners, origin->transport, origin->address.family));
	if (leg->routes.size)
		PUT(text, "Record-Route: ", leg->routes, "\r\n");
	if (leg->peer == ACTOR_HANDSET)
		headers_put_feature_caps(text, step->session, status);
}

static void send(struct step *step, const struct incoming *request, const struct leg *leg,
                 const struct response *stored)
{
	struct response response = *stored;
	struct text headers = { .arena = step->arena };
	bool makes_dialog = request->is_initial && response.status < 300;
	if (makes_dialog)
		put_dialog_headers(&headers, step, leg, response.status);
	if (headers_lack_charging(step, leg, &response.content))
		charging_put_response(&headers, leg->charging, step->policy->host_name,
		                      makes_dialog ? leg->related_icid : NO_SPAN);

	struct span tag = request->is_initial ? name_of(step->arena, step->session->id, leg->tag) : NO_SPAN;
	step_respond(step, &request->path, tag, text_span(&headers), &response);
	if (request->earlier_path.key)
		step_respond(step, &request->earlier_path, tag, text_span(&headers), &response);
}

static void start_repeating(struct step *step, const struct incoming *request, struct leg *leg,
                            const struct response *response)
{
	uint64_t t1 = step->policy->t1;
	leg->repeat = (struct repeat){ request->number, *response, step->now + t1, t1,
		                       step->now + TIMEOUT_IN_T1 * t1 };
}

static void stop_repeating(struct step *step, const struct incoming *request)
{
	EACH_LEG(step->session, leg)
		if (leg->repeat.incoming == request->number)
			leg->repeat = (struct repeat){ 0 };
}

static void conclude(struct step *step, struct incoming *request, struct leg *leg,
                     const struct response *response)
{
	struct session *session = step->session;
	stop_repeating(step, request);
	request->offer = NO_SPAN;
	/* The note of a transfer's outcome, later in this step, needs its request. */
	if (request->number != session->transfer.incoming)
		request->text = NO_SPAN;
	if (response->status >= 300)
		media_withdraw(step, request->number);
	else
		media_commit(leg, request->number);

	if (request->state == INCOMING_HELD)
		MOVE(session, incoming_states, request->state, INCOMING_OPEN);
	if (request->method != SIP_INVITE) {
		MOVE(session, incoming_states, request->state, INCOMING_DONE);
	} else if (response->status < 300) {
		MOVE(session, incoming_states, request->state, INCOMING_ACCEPTED);
		request->leg = leg->number;
		/* Its 2xx record-routes this node, so the ACK comes here whoever had the INVITE first. */
		if (request->is_initial)
			request->takeovers = session->takeovers;
		start_repeating(step, request, leg, response);
	} else {
		/*
		 * The sender has had its 100 and does not retransmit, so if this failure is lost with the
		 * node, a successor has to send it.
		 */
		MOVE(session, incoming_states, request->state, INCOMING_REFUSED);
		request->refusal = *response;
		request->forget_at = step->now + FAILURE_KEPT_IN_T1 * step->policy->t1;
	}
}

void incoming_respond(struct step *step, struct incoming *request, struct leg *leg,
                      const struct response *response)
{
	send(step, request, leg, response);
	if (request->is_initial && response->status < 300)
		MOVE(step->session, leg_states, leg->state,
		     response->status < 200 ? LEG_EARLY : LEG_CONFIRMED);
	if (response->status >= 200)
		conclude(step, request, leg, response);
}

void incoming_respond_reliably(struct step *step, struct incoming *request, struct leg *leg,
                               const struct response *response)
{
	struct text rseq = { .arena = step->arena };
	PUT(&rseq, "RSeq: ", ++leg->local_rseq, "\r\n");
	struct response numbered = *response;
	headers_add(step, &numbered.content, text_span(&rseq));

	incoming_respond(step, request, leg, &numbered);
	start_repeating(step, request, leg, &numbered);
}

void incoming_fail(struct step *step, struct incoming *request, const struct response *failure)
{
	incoming_respond(step, request, session_leg(step->session, request->leg), failure);
}

void incoming_refuse(struct step *step, struct incoming *request, enum refusal refusal)
{
	struct response failure = step_refusal(step, refusal);
	incoming_fail(step, request, &failure);
}

void incoming_repeat(struct step *step, struct leg *leg)
{
	struct repeat *repeat = &leg->repeat;
	send(step, session_incoming(step->session, repeat->incoming), leg, &repeat->response);
	/* RFC 3261, 13.3.1.4, stops doubling at T2; RFC 3262, 3, need not, but loses nothing by it. */
	uint64_t t2 = T2_IN_T1 * step->policy->t1;
	repeat->interval = 2 * repeat->interval < t2 ? 2 * repeat->interval : t2;
	repeat->due = step->now + repeat->interval;
}

bool incoming_receipt_is_overdue(const struct step *step, const struct leg *leg)
{
	return leg->repeat.give_up_at <= step->now + RECEIPT_MARGIN_IN_T1 * step->policy->t1;
}

void incoming_repeat_afresh(struct step *step, struct leg *leg)
{
	const struct incoming *request = session_incoming(step->session, leg->repeat.incoming);
	struct response response = leg->repeat.response;
	send(step, request, leg, &response);
	start_repeating(step, request, leg, &response);
}

void incoming_repeat_failure(struct step *step, const struct incoming *request)
{
	send(step, request, session_leg(step->session, request->leg), &request->refusal);
}

void incoming_fail_earlier_path(struct step *step, const struct incoming *request,
                                const struct response *failure)
{
	/*
	 * It has no party and no CSeq, so that a further copy of the request is not matched with this failed
	 * branch.
	 */
	struct incoming *branch = next_place(step);
	*branch = (struct incoming){
		.number = ++step->session->serial,
		.leg = request->leg,
		.method = request->method,
		.is_initial = request->is_initial,
		.path = request->earlier_path,
	};
	incoming_fail(step, branch, failure);
}

/*
 * A third branch pushes the oldest out. That one gets a failure, since the proxy may still be waiting on it.
 */
static void drop_earlier_path(struct step *step, const struct incoming *request, uint64_t new_key)
{
	uint64_t key = request->earlier_path.key;
	if (!key || key == new_key || !incoming_is_unanswered(request))
		return;
	struct response refusal = step_refusal(step, REFUSAL_EARLIER_REQUEST);
	incoming_fail_earlier_path(step, request, &refusal);
}

void incoming_replace(struct step *step, struct incoming *request, const struct sip_message *message)
{
	struct sip_return path = sip_return_of(step->arena, message);
	if (path.key != request->path.key) {
		drop_earlier_path(step, request, path.key);
		request->earlier_path = request->path;
	}
	request->path = path;

	if (request->method == SIP_INVITE)
		step_respond(step, &request->path, NO_SPAN, NO_SPAN, &trying);
	if (request->state == INCOMING_REFUSED)
		incoming_repeat_failure(step, request);
	EACH_LEG(step->session, leg)
		if (leg->repeat.incoming == request->number)
			send(step, request, leg, &leg->repeat.response);
}

void incoming_finish(struct step *step, struct incoming *request)
{
	stop_repeating(step, request);
	media_withdraw(step, request->number);
	MOVE(step->session, incoming_states, request->state, INCOMING_DONE);
}

static void bind(struct step *step, const struct incoming *request, struct sip_return *path)
{
	path->hop.channel = 0;
	if (path->key)
		step_add(step, (struct action){ .kind = ACTION_BIND,
		                                .key = path->key,
		                                .method = request->method,
		                                .hop = path->hop });
}

void incoming_resume(struct step *step, struct incoming *request)
{
	bind(step, request, &request->path);
	bind(step, request, &request->earlier_path);
	if (request->state == INCOMING_REFUSED)
		incoming_repeat_failure(step, request);
}

void incoming_leave_unanswered(struct step *step, struct incoming *request)
{
	step_add(step, (struct action){ .kind = ACTION_UNBIND, .key = request->path.key });
	if (request->earlier_path.key)
		step_add(step, (struct action){ .kind = ACTION_UNBIND, .key = request->earlier_path.key });
	incoming_finish(step, request);
}
