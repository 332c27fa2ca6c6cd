/* The PSAP rings and answers at once, and repeats its 200 until the ACK. */
#include "load.h"

static void repeat_answer(struct timer *timer)
{
	struct repeater *answer = CONTAINER_OF(timer, struct repeater, timer);

	if (answer->tries == TRIES_MOST)
		return;
	load.tally.repeated += answer->tries > 0;
	port_send(&load.psap, &answer->to, answer->data);
	timer_start(&load.timers, timer, (uint64_t)T1 << answer->tries++, repeat_answer);
}

static void reply(const struct message *request, const char *status, uint64_t index)
{
	struct text response = wire_response(request, status, index);

	PUT(&response, "Contact: <sip:desk@", load.psap.host, ":", WIRE_PORT, ">\r\n");
	wire_finish(&response, NULL, 0, 0);
	port_send(&load.psap, &request->source, text_span(&response));
}

static void answer(struct call *call, const struct message *invite)
{
	struct text ok = wire_response(invite, "200 OK", call_index(call));

	PUT(&ok, "Contact: <sip:desk@", load.psap.host, ":", WIRE_PORT, ">\r\n");
	wire_finish(&ok, load.psap.host, call_index(call), 1);
	wire_keep(&call->answer.data, text_span(&ok));
	call->answer.to = invite->source;
	call->answer.tries = 0;
	repeat_answer(&call->answer.timer);
}

static void take_call(const struct message *invite)
{
	struct call *call = call_at(wire_number_after(invite->charging, SPAN("icid-value=\"c")));

	if (!call)
		return;
	if (is_each(call, load.order.refuse_every)) {
		reply(invite, "486 Busy Here", call_index(call));
		return;
	}
	reply(invite, "180 Ringing", call_index(call));
	answer(call, invite);
}

void psap_receive(const struct message *message)
{
	struct call *call = call_at(wire_number_after(message->to, SPAN(";tag=desk")));
	bool is_invite = span_equal(message->method, SPAN("INVITE"));

	if (message->status)
		return;
	if (!call) {
		if (is_invite)
			take_call(message);
	} else if (is_invite) {
		call->is_heard_at_msc = span_contains(message->body, span_of(load.msc.host));
		answer(call, message);
	} else if (span_equal(message->method, SPAN("ACK"))) {
		timer_stop(&load.timers, &call->answer.timer);
		wire_keep(&call->answer.data, NO_SPAN);
	} else {
		reply(message, "200 OK", 0);
		if (span_equal(message->method, SPAN("BYE")))
			caller_note_release(call);
	}
}
